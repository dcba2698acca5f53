"""Fit the hierarchical model of age at length, or a user's version of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Floats
from fishtally._notes import Note
from fishtally.errors import counted, listing
from fishtally.estimands.age.cautions import require_clusters
from fishtally.estimands.age.estimate import age_estimate
from fishtally.estimands.age.keys import key_labels
from fishtally.estimands.age.layout import Composition
from fishtally.hierarchical.age.effects import Structure, build
from fishtally.hierarchical.age.prediction import CatchDraws, Key, composition
from fishtally.hierarchical.age.priors import Priors
from fishtally.hierarchical.draws import by_chain, stacked
from fishtally.hierarchical.priors import Prior
from fishtally.hierarchical.recipes import Recipe
from fishtally.results.cells import By
from fishtally.results.distributions import Draws
from fishtally.results.estimate import Estimate
from fishtally.surveys.age import AgeSurvey
from fishtally.surveys.age.series import names

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr


def fit(
    survey: AgeSurvey,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    numbers: bool = False,
    covariates: By = None,
    model: "pm.Model | None" = None,
    trace: Any = None,
    draws: int = 4000,
    seed: int | None = None,
    progress: bool = True,
    sampler: Mapping[str, Any] | None = None,
) -> Estimate:
    """Estimate the age composition through a key that is smooth in length, and needs no classes.

    Parameters
    ----------
    survey, priors, covariates
        As in `model`.
    numbers : bool
        Give the catch at age in fish, not proportions.
    model, trace : optional
        Your own model to sample, or your own draws. Either needs the variables ``height``,
        ``log_slope`` and ``bend``; with clusters or covariates ``batch_effect``; and with several
        keys ``stratum_effect``.
    draws : int
        Posterior draws over all chains.
    seed, progress, sampler
        For `fishtally.hierarchical.sampling.sample`; `sampler` is a dict of its further options.

    Returns
    -------
    Estimate
        Its trace has the log-likelihood of the fish of each cluster, length and age.
    """
    from fishtally.hierarchical import workflow_old as workflow

    settings = Priors.given(priors)
    structure = build(survey, _covariates_of(model, trace) or covariates)
    layout = Composition.of(survey, numbers, structure.ages)
    limits.check_draws(draws, max(int(np.count_nonzero(structure.aged)), len(structure.batches)))
    limits.check_draws(draws, len(layout.strata) * len(layout.kinds))
    few = require_clusters(survey) if survey.clustered else []
    completion = _Completion(survey, structure)
    plan = _recipe(survey, settings, structure, completion)
    run = workflow.infer(
        plan,
        model=model,
        trace=trace,
        priors=priors,
        covariates=covariates,
        draws=draws,
        seed=seed,
        progress=progress,
        sampler=sampler,
    )
    key, fish = _key(structure, run.groups["posterior"]), completion.fish
    likelihood = key.log_likelihood()
    pointwise = run.pointwise("aged", likelihood, row=np.arange(likelihood.shape[1]))
    options = {"draws": draws, "numbers": numbers, "covariates": structure.covariates.names}
    return age_estimate(
        survey,
        layout,
        key.table(survey.keys, key_labels(survey)),
        notes=[*few, *_borrowed(survey)],
        distribution=Draws(values=fish.reshape(len(fish), -1))
        if survey.known_weights
        else CatchDraws(fish=fish),
        options=workflow.settings(settings, model, trace, **options, **(sampler or {})),
        **workflow.record(run, plan, log_likelihood=pointwise),
    )


def recipe(
    survey: AgeSurvey, priors: Priors | Mapping[str, Prior] | None = None, *, covariates: By = None
) -> Recipe:
    """Describe a survey's model to the shared workflow."""
    structure = build(survey, covariates)
    return _recipe(survey, Priors.given(priors), structure, _Completion(survey, structure))


@dataclass
class _Completion:
    """Draws ``proportion``. That takes seconds, so it keeps the last draws of each stratum."""

    survey: AgeSurvey
    structure: Structure
    fish: Floats = field(init=False)

    def __call__(self, posterior: "xr.Dataset", seed: int) -> "xr.Dataset":
        survey, ages = self.survey, self.structure.ages
        self.fish = composition(_key(self.structure, posterior), seed)
        if survey.known_weights:
            self.fish *= survey.weights.to_numpy()[:, None] / self.fish.sum(axis=2, keepdims=True)
        whole = np.eye(survey.series.max() + 1)[:, survey.series] @ self.fish
        whole /= whole.sum(axis=2, keepdims=True)
        if survey.each:
            return by_chain(
                posterior, "proportion", whole, series=survey.series_names, age_class=ages
            )
        return by_chain(posterior, "proportion", whole[:, 0], age_class=ages)


def _recipe(
    survey: AgeSurvey, priors: Priors, structure: Structure, completion: _Completion
) -> Recipe:
    from fishtally.hierarchical.age.collapsed import twin
    from fishtally.hierarchical.age.pooled import model, observation_model

    spreads = ["cluster_sd"] * structure.clustered + ["stratum_sd"] * structure.own_keys
    spreads += ["series_sd"] * bool(structure.series.any())
    return Recipe(
        readable=lambda: model(survey, priors, covariates=structure.covariates.names),
        sampled=lambda: twin(structure, priors),
        observed=lambda: observation_model(structure),
        needs=tuple(structure.needs),
        hyperparameters=("covariate_effect",),
        estimand=completion,
        labels=lambda: {"aged": _lots(structure)},
        unit="cluster" if structure.clustered else "lot",
        poolings={
            # The slopes are centred on their trend, so their spread cannot be quite 0.
            "complete pooling": {"age_sd": 0.02, **dict.fromkeys(spreads, 0.0)},
            "no pooling": {"age_sd": 1.5, **dict.fromkeys(spreads, 3.0)},
        },
        redrawn=("proportion", "raw_proportion", "cluster_weight"),
        optional=("batch_effect", "stratum_effect", "ageing_error"),
    )


def _key(structure: Structure, posterior: "xr.Dataset") -> Key:
    return Key(structure, {name: stacked(posterior, name) for name in structure.needs})


def _lots(structure: Structure) -> pd.DataFrame:
    """Label the lots that have aged fish."""
    lots = structure.informed
    table = structure.batches.iloc[structure.batch[lots]].reset_index(drop=True)
    return table.assign(lot=table.index, length=structure.length[lots])


def _covariates_of(model: Any, trace: Any) -> list[str]:
    """Find the covariates of a user's model or trace, for they divide the fish into batches."""
    from fishtally._compat import group

    coords = [getattr(model, "coords", {})]
    if hasattr(trace, "groups"):
        coords += [group(trace, x).indexes for x in ("posterior", "constant_data") if x in trace]
    return next((list(map(str, item["column"])) for item in coords if "column" in item), [])


def _borrowed(survey: AgeSurvey) -> list[Note]:
    """Say which fish get their ages from the model alone."""
    notes, measured = [], survey.measured
    least, most = survey.aged["length"].agg(["min", "max"])
    if beyond := measured["fish"][~measured["length"].between(least, most)].sum():
        text = (
            f"The aged fish span lengths {least:g} to {most:g}. The smooth key is extended to "
            f"{counted(beyond, 'fish', 'fish')} beyond that, but gives no age outside those listed."
        )
        notes.append(Note.at_stake("key-extended", text, beyond / measured["fish"].sum()))
    keys = names(key_labels(survey))
    if len(unaged := keys.drop(index=survey.keys[survey.stratum_of(survey.aged)])):
        text = (
            f"No fish was aged in {'stratum ' * (not survey.each)}{listing(unaged)}, which borrows "
            "the others' key."
        )
        notes.append(Note.warning("key-borrowed", text))
    if survey.weighted_key:
        text = "In this model each cluster has its own key, so weighting it changes nothing."
        notes.append(Note.routine("weighted-key", text))
    return notes

"""Fit the hierarchical model of age at length, or a user's version of it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats
from fishtally._notes import Note
from fishtally.adjustments.ageing_error import error_of
from fishtally.errors import counted, listing
from fishtally.estimands.age.cautions import require_clusters
from fishtally.estimands.age.estimate import age_estimate
from fishtally.estimands.age.keys import key_labels
from fishtally.estimands.age.layout import Composition
from fishtally.hierarchical.age.bins import build
from fishtally.hierarchical.age.prediction import CatchDraws, Key, composition, mean_weights
from fishtally.hierarchical.age.priors import Priors
from fishtally.hierarchical.draws import by_chain
from fishtally.hierarchical.priors import Prior
from fishtally.results.cells import By
from fishtally.results.distributions import Draws
from fishtally.results.estimate import Estimate
from fishtally.surveys.age import AgeSurvey
from fishtally.surveys.age.series import names

if TYPE_CHECKING:
    import pymc as pm

    from fishtally.hierarchical.age.specification import AgeSpecification
    from fishtally.hierarchical.workflow import Inference


def fit(
    survey: AgeSurvey,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    numbers: bool = False,
    covariates: By = None,
    midpoints: Any = None,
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
    survey, priors, covariates, midpoints
        As in `model`.
    numbers : bool
        Give the catch at age in fish, not proportions.
    model, trace : optional
        Your own model to sample, or your own draws. Either needs the variables ``height``,
        ``log_slope`` and ``bend``; with clusters or covariates ``batch_effect``; and with several
        keys ``stratum_effect``. The result follows its ``ageing_error``.
    draws : int
        Posterior draws over all chains.
    seed, progress, sampler
        For `fishtally.hierarchical.sampling.sample`; `sampler` is a dict of its further options.

    Returns
    -------
    Estimate
        Its trace has the log-likelihood of each lot that has aged fish.
    """
    from fishtally.hierarchical import workflow

    columns = _covariates_of(model, trace) or covariates
    spec = specification(survey, priors, covariates=columns, midpoints=midpoints)
    bins = spec.bins
    layout = Composition.of(survey, numbers, bins.ages)
    limits.check_draws(draws, max(int(np.count_nonzero(bins.aged)), len(bins.batches)))
    limits.check_draws(draws, len(layout.strata) * len(layout.kinds))
    few = require_clusters(survey) if survey.clustered else []
    run = workflow.infer(
        spec,
        model=model,
        trace=trace,
        priors=priors,
        covariates=covariates,
        draws=draws,
        seed=seed,
        progress=progress,
        sampler=sampler,
    )
    error = error_of(survey)
    if error is not None or "ageing_error" in run.inputs:
        error = run.values("ageing_error", error)
    key = Key(bins, {name: run.values(name) for name in spec.needs}, error)
    raised, weights = composition(key, run.stream)
    fish = _in_catch(survey, raised)
    run.require_same("proportion", _proportion(survey, fish))
    if run.source is None:
        run = _with_estimand(run, spec, raised, weights)
    if survey.by_weight:
        fish = fish / mean_weights(key, raised, weights, run.stream)[..., None]
    options = {"draws": draws, "numbers": numbers, "covariates": bins.covariates.names}
    options |= {} if midpoints is None else {"midpoints": tuple(map(float, midpoints))}
    return age_estimate(
        survey,
        layout,
        key.table(survey.keys, key_labels(survey)),
        notes=[*few, *_borrowed(survey)],
        distribution=Draws(values=fish.reshape(len(fish), -1))
        if survey.known_weights and not survey.by_weight
        else CatchDraws(fish=fish),
        **run.fields(**options, **(sampler or {})),
    )


def specification(
    survey: AgeSurvey,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    covariates: By = None,
    midpoints: Any = None,
) -> "AgeSpecification":
    """Describe a survey's model to the shared workflow."""
    from fishtally.hierarchical.age.specification import AgeSpecification

    return AgeSpecification(survey, Priors.given(priors), build(survey, covariates, midpoints))


def _in_catch(survey: AgeSurvey, raised: Floats) -> Floats:
    """Scale draws of each stratum's fish to its catch, where that is known."""
    if not survey.known_weights:
        return raised
    return raised * survey.weights.to_numpy()[:, None] / raised.sum(axis=2, keepdims=True)


def _proportion(survey: AgeSurvey, fish: Floats) -> Floats:
    whole = np.eye(survey.series.max() + 1)[:, survey.series] @ fish
    whole /= whole.sum(axis=2, keepdims=True)
    return whole if survey.each else whole[:, 0]


def _with_estimand(
    run: "Inference", spec: "AgeSpecification", raised: Floats, weights: Floats
) -> "Inference":
    """Give the trace the exact draws of the variables that the stand-in left out."""
    survey, coords, posterior = spec.survey, spec.bins.coords, run.groups["posterior"]
    raised = np.maximum(raised, 1e-12)  # The model's variable cannot be 0.
    ages = {"age_class": coords["age_class"]}
    series = {"series": survey.series_names} if survey.each else {}
    shares = _proportion(survey, _in_catch(survey, raised))
    parts = [
        by_chain(posterior, "raised_fish", raised, stratum=coords["stratum"], **ages),
        by_chain(posterior, "proportion", shares, **series, **ages),
    ]
    if survey.clustered:
        parts.append(by_chain(posterior, "cluster_weight", weights, cluster=coords["cluster"]))
    for part in parts:
        posterior = posterior.assign(part.data_vars)
    return replace(run, groups={**run.groups, "posterior": posterior})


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

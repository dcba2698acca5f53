"""Fit the hierarchical model of run composition, or a user's version of it."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Floats
from fishtally._notes import Note
from fishtally._threads import in_threads
from fishtally.errors import InputError, counted, listing
from fishtally.estimands.escapement.estimate import escapement_estimate
from fishtally.estimands.escapement.layout import Run
from fishtally.estimands.escapement.stages import EVENTS, StagedRun
from fishtally.hierarchical.draws import by_chain, stacked
from fishtally.hierarchical.escapement.prediction import RunDraws, Trends
from fishtally.hierarchical.escapement.priors import Priors
from fishtally.hierarchical.escapement.stage_draws import Releases, StagedDraws, tagged
from fishtally.hierarchical.escapement.terms import Terms
from fishtally.hierarchical.priors import Prior
from fishtally.hierarchical.recipes import Recipe
from fishtally.results.cells import By
from fishtally.results.estimate import Estimate
from fishtally.surveys.escapement import EscapementSurvey

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

_NEEDS = ("level_effect", "interaction", "concentration")
_ESTIMANDS = {"escapement": "origin", "escapement_by_group": "group"}


def fit(
    survey: EscapementSurvey,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    origin: str | None = None,
    traits: By = None,
    covariates: By = None,
    model: "pm.Model | None" = None,
    trace: Any = None,
    draws: int = 4000,
    seed: int | None = None,
    progress: bool = True,
    sampler: Mapping[str, Any] | None = None,
    parentage: str = "accounting",
) -> Estimate:
    """Estimate run composition with partial pooling, for small groups and unsampled strata.

    Parameters
    ----------
    survey, priors, origin, traits, covariates
        As in `model`. Results can be grouped by the modelled traits only.
    model, trace : optional
        Your own model to sample, or your own draws. Either needs the variables ``level_effect``,
        ``interaction`` and ``concentration``, and whichever of ``night_rate``, ``fallback_rate``
        and ``release_alpha`` the survey's own model has.
    draws : int
        Posterior draws over all chains.
    seed, progress, sampler
        For `fishtally.hierarchical.sampling.sample`; `sampler` is a dict of its further options.
    parentage : {"accounting", "likelihood"}
        How tag rates are applied, as in the closed form.

    Returns
    -------
    Estimate
        Its trace has the log-likelihood of each stratum, for ``arviz.loo``.
    """
    from fishtally.hierarchical import workflow_old as workflow

    settings = Priors.given(priors)
    terms = Terms.of(survey, origin, traits, covariates, parentage, draws)
    run, tuning = terms.run, {"tune": 150, **(sampler or {})}
    limits.check_draws(draws, Releases.of(run).counts.size)
    checked: list[RunDraws | StagedDraws] = []
    plan = _recipe(survey, settings, terms, checked)
    nuts = workflow.infer(
        plan,
        model=model,
        trace=trace,
        priors=priors,
        covariates=covariates,
        draws=draws,
        seed=seed,
        progress=progress,
        sampler=tuning,
    )
    trends = _trends(terms, nuts.groups["posterior"])
    sampled = np.flatnonzero(run.trapped.any(axis=1)).tolist()
    likelihood = np.column_stack(in_threads(partial(_log_likelihood, terms, trends), sampled))
    strata = np.array(run.strata, dtype=object)[sampled]
    options = {"origin": run.origin, "traits": terms.traits, "covariates": terms.covariates.names}
    return escapement_estimate(
        survey,
        run,
        notes=_borrowed(run, terms.traits),
        distribution=checked[0],
        options=workflow.settings(settings, model, trace, draws=draws, **options, **tuning),
        **workflow.record(
            nuts, plan, log_likelihood=nuts.pointwise("fish", likelihood, stratum=strata)
        ),
    )


def recipe(
    survey: EscapementSurvey,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    origin: str | None = None,
    traits: By = None,
    covariates: By = None,
) -> Recipe:
    """Describe a survey's model to the shared workflow."""
    terms = Terms.of(survey, origin, traits, covariates)
    return _recipe(survey, Priors.given(priors), terms, [])


def _recipe(
    survey: EscapementSurvey, priors: Priors, terms: Terms, checked: list[RunDraws | StagedDraws]
) -> Recipe:
    """Leave the last draws that were checked in `checked`, so that no fish is drawn twice."""
    import xarray as xr

    from fishtally.hierarchical.escapement.collapsed import twin
    from fishtally.hierarchical.escapement.pooled import model, observation_model

    run, coords = terms.run, terms.coords
    releases = Releases.of(run).pooled
    walks = [f"log_{name}_trend_sd" for name in [*tagged(run), *["release"] * releases]]
    worth = ["log_release_concentration"] * releases
    complete = dict.fromkeys(walks, -20.0) | dict.fromkeys(worth, 20.0)
    apart = {"log_own_scale": -20.0} | dict.fromkeys(walks, 2.0) | dict.fromkeys(worth, 0.0)

    def totals(posterior: "xr.Dataset", seed: int) -> "xr.Dataset":
        checked[:] = [_run_draws(terms, posterior, seed)]
        drawn = checked[0].totals(run)
        return xr.merge(
            by_chain(posterior, name, fish, **{dim: coords[dim]})
            for (name, dim), fish in zip(_ESTIMANDS.items(), drawn, strict=False)
        )

    return Recipe(
        readable=lambda: model(
            survey,
            priors,
            origin=run.origin,
            traits=terms.traits,
            covariates=terms.covariates.names,
        ),
        sampled=lambda: twin(terms, priors),
        observed=lambda: observation_model(terms),
        needs=(*_NEEDS, *(f"{name}_rate" for name in tagged(run)), *["release_alpha"] * releases),
        hyperparameters=(
            "main",
            "log_trend_sd",
            "log_interaction_sd",
            "log_own_scale",
            "log_concentration",
            "covariate_effect",
        ),
        estimand=totals,
        labels=lambda: (
            {
                item.name: pd.DataFrame({"stratum": [run.strata[row] for row in item.rows]})
                for item in terms.samples
            }
            | _stage_labels(run)
        ),
        unit="stratum",
        poolings={
            "complete pooling": {"log_trend_sd": -20.0, "log_concentration": 20.0} | complete,
            "no pooling": {"log_trend_sd": 2.0, "log_interaction_sd": 0.5} | apart,
        },
        redrawn=(
            *(f"{prefix}{name}" for name in (*_ESTIMANDS, "daytime") for prefix in ("", "raw_")),
            "ascents",
            "siblings",
        ),
        optional=(
            "night_rate",
            "fallback_rate",
            "release_alpha",
            *(f"{item.name}_chance" for item in terms.samples),
        ),
    )


def _trends(terms: Terms, posterior: "xr.Dataset") -> Trends:
    level_effect, interaction, concentration = (stacked(posterior, name) for name in _NEEDS)
    if not ((concentration > 0) & (concentration < np.inf)).all():
        raise InputError(
            "Every draw of 'concentration' must be finite and above 0. Check the model."
        )
    return Trends.of(terms.structure, level_effect, interaction, concentration)


def _run_draws(terms: Terms, posterior: "xr.Dataset", seed: int) -> RunDraws | StagedDraws:
    trends = _trends(terms, posterior)
    draws, traits = len(trends.trend), terms.traits
    if not isinstance(terms.run, StagedRun):
        return RunDraws(seed=seed, draws=draws, traits=traits, trends=trends, threaded=True)
    rates = {name: stacked(posterior, f"{name}_rate") for name in tagged(terms.run)}
    if not all(((rate >= 0) & (rate < 1)).all() for rate in rates.values()):
        raise InputError("Every draw of a rate must be 0 or more, and below 1. Check the model.")
    releases = stacked(posterior, "release_alpha") if Releases.of(terms.run).pooled else None
    if releases is not None and not ((releases > 0) & (releases < np.inf)).all():
        raise InputError(
            "Every draw of 'release_alpha' must be finite and above 0. Check the model."
        )
    return StagedDraws(
        seed=seed, draws=draws, traits=traits, trends=trends, rates=rates, releases=releases
    )


def _stage_labels(run: Run) -> dict[str, pd.DataFrame]:
    """Put each period of tags with the stratum in which it begins, and label ``assigned``."""
    if not isinstance(run, StagedRun):
        return {}
    strata, labels = np.array(run.strata)[run.weeks["stratum"]], {}
    for name, tags in tagged(run).items():
        week = np.unique(tags.period, return_index=True)[1] % len(strata)
        labels[EVENTS[name]] = pd.DataFrame({"stratum": strata[week[tags.passed > 0]]})
    if (releases := Releases.of(run)).pooled:
        labels["assigned"] = pd.DataFrame({"stratum": np.array(run.strata)[releases.rows]})
    return labels


def _log_likelihood(terms: Terms, trends: Trends, stratum: int) -> Floats:
    """Give one stratum's log-likelihood for each draw. Unlike PyMC's, it takes divided fish."""
    from scipy.special import gammaln

    total, alphas = np.zeros(len(trends.trend)), [trends.alpha(stratum, part) for part in (0, 1)]
    for item in terms.samples:
        seen = item.pattern.counts[stratum] > 0
        fish, whole = item.pattern.counts[stratum, seen], trends.concentration[:, item.part]
        alpha = alphas[item.part] @ item.pattern.chance[seen].T
        total += (gammaln(alpha + fish) - gammaln(alpha) - gammaln(fish + 1)).sum(axis=1)
        total += gammaln(whole) - gammaln(whole + fish.sum()) + gammaln(fish.sum() + 1)
    return total


def _borrowed(run: Run, traits: Sequence[str]) -> list[str]:
    """Say which strata rest on their neighbours alone."""
    tables = {"origin": run.trapped} | {trait: run.examined([trait]) for trait in traits}
    gaps: dict[tuple[int, ...], list[str]] = {}
    for name, table in tables.items():
        if empty := tuple(np.flatnonzero((run.count > 0) & ~table.any(axis=1)).tolist()):
            gaps.setdefault(empty, []).append(name)
    notes: list[str] = []
    for empty, names in gaps.items():
        fish = run.count[list(empty)].sum()
        text = (
            f"No fish gives the {' or '.join(names)} in {counted(len(empty), 'stratum', 'strata')} "
            f"({listing(run.strata[s] for s in empty)}), where {fish:,.0f} fish were counted. "
            "Their shares come from the trend through the other strata."
        )
        notes.append(Note.at_stake("unsampled-strata", text, fish / np.abs(run.count).sum()))
    return notes

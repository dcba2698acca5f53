"""Fit the hierarchical model of run composition, or a user's version of it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats, ratio
from fishtally._notes import Note
from fishtally._random import error_factors
from fishtally.errors import InputError, counted, listing
from fishtally.estimands.escapement.choices import require_runs
from fishtally.estimands.escapement.estimate import escapement_estimate
from fishtally.estimands.escapement.layout import Run
from fishtally.estimands.escapement.stages import StagedRun
from fishtally.hierarchical.covariates import Covariates
from fishtally.hierarchical.escapement.effects import Effects
from fishtally.hierarchical.escapement.means import MeanDraws
from fishtally.hierarchical.escapement.prediction import RunDraws, Trends, check_cells
from fishtally.hierarchical.escapement.priors import Priors
from fishtally.hierarchical.escapement.stage_draws import Releases, StagedDraws, tagged
from fishtally.hierarchical.priors import Prior
from fishtally.results.cells import By
from fishtally.results.estimate import Estimate
from fishtally.surveys.escapement import EscapementSurvey

if TYPE_CHECKING:
    import pymc as pm

    from fishtally.hierarchical.escapement.specification import EscapementSpecification
    from fishtally.hierarchical.workflow import Inference

_MULTINOMIAL = 1e12  # With so great a concentration, a stratum's shares are the expected ones.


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
        Your own model to sample, or your own draws. Either needs ``origin_shares`` and
        ``composition``, which `observe` records, or else ``level_effect`` and ``interaction``.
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
    from fishtally.hierarchical.user_models import variables_of
    from fishtally.hierarchical.workflow import infer

    choices = {"origin": origin, "traits": traits, "covariates": covariates}
    names = variables_of(model, trace)
    spec = specification(survey, priors, **choices, parentage=parentage, variables=names)  # type: ignore[arg-type]
    run, tuning = spec.run, {"tune": 150, **(sampler or {})}
    for trait in ((), *zip(spec.traits)):
        require_runs(run, trait)
    check_cells(run, spec.traits, draws)
    limits.check_draws(draws, Releases.of(run).counts.size)
    found = infer(
        spec,
        model=model,
        trace=trace,
        priors=priors,
        covariates=covariates,
        draws=draws,
        seed=seed,
        progress=progress,
        sampler=tuning,
    )
    drawn = _run_draws(spec, found)
    if found.source or spec.stands_in:
        totals = dict(zip(spec.estimands, drawn.totals(run), strict=False))
        for name, fish in totals.items():
            found.require_same(name, fish)
        if not found.source:
            posterior = spec.with_totals(found.groups["posterior"], totals)
            found = replace(found, groups={**found.groups, "posterior": posterior})
    choices = {"origin": run.origin, "traits": spec.traits}
    fields = found.fields(
        draws=draws, covariates=spec.effects.covariates.names, **choices, **tuning
    )
    notes = _borrowed(run, spec.traits)
    means = partial(MeanDraws, seed=found.stream, pooled=True)
    return escapement_estimate(survey, run, means, notes=notes, distribution=drawn, **fields)


def specification(
    survey: EscapementSurvey,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    origin: str | None = None,
    traits: By = None,
    covariates: By = None,
    parentage: str = "accounting",
    variables: Collection[str] | None = None,
) -> "EscapementSpecification":
    """Describe a survey's model to the workflow. `variables` are those of a user's model."""
    from fishtally.hierarchical.escapement.observation import modelled
    from fishtally.hierarchical.escapement.specification import EscapementSpecification

    run, chosen = modelled(survey, origin, traits, parentage)
    effects = Effects.of(run, chosen, Covariates.of(covariates, counts=survey.counts))
    return EscapementSpecification(survey, Priors.given(priors), run, chosen, effects, variables)


def _run_draws(spec: "EscapementSpecification", found: "Inference") -> RunDraws | StagedDraws:
    """Take the shares and the known quantities from the posterior, edited or not."""
    run, trends = spec.run, _trends(spec, found)
    draws = len(trends.concentration)
    common: dict[str, Any] = {"seed": found.stream, "draws": draws, "traits": spec.traits}
    table = run.weeks if isinstance(run, StagedRun) else run.counts
    count = found.values("count", table["count"].to_numpy(float))
    cv = found.values("count_cv", table["count_cv"].to_numpy(float))[0]
    if "count_cv" not in found.groups.get("constant_data", ()):
        cv = np.where(np.ptp(count, axis=0) > 0, 0.0, cv)  # The count's own draws take its place.

    if isinstance(run, StagedRun):
        rates = {name: found.values(f"{name}_rate") for name in tagged(run)}
        known: dict[str, Any] = {
            x: found.values(x) for x in ("watched", "tag_rate") if x in found.inputs
        }
        for name, rate in rates.items():
            _require(f"{name}_rate", (rate >= 0) & (rate < 1), "be 0 or more, and below 1")
        for name, rate in known.items():
            _require(name, (rate > 0) & (rate <= 1), "be above 0, and at most 1")
        if "release_alpha" in spec.needs:
            known["releases"] = _positive(found, "release_alpha")
        return StagedDraws(**common, trends=trends, rates=rates, count=count, count_cv=cv, **known)

    trapped = run.trapped.sum(axis=1)
    if "count" in found.inputs:
        _require("count", count >= trapped, "be at least the fish trapped in its stratum")
    rng, floor = np.random.default_rng([found.stream, 2]), ratio(trapped, count.mean(axis=0), 0.0)
    confusion = {
        x: _shares(found, name) for x, name in spec.matrices.items() if name in found.inputs
    }
    if confusion:
        limits.check_draws(draws, int(np.prod(run.shape(spec.traits))) ** 2)
    count = count * error_factors(rng, cv, draws, floor)
    return RunDraws(**common, trends=trends, count=count, confusion=confusion)


def _trends(spec: "EscapementSpecification", found: "Inference") -> Trends:
    names = enumerate(["origin_shares", "composition"])
    concentration = _positive(found, "concentration", [_MULTINOMIAL] * 2)
    return Trends(
        shares={part: _shares(found, name) for part, name in names if name in spec.needs},
        concentration=np.minimum(concentration, _MULTINOMIAL),
        effects=spec.effects,
        level_effect=found.values("level_effect", 0.0),
        interaction=found.values("interaction", [0.0]),
    )


def _shares(found: "Inference", name: str) -> Floats:
    shares = found.values(name)
    valid = (shares >= 0).all(axis=-1) & np.isclose(shares.sum(axis=-1), 1)
    _require(name, valid, "hold shares that add up to 1 in each row")
    return shares


def _positive(found: "Inference", name: str, default: Any = None) -> Floats:
    values = found.values(name, default)
    _require(name, (values > 0) & (values < np.inf), "be finite and above 0")
    return values


def _require(name: str, valid: Any, rule: str) -> None:
    if not valid.all():
        raise InputError(f"Every draw of {name!r} must {rule}. Check the model.")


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

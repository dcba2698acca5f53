"""Fit the hierarchical model of harvest, or a user's version of it."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats
from fishtally._notes import Note
from fishtally.errors import InputError, counted
from fishtally.estimands.harvest.estimate import harvest_estimate
from fishtally.estimands.harvest.layout import Grid
from fishtally.hierarchical.draws import by_chain
from fishtally.hierarchical.harvest.effects import Effects
from fishtally.hierarchical.harvest.input_errors import InputErrors, pinned_notes
from fishtally.hierarchical.harvest.prediction import PooledDraws
from fishtally.hierarchical.harvest.priors import Priors
from fishtally.hierarchical.priors import Prior
from fishtally.results.cells import By
from fishtally.results.estimate import Estimate
from fishtally.surveys.harvest import HarvestSurvey

if TYPE_CHECKING:
    import pymc as pm

    from fishtally.hierarchical.harvest.specification import HarvestSpecification
    from fishtally.hierarchical.workflow import Inference

_NOTICEABLE = 0.05  # A share of the total.


def fit(
    survey: HarvestSurvey,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    pool_strata: str | None = None,
    pool_cohorts: str | None = None,
    covariates: By = None,
    model: "pm.Model | None" = None,
    trace: Any = None,
    draws: int | None = None,
    seed: int | None = None,
    progress: bool = True,
    sampler: Mapping[str, Any] | None = None,
) -> Estimate:
    """Estimate harvest with partial pooling, which gives small and empty groups usable intervals.

    Parameters
    ----------
    survey, priors, pool_strata, pool_cohorts, covariates
        As in `model`.
    model, trace : optional
        Your own model to sample, or your own draws. Either needs ``expected_harvest``, which
        `observe` records, or else ``stratum_part``, ``cohort_part``, ``effect`` and
        ``log_clumping``.
    draws : int, optional
        Posterior draws over all chains: 4,000 for a small survey, else 2,000 or 3,000.
    seed, progress, sampler
        For `fishtally.hierarchical.sampling.sample`; `sampler` is a dict of its further options.

    Returns
    -------
    Estimate
        Its trace has the log-likelihood of each stratum, for ``arviz.loo``.
    """
    from fishtally.hierarchical.user_models import variables_of
    from fishtally.hierarchical.workflow import infer

    if not len(survey.recoveries):
        raise InputError("With no tags at all there is nothing to pool. Check the recoveries.")
    pools = {"pool_strata": pool_strata, "pool_cohorts": pool_cohorts}
    names = variables_of(model, trace)
    spec = specification(survey, priors, **pools, covariates=covariates, variables=names)
    usual_draws, usual_tuning = _settings(survey, spec.effects, own=model is not None)
    draws = usual_draws if draws is None else draws
    if model is None and trace is None:  # The sampler checks too, but only after it has compiled.
        limits.check_draws(draws, len(spec.effects.levels))
    tuning = {**usual_tuning, **(sampler or {})}
    run = infer(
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
    pooled, cohorts = _pooled_draws(spec, run), Grid.of(survey).group(["cohort"])
    fish = np.asarray(pooled.tally(cohorts).draws)
    run.require_same("harvest", fish.sum(axis=1))
    run = replace(run, notes=(*run.notes, *_never_recovered(fish, cohorts.n)))
    if not run.source and "harvest" not in run.groups["posterior"]:
        run = _with_total(run, fish.sum(axis=1), survey.sample_size)
    options = {**spec.effects.pools, "covariates": spec.effects.covariates.names, **tuning}
    fields = run.fields(draws=draws, **options)
    return harvest_estimate(survey, pinned_notes(survey), distribution=pooled, **fields)


def specification(
    survey: HarvestSurvey,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    pool_strata: str | None = None,
    pool_cohorts: str | None = None,
    covariates: By = None,
    variables: Collection[str] | None = None,
) -> "HarvestSpecification":
    """Describe a survey's model to the workflow. `variables` are those of a user's model."""
    from fishtally.hierarchical.harvest.specification import HarvestSpecification

    effects = Effects.of(survey, pool_strata, pool_cohorts, covariates)
    return HarvestSpecification(survey, Priors.given(priors), effects, variables)


def _settings(survey: HarvestSurvey, effects: Effects, own: bool) -> tuple[int, dict[str, Any]]:
    """Choose the draws and the sampler's options for the size of a survey."""
    size = len(effects.levels)
    if own and size > 1000:
        return 2000, {"target_accept": 0.85}
    if size > 4000:  # Long paths do the work of thinning, so that the draws fit in memory.
        return 2000, {"target_accept": 0.7, "tune": 80, "mindepth": 5, "maxdepth": 5, "pilot": True}
    if size > 1000:
        return 3000, {"target_accept": 0.8, "tune": 200}
    if not own and size > 200 and survey.recovered.sum() > 1000:
        # Here a path has 15 steps whatever their length, so longer ones mix better at no cost.
        return 2000, {"target_accept": 0.7, "tune": 150}
    # A small survey leaves the terms' sizes open, which needs short steps; and it can afford them.
    return 4000, {"target_accept": 0.95}


def _pooled_draws(spec: "HarvestSpecification", run: "Inference") -> PooledDraws:
    """Take the parameters and the known quantities from the run, edited or not."""
    survey = spec.survey
    if "log_clumping" in spec.needs:
        means, overdispersion = spec.needs[:3], np.exp(run.values("log_clumping"))
    else:
        means, overdispersion = spec.needs[:1], run.values("overdispersion", 0.0)
    if "recovery_chance" in run.inputs:
        chance = run.values("recovery_chance")
    elif {"catch", "sampled", "decoding_rate"} & set(run.inputs):
        catch, sampled = (run.values(x, survey.strata[x].to_numpy()) for x in ("catch", "sampled"))
        decoded = run.values("decoding_rate", survey.head_share * survey.decoded_share)
        chance = decoded * sampled / catch
    else:
        chance = run.values("recovery_chance", survey.recovery_chance)
    theta = run.values("tagged_fraction", survey.fractions[0])
    if max(chance.max(), theta.max()) > 1 + 1e-9 or min(chance.min(), theta.min()) <= 0:
        raise InputError(
            "Some draws of recovery_chance or tagged_fraction are not above 0 and at most 1. Keep "
            "each catch above its sample, and each rate between 0 and 1."
        )
    errors = InputErrors.of(survey)
    cvs = {
        cv: _cv(run, cv, quantity, getattr(errors, cv))
        for cv, quantity in (("catch_cv", "catch"), ("expansion_cv", "tagged_fraction"))
    }
    return PooledDraws(
        survey=survey,
        effects=spec.effects,
        means=tuple(map(run.values, means)),
        chance=chance,
        tagged_fraction=theta,
        overdispersion=np.maximum(overdispersion, 1e-12),  # So little is a Poisson.
        errors=replace(errors, **cvs),
        seed=run.stream,
    )


def _cv(run: "Inference", name: str, quantity: str, usual: Floats) -> Floats:
    """A quantity's own draws take the place of the survey's CV, unless the model has both."""
    drawn = quantity in run.inputs and np.ptp(run.values(quantity), axis=0) > 0
    if name in run.groups.get("constant_data", ()):
        return run.values(name, usual)[0]
    return np.where(drawn, 0.0, run.values(name, usual)[0])


def _with_total(run: "Inference", total: Floats, tags: float) -> "Inference":
    """Give the stand-in's trace the two variables of `model` that are drawn after NUTS."""
    posterior = run.groups["posterior"]
    harvest = by_chain(posterior, "harvest", total)["harvest"]
    posterior = posterior.assign(harvest=harvest, unseen_fish=np.maximum(harvest - tags, 1e-8))
    return replace(run, groups={**run.groups, "posterior": posterior})


def _never_recovered(fish: Floats, tags: Floats) -> list[Note]:
    """Say where the answer for cohorts with no tags is more the model's than the sample's."""
    if (share := float(fish[:, tags == 0].sum() / fish.sum())) <= _NOTICEABLE:
        return []
    text = (
        f"The model gives {share:.0%} of the total to {counted((tags == 0).sum(), 'cohort')} with "
        "no recoveries. List only cohorts that could be in these catches."
    )
    return [Note.at_stake("never-recovered", text, share)]

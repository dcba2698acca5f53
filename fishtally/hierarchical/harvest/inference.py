"""Fit the hierarchical model of harvest, or a user's version of it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fishtally import limits
from fishtally._notes import Note
from fishtally.errors import InputError, counted, listing
from fishtally.estimands.harvest.estimate import harvest_estimate
from fishtally.estimands.harvest.layout import Grid
from fishtally.hierarchical.draws import by_chain, stacked
from fishtally.hierarchical.harvest.cells import Cells, non_empty_cells
from fishtally.hierarchical.harvest.effects import Terms, build
from fishtally.hierarchical.harvest.input_errors import InputErrors, pinned_notes
from fishtally.hierarchical.harvest.prediction import PooledDraws
from fishtally.hierarchical.harvest.priors import Priors
from fishtally.hierarchical.priors import Prior
from fishtally.hierarchical.recipes import Recipe
from fishtally.results.cells import By
from fishtally.results.estimate import Estimate
from fishtally.surveys.harvest import HarvestSurvey

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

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
        Your own model to sample, or your own draws. Either needs the variables ``stratum_part``,
        ``cohort_part``, ``effect`` and ``log_clumping``.
    draws : int, optional
        Posterior draws over all chains: 4,000 for a small survey, else 2,000 or 3,000.
    seed, progress, sampler
        For `fishtally.hierarchical.sampling.sample`; `sampler` is a dict of its further options.

    Returns
    -------
    Estimate
        Its trace has the log-likelihood of each stratum, for ``arviz.loo``.
    """
    from fishtally.hierarchical import workflow

    if not len(survey.recoveries):
        raise InputError("With no tags at all there is nothing to pool. Check the recoveries.")
    settings, terms = Priors.given(priors), build(survey, pool_strata, pool_cohorts, covariates)
    usual_draws, usual_tuning = _settings(survey, terms, own=model is not None)
    draws = usual_draws if draws is None else draws
    if model is None and trace is None:  # The sampler checks too, but only after it has compiled.
        limits.check_draws(draws, len(terms.effects.labels))
    tuning = {**usual_tuning, **(sampler or {})}
    plan = _recipe(survey, settings, terms)
    run = workflow.infer(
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
    posterior = run.groups["posterior"]
    run = replace(run, notes=(*run.notes, *_never_recovered(survey, terms, posterior, run.seed)))
    pooled = _pooled_draws(survey, terms, posterior, run.seed)
    likelihood = pooled.log_likelihood(*non_empty_cells(survey))
    strata = survey.strata["stratum"].to_numpy(object)
    options = {"draws": draws, **terms.pools, "covariates": terms.covariates.names, **tuning}
    return harvest_estimate(
        survey,
        pinned_notes(survey),
        distribution=pooled,
        options=workflow.settings(settings, model, trace, **options),
        **workflow.record(
            run, plan, log_likelihood=run.pointwise("recovered", likelihood, stratum=strata)
        ),
    )


def recipe(
    survey: HarvestSurvey,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    pool_strata: str | None = None,
    pool_cohorts: str | None = None,
    covariates: By = None,
) -> Recipe:
    """Describe a survey's model to the shared workflow."""
    terms = build(survey, pool_strata, pool_cohorts, covariates)
    return _recipe(survey, Priors.given(priors), terms)


def _settings(survey: HarvestSurvey, terms: Terms, own: bool) -> tuple[int, dict[str, Any]]:
    """Choose the draws and the sampler's options for the size of a survey."""
    effects = len(terms.effects.labels)
    if own and effects > 1000:
        return 2000, {"target_accept": 0.85}
    if effects > 4000:  # Long paths do the work of thinning, so that the draws fit in memory.
        return 2000, {"target_accept": 0.7, "tune": 80, "mindepth": 5, "maxdepth": 5, "pilot": True}
    if effects > 1000:
        return 3000, {"target_accept": 0.8, "tune": 200}
    if not own and effects > 200 and survey.recovered.sum() > 1000:
        # Here a path has 15 steps whatever their length, so longer ones mix better at no cost.
        return 2000, {"target_accept": 0.7, "tune": 150}
    # A small survey leaves the terms' sizes open, which needs short steps; and it can afford them.
    return 4000, {"target_accept": 0.95}


def _recipe(survey: HarvestSurvey, priors: Priors, terms: Terms) -> Recipe:
    from fishtally.hierarchical.harvest.collapsed import twin
    from fishtally.hierarchical.harvest.pooled import model, observation_model

    def observed() -> "pm.Model":
        size = len(survey.strata) * len(survey.cohorts)
        remedy = "Use the default fit, whose trace has the log-likelihood of each stratum."
        limits.check_size(size, limits.CELLS, "Strata times cohorts, listed one by one", remedy)
        return observation_model(survey, terms)

    def total(posterior: "xr.Dataset", seed: int) -> "xr.Dataset":
        tally = _pooled_draws(survey, terms, posterior, seed).tally(Grid.of(survey).group([]))
        return by_chain(posterior, "harvest", np.ravel(np.asarray(tally.draws)))

    return Recipe(
        readable=lambda: model(survey, priors, **terms.pools, covariates=terms.covariates.names),
        sampled=lambda: twin(survey, terms, priors),
        observed=observed,
        needs=("stratum_part", "cohort_part", "effect", "log_clumping"),
        hyperparameters=("sd", "slope", "covariate_effect"),
        estimand=total,
        labels=lambda: {"recovered": Cells.of(survey, terms.structure).labels},
        unit="stratum",
        poolings={"complete pooling": {"sd": 0.0}, "no pooling": {"sd": 3.0}},
        redrawn=("harvest", "raw_harvest"),
    )


def _never_recovered(
    survey: HarvestSurvey, terms: Terms, posterior: "xr.Dataset", seed: int
) -> list[str]:
    """Say where the answer for cohorts with no tags is more the model's than the sample's."""
    seen = np.isin(np.arange(len(survey.cohorts)), survey.cell_cohort)
    if seen.all():
        return []
    few = posterior.isel(draw=slice(None, None, max(posterior.sizes["draw"] // 100, 1)))
    cohorts = Grid.of(survey).group(["cohort"])
    notes: list[str] = []
    fish = np.asarray(_pooled_draws(survey, terms, few, seed).tally(cohorts).draws).mean(axis=0)
    if (share := fish[cohorts.n == 0].sum() / fish.sum()) > _NOTICEABLE:
        text = (
            f"The model gives {share:.0%} of the total to {counted((~seen).sum(), 'cohort')} with "
            "no recoveries. List only cohorts that could be in these catches."
        )
        notes.append(Note.at_stake("never-recovered", text, share))
    theta = survey.cohorts["tagged_fraction"].to_numpy()
    if "scarcity" in posterior and (light := theta < theta[seen].min() / 2).any():
        text = (
            f"The sample says little about {listing(survey.cohorts['cohort'][light], 3)}: no "
            "recoveries, and under half the tagged fraction of any cohort that has some. The model "
            "takes such cohorts to be scarce. If they may not be, use closed-form's upper limits."
        )
        notes.append(Note.warning("taken-as-scarce", text))
    return notes


def _pooled_draws(
    survey: HarvestSurvey, terms: Terms, posterior: "xr.Dataset", seed: int
) -> PooledDraws:
    """Take each stratum's and cohort's whole part for its one effect, whatever it is made of."""
    of_blocks, place = np.unique(terms.structure.block_effects, return_inverse=True)
    parts = [stacked(posterior, name) for name in ("stratum_part", "cohort_part")]
    strata, cohorts = (part.shape[1] for part in parts)
    structure = replace(
        terms.structure,
        stratum_effects=np.arange(strata)[None],
        cohort_effects=strata + np.arange(cohorts)[None],
        block_effects=strata + cohorts + place.reshape(terms.structure.block_effects.shape),
        stratum_offset=np.zeros(strata),
        covariates=np.zeros((cohorts, 0)),
    )
    return PooledDraws(
        structure=structure,
        effect=np.hstack([*parts, stacked(posterior, "effect")[:, of_blocks]]),
        intercept=np.zeros(len(parts[0])),
        slope=np.zeros((len(parts[0]), 0)),
        clumping=np.exp(stacked(posterior, "log_clumping")),
        chance=survey.recovery_chance,
        stratum=survey.cell_stratum,
        cohort=survey.cell_cohort,
        recovered=survey.recovered,
        cell_fraction=survey.cell_fraction,
        errors=InputErrors.of(survey),
        seed=seed,
    )

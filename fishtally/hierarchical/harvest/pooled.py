"""The hierarchical model of harvest."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fishtally.errors import InputError
from fishtally.estimands.harvest.estimate import harvest_estimate
from fishtally.hierarchical.harvest.coordinates import crossed_effects
from fishtally.hierarchical.harvest.effects import Effects, Structure, build
from fishtally.hierarchical.harvest.input_errors import InputErrors, pinned_notes
from fishtally.hierarchical.harvest.likelihood import log_likelihood, non_empty_cells
from fishtally.hierarchical.harvest.prediction import PooledDraws
from fishtally.hierarchical.priors import PriorScales
from fishtally.hierarchical.sampling import sample
from fishtally.results.estimate import Estimate
from fishtally.surveys.harvest import HarvestSurvey

if TYPE_CHECKING:
    import pymc as pm

_SLOPE_MEANS = np.array([1.0, 0.0])  # Tags in proportion to the tagged release, and no more.


@dataclass(frozen=True, kw_only=True)
class Priors(PriorScales):
    """The priors of the hierarchical harvest model, all on the log scale.

    Attributes
    ----------
    intercept_mean, intercept_sd : float
        The normal prior on the log of the tagged share of a typical catch: about 2%, give or take
        a factor of 20.
    effect_sd : float
        The scale of the half-normal prior on each term's standard deviation. At 1, strata or
        cohorts that differ threefold are ordinary.
    slope_sd : float
        How far a cohort's tags may depart from proportion to its tagged release.
    clumping_mean, clumping_sd : float
        The normal prior on log(1/b). A cell's expected tagged catch has a variance of 1/b times
        its mean, so 1/b is about the number of tagged fish that travel together.
    """

    intercept_mean: float = -4.0
    intercept_sd: float = 3.0
    effect_sd: float = 1.0
    slope_sd: float = 0.5
    clumping_mean: float = 0.0
    clumping_sd: float = 1.5


def model(
    survey: HarvestSurvey,
    priors: Priors | Mapping[str, float] | None = None,
    *,
    pool_strata: str | None = None,
    pool_cohorts: str | None = None,
) -> "pm.Model":
    """Build the model that `fit` samples.

        rate_ij ~ Gamma(b mean_ij, b)            the expected tagged catch of a cell
        m_ij ~ Poisson(lambda_i phi_i rate_ij)

    The mean is a product of log-normal effects. A Poisson harvest, thinned by the stages of
    `generative_model`, gives the second line. The rates are summed out as well, and the log-chance
    of an empty cell is then linear in its mean, so the empty cells are never listed.

    Parameters
    ----------
    survey : HarvestSurvey
    priors : Priors or dict, optional
    pool_strata, pool_cohorts : str, optional
        The labels within which strata and cohorts are expected to be alike. By default
        ``fishery`` and ``hatchery``, where the survey has them.
    """
    structure, effects, _ = build(survey, pool_strata, pool_cohorts)
    return pooled_model(survey, structure, effects, Priors.given(priors))


def pooled_model(
    survey: HarvestSurvey, structure: Structure, effects: Effects, priors: Priors
) -> "pm.Model":
    """Build `model` from its prepared parts."""
    from fishtally._compat import pm, pt

    coords = {"term": effects.terms, "covariate": ["log tagged release", "log tagged fraction"]}
    with pm.Model(coords=coords, check_bounds=False) as model:
        intercept = pm.Normal("intercept", priors.intercept_mean, priors.intercept_sd)
        slope = pm.Normal("slope", _SLOPE_MEANS, priors.slope_sd, dims="covariate")
        log_clumping = pm.Normal("log_clumping", priors.clumping_mean, priors.clumping_sd)
        sd = pm.HalfNormal("sd", priors.effect_sd, dims="term")
        # Each effect is Normal(0, sd).
        effect = crossed_effects(survey, structure, effects, sd, intercept, slope)
        # In the likelihood a mean is b times the mean of the rate: the gamma's shape.
        coefficients = pt.concatenate([[intercept - log_clumping], slope, effect])
        pm.Potential("recovered", log_likelihood(survey, structure, coefficients, log_clumping))
    return model


def fit(
    survey: HarvestSurvey,
    priors: Priors | Mapping[str, float] | None = None,
    *,
    pool_strata: str | None = None,
    pool_cohorts: str | None = None,
    draws: int | None = None,
    seed: int | None = None,
    progress: bool = True,
    sampler: Mapping[str, Any] | None = None,
) -> Estimate:
    """Estimate harvest with partial pooling, which gives small and empty groups usable intervals.

    Parameters
    ----------
    survey, priors, pool_strata, pool_cohorts
        As in `model`.
    draws : int, optional
        Posterior draws over all chains: 4,000, or 2,000 for a survey of over 1,000 effects.
    seed, progress, sampler
        For `fishtally.hierarchical.sampling.sample`; `sampler` is a dict of its further options.

    Returns
    -------
    Estimate
        Its trace has the log-likelihood of each stratum, for ``arviz.loo``.
    """
    if not len(survey.recoveries):
        raise InputError("With no tags at all there is nothing to pool. Check the recoveries.")
    settings = Priors.given(priors)
    structure, effects, pools = build(survey, pool_strata, pool_cohorts)
    # A small survey leaves the terms' sizes open, which needs short steps; and it can afford them.
    small = len(effects.labels) <= 1000
    draws = (4000 if small else 2000) if draws is None else draws
    tuning = {"target_accept": 0.95 if small else 0.85, **(sampler or {})}
    built = pooled_model(survey, structure, effects, settings)
    run = sample(built, draws=draws, seed=seed, progress=progress, **tuning)
    pooled = PooledDraws(
        structure=structure,
        effect=run.values("effect"),
        intercept=run.values("intercept"),
        slope=run.values("slope"),
        clumping=np.exp(run.values("log_clumping")),
        chance=survey.recovery_chance,
        stratum=survey.cell_stratum,
        cohort=survey.cell_cohort,
        recovered=survey.recovered,
        cell_fraction=survey.cell_fraction,
        errors=InputErrors.of(survey),
        seed=run.seed,
    )
    likelihood = pooled.log_likelihood(*non_empty_cells(survey))
    strata = survey.strata["stratum"].to_numpy(object)
    return harvest_estimate(
        survey,
        pinned_notes(survey),
        method="hierarchical",
        distribution=pooled,
        **run._fields(log_likelihood=run.pointwise("recovered", likelihood, stratum=strata)),
        options={"draws": draws, "priors": asdict(settings), **pools, **tuning},
    )

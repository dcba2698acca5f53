"""The hierarchical model of harvest, as a PyMC user would write it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fishtally import limits
from fishtally._arrays import ratio, sum_by
from fishtally.hierarchical.effects import unseen_fish, varying_effects
from fishtally.hierarchical.harvest.effects import Effects
from fishtally.hierarchical.harvest.observation import (
    known_quantities,
    observe,
    relative_fractions,
)
from fishtally.hierarchical.harvest.priors import Priors
from fishtally.hierarchical.priors import Prior
from fishtally.hierarchical.quantities import sized_data
from fishtally.hierarchical.variables import half_normal, normal, regression
from fishtally.results.cells import By
from fishtally.surveys.harvest import HarvestSurvey

_MOST_CELLS = 50_000
# Effects are sampled partly centred. Wholly non-centred, NUTS diverges where an sd is large.
_INFORMATION = 4.0


def model(
    survey: HarvestSurvey,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    pool_strata: str | None = None,
    pool_cohorts: str | None = None,
    covariates: By = None,
) -> pm.Model:
    """Build the hierarchical model: priors, then `observe`, then the total ``harvest``.

    A cell's tagged share of its catch is a product of log-normal effects.

    Parameters
    ----------
    survey : HarvestSurvey
    priors : Priors or dict, optional
    pool_strata, pool_cohorts : str, optional
        The labels within which strata and cohorts are expected to be alike. By default
        ``fishery`` and ``hatchery``, where the survey has them.
    covariates : list of str, optional
        Numeric columns of the strata or the cohorts, which add to the log of the mean.
    """
    remedy = "Use fit without a model: it samples the same posterior, and lists no empty cell."
    size = len(survey.strata) * len(survey.cohorts)
    limits.check_size(size, _MOST_CELLS, "Strata times cohorts in a model", remedy)
    effects = Effects.of(survey, pool_strata, pool_cohorts, covariates)
    return pooled_model(survey, effects, Priors.given(priors))


def pooled_model(survey: HarvestSurvey, effects: Effects, priors: Priors) -> pm.Model:
    """Stand behind `model`, for a survey of any size that can be listed."""
    size, remedy = len(survey.strata) * len(survey.cohorts), "Fit a part of the survey."
    limits.check_size(size, limits.CELLS, "Strata times cohorts in a model", remedy)
    with pm.Model(coords=effects.coords, model=None) as model:
        known = known_quantities(survey)
        intercept, slope, log_clumping, sd = hyperparameters(priors)
        # There is one sd for each term: strata, cohorts, pools...
        effect = varying_effects(
            "effect", 0, sd[effects.term], dims="level", information=_INFORMATION
        )
        log_parts(effects, priors, known["catch"], intercept, slope, effect)
        expected = expected_harvest(effects)
        observe(survey, expected, **known, overdispersion=pt.exp(log_clumping))
        total_harvest(survey, model.named_vars.get("expected_harvest", expected))
    return model


def hyperparameters(priors: Priors, **for_sd: Any) -> tuple[Any, Any, Any, Any]:
    """Add what all strata and cohorts share. `for_sd` changes only how ``sd`` is sampled."""
    in_proportion = np.array([1.0, 0.0])  # Tags go by the tagged release, and no more.
    return (
        normal("intercept", priors.intercept_mean, priors.intercept_sd),
        normal("slope", in_proportion, priors.slope_sd, dims="covariate"),
        normal("log_clumping", priors.clumping_mean, priors.clumping_sd),
        half_normal("sd", priors.effect_sd, dims="term", **for_sd),
    )


def log_parts(
    effects: Effects, priors: Priors, catch: Any, intercept: Any, slope: Any, effect: Any
) -> None:
    """Add each stratum's and each cohort's part in the log of the expected tagged catch."""
    stratum, cohort = regression(effects.covariates, priors.covariate_sd)
    # The catch is shared among the cohorts, so that more cohorts mean no more fish.
    stratum += intercept + pt.log(catch / len(effects.release))
    stratum += effect[effects.of_strata].sum(axis=0)
    cohort += (effects.release * slope).sum(axis=1) + effect[effects.of_cohorts].sum(axis=0)
    pm.Deterministic("stratum_part", stratum, dims="stratum")
    pm.Deterministic("cohort_part", cohort, dims="cohort")


def expected_harvest(effects: Effects) -> Any:
    """Give r, strata by cohorts: the tagged fish over theta, and 0 where no tag could be found."""
    model = pm.modelcontext(None)
    stratum_part, cohort_part, effect = (
        model[x] for x in ("stratum_part", "cohort_part", "effect")
    )
    tagged_fraction = model["tagged_fraction"]
    blocks = effects.blocks
    i, j = np.ix_(blocks.stratum_class, blocks.cohort_class)
    tagged = pt.exp(stratum_part[:, None] + cohort_part + effect[effects.of_blocks].sum(0)[i, j])
    # Where only clipped fish are kept, as many tags stand for fewer fish.
    kept = ratio(blocks.detectable * blocks.fraction[0], blocks.fraction, 0.0)
    return (
        tagged * kept[blocks.detection[i], range(j.size)] * blocks.possible[i, j] / tagged_fraction
    )


def estimation_errors(survey: HarvestSurvey) -> dict[str, Any]:
    """Add the CVs of the catches and of 1/theta, where the survey has any."""
    given = {
        "catch_cv": (survey.strata["catch_cv"].to_numpy() * (survey.sampled_share < 1), "stratum"),
        "expansion_cv": (survey.expansion_cv * (survey.fractions[0] < 1), "cohort"),
    }
    return {name: sized_data(name, cv, dims=dim) for name, (cv, dim) in given.items() if cv.any()}


def total_harvest(survey: HarvestSurvey, expected: Any) -> None:
    """Add ``harvest``: the tags, and the fish that gave none.

    Given its tags, a cell's expected tagged catch is Gamma(b theta r + m, b + s), with
    s = lambda n/N. Its unseen fish are Poisson, with 1/theta - s times that for their mean.
    """
    model = pm.modelcontext(None)
    s, b = model["recovery_chance"][:, None], 1 / model["overdispersion"]
    relative = relative_fractions(survey)
    place = survey.cell_stratum * len(survey.cohorts) + survey.cell_cohort
    # A tag may have been found by another method than its stratum's.
    by_method = survey.fractions[0, survey.cell_cohort] / survey.cell_fraction
    tags, expanded = (
        sum_by(x, place, relative.size).reshape(relative.shape)
        for x in (survey.recovered, survey.recovered * by_method)
    )
    theta = model["tagged_fraction"] * np.where(
        tags > 0, ratio(tags, expanded, 1.0), relative + (relative == 0)
    )
    per_tag = pt.maximum(1 / theta - s, 0) / (b + s)
    unseen = (b * model["tagged_fraction"] * relative * expected + tags) * per_tag
    variance = pt.sum(unseen * (1 + per_tag))
    # An estimated catch scales all the fish of its stratum, and an estimated theta its cohort's.
    for name, cv in estimation_errors(survey).items():
        variance += pt.sum((cv * (tags + unseen).sum(axis=int(name == "catch_cv"))) ** 2)
    pm.Deterministic("harvest", tags.sum() + unseen_fish("unseen_fish", unseen.sum(), variance))

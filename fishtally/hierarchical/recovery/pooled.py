"""The hierarchical model of recovery rates, as a PyMC user would write it."""

from collections.abc import Mapping
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from fishtally.hierarchical.coordinates import normal_effects
from fishtally.hierarchical.priors import Prior
from fishtally.hierarchical.recovery.effects import MixedEffects, check_request
from fishtally.hierarchical.recovery.likelihood import (
    excess_dispersion,
    linear_predictor,
    observe,
    rate_by_group,
)
from fishtally.hierarchical.recovery.priors import Priors
from fishtally.hierarchical.variables import half_normal, normal, regression, setting
from fishtally.results.cells import By
from fishtally.surveys.recovery import RecoverySurvey


def model(
    survey: RecoverySurvey,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    formula: str | None = None,
    likelihood: str = "quasi-poisson",
    covariates: By = None,
) -> pm.Model:
    """Build the hierarchical model, with each group's recovery ``rate`` as a variable.

        log theta = baseline + intercept + group + code + stratum + group:stratum

    The last three are random effects. Groups are fixed effects, so that few groups are not shrunk
    together. The counts are negative binomial, with a variance of phi times their mean.

    Parameters
    ----------
    survey : RecoverySurvey
    priors : Priors or dict, optional
    formula : str, optional
        Its numeric terms and its factors of the releases replace ``group`` as the fixed effects.
        Its other terms become further random effects.
    likelihood : str
        As in `posterior`.
    covariates : list of str, optional
        Numeric columns of the codes or the strata, which add to log theta.
    """
    likelihood, priors = check_request(survey, likelihood), Priors.given(priors)
    effects = MixedEffects.of(survey, formula, covariates)

    with pm.Model(coords=coordinates(survey, effects)) as model:
        intercept = normal("intercept", 0, priors.intercept_sd)
        effect = random_effects(survey, effects, priors)
        if effects.fixed:
            model.add_coord("fixed", effects.names[: effects.fixed])
            fixed = setting("group_width", priors.group_sd) * pm.Normal("raw_fixed", dims="fixed")
            effect = pt.concatenate([fixed, effect])
        effect = pm.Deterministic("effect", effect, dims="level")

        log_rate = log_rates(effects, priors, intercept, effect)
        observe(survey, log_rate, excess_dispersion(likelihood, priors), likelihood)
        rate_by_group(survey, pt.exp(log_rate))
    return model


def coordinates(survey: RecoverySurvey, effects: MixedEffects) -> dict[str, Any]:
    """Name the dimensions."""
    return {
        "code": survey.codes["code"].tolist(),
        "stratum": survey.strata["stratum"].tolist(),
        "term": effects.random,
        "level": effects.names,
        "random": effects.names[effects.fixed :],
    }


def random_effects(survey: RecoverySurvey, effects: MixedEffects, priors: Priors) -> Any:
    """Add effects that are Normal(0, ``sd``), with one sd for each term: strata, codes..."""
    sd = half_normal("sd", priors.effect_sd, dims="term")
    term = pm.Data("effect_term", effects.term[effects.fixed :], dims="random")
    # The more tags an effect has, the more centred it is sampled, or NUTS diverges at a large sd.
    tags = survey.recovered @ effects.matrix.sparse[:, 1 + effects.fixed :]
    information = pm.Data("information", tags / (2 + 0.1 * tags), dims="random")
    return normal_effects("effect", sd[term], information, dims="random")


def log_rates(effects: MixedEffects, priors: Priors, intercept: Any, effect: Any) -> Any:
    """Add ``log_rate``: log theta, for every code in every stratum."""
    of_codes, of_strata = regression(effects.covariates, priors.covariate_sd)
    cells = linear_predictor(effects.matrix, pt.concatenate([intercept[None], effect]), priors)
    sizes = pm.modelcontext(None).dim_lengths
    table = cells.reshape((sizes["code"], sizes["stratum"])) + pt.shape_padright(of_codes)
    return pm.Deterministic("log_rate", table + of_strata, dims=("code", "stratum"))


def observation_model(survey: RecoverySurvey, effects: MixedEffects, likelihood: str) -> pm.Model:
    """Build the last stage alone, to predict the tags from anybody's draws of its inputs."""
    with pm.Model(coords=coordinates(survey, effects)) as model:
        excess = None if likelihood == "poisson" else pm.HalfFlat("excess_dispersion")
        observe(survey, pm.Flat("log_rate", dims=("code", "stratum")), excess, likelihood)
    return model

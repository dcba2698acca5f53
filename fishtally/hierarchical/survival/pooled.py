"""The hierarchical model of survival, as a PyMC user would write it."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fishtally._arrays import Floats, ratio
from fishtally.adjustments.code_spread import LARGEST_CV
from fishtally.estimands.survival.layout import Returns, brood_names
from fishtally.hierarchical.priors import Prior
from fishtally.hierarchical.recovery import pooled
from fishtally.hierarchical.recovery.likelihood import observe
from fishtally.hierarchical.survival.coordinates import nested_effects
from fishtally.hierarchical.survival.effects import Codes
from fishtally.hierarchical.survival.priors import Priors
from fishtally.hierarchical.variables import half_normal, normal, regression, setting
from fishtally.results.cells import By, Grouping
from fishtally.surveys.survival import SurvivalSurvey


def model(
    survey: SurvivalSurvey,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    covariates: By = None,
) -> pm.Model:
    """Build the hierarchical model, with each brood's ``survival`` as a variable.

        log theta = baseline + intercept + brood + code
        recovered ~ Poisson(R f theta)

    It is the recovery model with one stratum, in which f is a brood's tags over its expanded tags.
    All effects are random. Where the codes differ in hatchery, stock, run or species, those get
    effects too. An incomplete brood's f is cut to the share of the usual return that is in, so
    that it does not count as a poor one.

    Parameters
    ----------
    survey : SurvivalSurvey
    priors : Priors or dict, optional
    covariates : list of str, optional
        Numeric labels of the releases, such as ``release_weight``, which add to log theta.
    """
    codes, broods = Codes.of(survey, covariates), Returns(survey=survey).group(["brood_year"])
    brood, known = broods.code_set[codes.rows], np.isfinite(broods.divisor)
    unevenness = _squared_cv_of_expansion(survey, broods)

    with model_of_tags(codes, Priors.given(priors)) as model:
        model.add_coord("brood", brood_names(broods)[known].tolist())
        log_rate, code_sd = model["log_rate"], model["code_sd"]
        fish = survey.released[codes.rows] * codes.returned * pt.exp(log_rate[:, 0])
        own = pt.zeros(len(broods))[brood].inc(fish)[known] / np.asarray(broods.divisor)[known]
        # Other codes of the brood would have given another average, and other tags another f.
        squared_cv = pt.minimum(pt.expm1(code_sd**2), LARGEST_CV**2)
        spread = pt.log1p(squared_cv * broods.concentration[known]) + unevenness[known]
        luck = pt.exp(pt.sqrt(spread) * pm.Normal("raw_luck", dims="brood"))
        pm.Deterministic("survival", own * luck, dims="brood")
    return model


def model_of_tags(codes: Codes, priors: Priors) -> pm.Model:
    """Build all of `model` that the tags bear on, which is all that `fit` needs to sample."""
    with pm.Model(coords=pooled.coordinates(codes.recovery, codes.effects)) as model:
        typical = setting("baseline", priors.baseline) + normal("intercept", 0, priors.intercept_sd)
        typical += regression(codes.effects.covariates, priors.covariate_sd)[0]

        # Each effect is Normal(0, sd), with one sd for each term: broods, codes...
        sd = half_normal("sd", priors.effect_sd, dims="term")
        pm.Deterministic("code_sd", sd[-1])
        effect = pm.Deterministic("effect", nested_effects(codes, sd, typical), dims="level")

        own = effect[pm.Data("code_levels", codes.effects.matrix.coefficient[1:] - 1)].sum(axis=0)
        log_rate = pm.Deterministic("log_rate", (typical + own)[:, None], dims=("code", "stratum"))
        observe(codes.recovery, log_rate, None, "poisson")
    return model


def _squared_cv_of_expansion(survey: SurvivalSurvey, grouping: Grouping) -> Floats:
    """Give the squared CV of the mean of each group's expansions."""
    tags = survey.recovered * (survey.expansion > 0)
    count, total, squares = (grouping.add(tags * survey.expansion**k) for k in range(3))
    return (ratio(squares, total**2, 0.0) - ratio(np.ones(len(count)), count, 0.0)).clip(0)


def observation_model(codes: Codes) -> pm.Model:
    """Build the last stage alone, to predict the tags from anybody's draws of its inputs."""
    with pooled.observation_model(codes.recovery, codes.effects, "poisson") as model:
        pm.HalfFlat("code_sd")
    return model

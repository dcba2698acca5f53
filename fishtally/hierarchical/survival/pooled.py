"""The hierarchical model of survival, as a PyMC user would write it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from fishtally._arrays import Floats, ratio
from fishtally.adjustments.code_spread import LARGEST_CV
from fishtally.estimands.survival.layout import Returns, brood_names
from fishtally.hierarchical.covariates import Covariates
from fishtally.hierarchical.effects import log_normal, varying_effects
from fishtally.hierarchical.priors import Prior
from fishtally.hierarchical.survival.effects import Codes
from fishtally.hierarchical.survival.observation import observe
from fishtally.hierarchical.survival.priors import Priors
from fishtally.hierarchical.variables import half_normal, normal, regression, setting
from fishtally.results.cells import By, Grouping
from fishtally.surveys.survival import SurvivalSurvey

_BLUR = 0.1  # About the variance of a finer term, which blurs what the tags say of a coarser one.


def model(
    survey: SurvivalSurvey,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    covariates: By = None,
) -> pm.Model:
    """Build the hierarchical model: priors, then `observe`, then each brood's ``survival``.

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
    priors, codes = Priors.given(priors), Codes.of(survey)
    factors, columns = codes.factors, Covariates.of(covariates, codes=codes.table)
    coords = {
        "code": codes.table["cohort"].tolist(),
        "stratum": ["all"],
        "term": [*factors, "code"],
    }
    # These only choose the coordinates that NUTS samples in.
    tags = codes.tags + 0.5
    guess = np.log(tags / codes.exposure)

    with pm.Model(coords=coords, model=None) as model:
        mean = setting("baseline", priors.baseline) + normal("intercept", 0, priors.intercept_sd)
        sd = half_normal("sd", priors.effect_sd, dims="term")
        if len(factors.columns):
            mean = _replicates(factors, mean, sd, guess, 1 / (_BLUR + 1 / tags))
        mean += regression(columns, priors.covariate_sd)[0]
        log_rate = varying_effects(
            "log_rate",
            pt.shape_padright(mean),
            pm.Deterministic("code_sd", sd[-1]),
            dims=("code", "stratum"),
            information=tags[:, None],
            guess=guess[:, None],
        )
        observe(survey, pt.exp(log_rate[:, 0]), each="code")
        _survival_by_brood(survey, codes)
    return model


def _replicates(factors: pd.DataFrame, mean: Any, sd: Any, guess: Floats, weight: Floats) -> Any:
    """Add the crossed effects, and about their sum the mean of each set of replicate codes."""
    model, (*crossed, finest) = pm.modelcontext(None), factors
    group, groups = pd.factorize(factors[finest], sort=True)
    information, first = np.bincount(group, weight), np.unique(group, return_index=True)[1]
    for term, name in enumerate(crossed):
        level, levels = pd.factorize(factors[name].iloc[first], sort=True)
        model.add_coord(name, levels.tolist())
        known = np.bincount(level, 1 / (_BLUR + 1 / information))
        effect = varying_effects(f"{name}_effect", 0, sd[term], dims=name, information=known)
        mean += effect[level]
    model.add_coord("replicates", groups.tolist())
    guess = np.bincount(group, weight * guess) / information
    return varying_effects(
        "replicate_mean", mean, sd[-2], dims="replicates", information=information, guess=guess
    )[group]


def _survival_by_brood(survey: SurvivalSurvey, codes: Codes) -> None:
    """Add ``survival``: the codes' own, times the error of taking them for their brood."""
    model, broods = pm.modelcontext(None), Returns(survey=survey).group(["brood_year"])
    brood, known = broods.code_set[codes.rows], np.isfinite(broods.divisor)
    model.add_coord("brood", brood_names(broods)[known].tolist())
    released = model["released"] * (survey.released / survey.tagged)[codes.rows]
    fish = released * codes.returned * pt.exp(model["log_rate"][:, 0])
    fish, released = (pt.zeros(len(broods))[brood].inc(x)[known] for x in (fish, released))
    # Other codes of the brood would have given another average, and other tags another f.
    squared_cv = pt.minimum(pt.expm1(model["code_sd"] ** 2), LARGEST_CV**2)
    variance = pt.log1p(squared_cv * broods.concentration[known]) + 1e-12
    variance += _squared_cv_of_expansion(survey, broods)[known]
    error = log_normal("sampling_error", 0, pt.sqrt(variance), dims="brood")
    pm.Deterministic("survival", fish / released * error, dims="brood")


def _squared_cv_of_expansion(survey: SurvivalSurvey, grouping: Grouping) -> Floats:
    """Give the squared CV of the mean of each group's expansions."""
    tags = survey.recovered * (survey.expansion > 0)
    count, total, squares = (grouping.add(tags * survey.expansion**k) for k in range(3))
    return (ratio(squares, total**2, 0.0) - ratio(np.ones(len(count)), count, 0.0)).clip(0)

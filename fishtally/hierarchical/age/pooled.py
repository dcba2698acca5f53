"""The hierarchical model of age at length, as a PyMC user would write it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fishtally._arrays import Ints
from fishtally.estimands.age.cautions import require_clusters
from fishtally.hierarchical.age.bins import LengthBins, build
from fishtally.hierarchical.age.estimand import add_proportion, raised_fish
from fishtally.hierarchical.age.observation import observe_lots, reading_error
from fishtally.hierarchical.age.priors import Priors
from fishtally.hierarchical.effects import varying_effects
from fishtally.hierarchical.priors import Prior, is_distribution
from fishtally.hierarchical.quantities import dimension
from fishtally.hierarchical.variables import half_normal, normal, regression, setting
from fishtally.results.cells import By
from fishtally.surveys.age import AgeSurvey


def model(
    survey: AgeSurvey,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    covariates: By = None,
    midpoints: Any = None,
) -> pm.Model:
    """Build the hierarchical model, with the catch's ``proportion`` at age as a variable.

        logit P(age = e | age >= e) = height_e - slope_e d + bend_e (1 - exp(-d^2)) + u_k + v_he

    Here d is the fish's standardised length less a first guess at the midpoint between age e and
    the next, u_k is its cluster's effect, and v_he its stratum's. ``growth`` corrects the guesses.
    With `each`, v has a part for the year too.

    The ages are observed as in `observe`, with the lengths taken as given.

    The dimension ``age_class`` has every age. ``age`` lacks the oldest, which needs no curve.

    Parameters
    ----------
    survey : AgeSurvey
    priors : Priors or dict, optional
    covariates : list of str, optional
        Numeric columns of the fish or the strata, which add to the logit. A positive effect makes
        the fish of a given length younger.
    midpoints : array, optional
        Your own guesses, as from a known growth curve: a length for each age but the oldest. By
        default they span the aged fish's lengths, evenly in the log of age.
    """
    if survey.clustered:
        require_clusters(survey)
    return pooled_model(survey, build(survey, covariates, midpoints), Priors.given(priors))


def pooled_model(survey: AgeSurvey, bins: LengthBins, priors: Priors) -> pm.Model:
    """Build `model`: the priors, the observed ages, and the estimand."""
    with pm.Model(coords=bins.coords, model=None) as model:
        parameters, error = key_parameters(bins, priors), reading_error(survey, bins.names)
        observe_key(bins, parameters, error)
        fish = raised_fish(bins, key(bins, parameters, np.arange(len(bins.x))), error)
        add_proportion(survey, fish, "age_class")
    return model


def observe_key(bins: LengthBins, parameters: Mapping[str, Any], error: Any) -> None:
    """Observe the ages of each lot that has any, through the smooth key."""
    lots = bins.informed
    observe_lots(bins.aged[lots], bins.names, key(bins, parameters, lots), error)


def key_parameters(bins: LengthBins, priors: Priors) -> dict[str, Any]:
    """Add the priors, and give the variables that fix the key."""
    typical = normal("typical_log_slope", priors.slope_mean, priors.slope_sd)
    trend = normal("trend", priors.trend_mean, priors.trend_sd)
    expected = typical + trend * bins.log_age
    # Even a number has a name in the model, so that pm.do can change how much the ages share.
    age_sd = (setting if is_distribution(priors.age_sd) else _number)("age_sd", priors.age_sd)
    log_slope, height = pm.Normal("log_slope", expected, age_sd, dims="age"), priors.height_mean
    if not is_distribution(height):  # Longer fish at an age raise its odds at a given length.
        terms = dimension("growth_term", ["shift", "tilt", "arch"])
        growth = normal("growth", 0, priors.growth_sd, dims=terms)
        height = height + pt.exp(log_slope) * pt.dot(bins.growth_terms, growth)
    variables = [
        normal("height", height, priors.height_sd, dims="age"),
        log_slope,
        normal("bend", 0, priors.bend_sd, dims="age"),
    ]
    (effect,) = regression(bins.covariates, priors.covariate_sd)
    if bins.clustered:
        cluster = bins.cluster[np.unique(bins.batch, return_index=True)[1]]
        sd = half_normal("cluster_sd", priors.effect_sd)
        effect += varying_effects("cluster_effect", 0, sd, dims="cluster")[cluster]
    if bins.batched:
        variables.append(pm.Deterministic("batch_effect", effect, dims="batch"))
    dims, effects = ("stratum", "age"), []
    if bins.own_keys:
        sd = half_normal("stratum_sd", priors.effect_sd)
        effects.append(varying_effects("stratum_departure", 0, sd, dims=dims))
    if bins.series.any():  # A strong year class changes the key of its year in all strata.
        series = dimension("series_number", range(bins.series.max() + 1))
        sd = half_normal("series_sd", priors.effect_sd)
        effects.append(varying_effects("series_effect", 0, sd, dims=(series, "age"))[bins.series])
    if effects:
        variables.append(
            pm.Deterministic("stratum_effect", sum(effects[1:], effects[0]), dims=dims)
        )
    return {variable.name: variable for variable in variables}


def logit(bins: LengthBins, parameters: Mapping[str, Any], lot: Ints, step: Ints) -> Any:
    """Give the log-odds that a lot's fish which has reached a step's age is no older.

    Lots and steps come in pairs; or a column of lots crosses all the steps.
    """
    gap, bent = bins.distance(lot, step)
    odds = parameters["height"][step] + parameters["bend"][step] * bent
    odds -= pt.exp(parameters["log_slope"])[step] * gap
    if "batch_effect" in parameters:
        effect = parameters["batch_effect"][bins.batch[lot].ravel()]
        odds += pt.shape_padright(effect, lot.ndim - 1)
    if "stratum_effect" in parameters:
        odds += parameters["stratum_effect"].ravel()[bins.stratum[lot] * len(bins.anchor) + step]
    return odds


def key(bins: LengthBins, parameters: Mapping[str, Any], lots: Ints) -> Any:
    """Give P(age) for some lots: a fish passes each younger step, and stops at its own."""
    odds = logit(bins, parameters, lots[:, None], np.arange(len(bins.anchor)))
    stops, passes, one = pt.sigmoid(odds), pt.sigmoid(-odds), pt.ones((odds.shape[0], 1))
    reaches = pt.concatenate([one, pt.exp(pt.log(passes).cumsum(axis=1))], axis=1)
    return reaches * pt.concatenate([stops, one], axis=1)


def _number(name: str, value: Prior) -> Any:
    return pm.Data(name, np.float64(value))

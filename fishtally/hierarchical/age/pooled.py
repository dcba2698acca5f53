"""The hierarchical model of age at length, as a PyMC user would write it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fishtally import limits
from fishtally._arrays import Ints
from fishtally.errors import InputError
from fishtally.estimands.age.cautions import require_clusters
from fishtally.hierarchical.age.effects import Structure, build
from fishtally.hierarchical.age.estimand import proportion_at_age
from fishtally.hierarchical.age.priors import Priors
from fishtally.hierarchical.priors import Prior, is_distribution
from fishtally.hierarchical.variables import half_normal, normal, regression, setting
from fishtally.results.cells import By
from fishtally.surveys.age import AgeSurvey

_MOST_CELLS = 1_000_000


def model(
    survey: AgeSurvey, priors: Priors | Mapping[str, Prior] | None = None, *, covariates: By = None
) -> pm.Model:
    """Build the hierarchical model, with the catch's ``proportion`` at age as a variable.

        logit P(age = e | age >= e) = height_e - slope_e d + bend_e (1 - exp(-d^2)) + u_k + v_he

    Here d is the fish's standardised length less the midpoint between the mean lengths of age e
    and the next, u_k is its cluster's effect, and v_he its stratum's. Fish are chosen for ageing
    by length alone, so that stage of `generative_model` drops out of the likelihood. With `each`,
    v has a part for the year too. With an ageing error, e is the true age, and ``aged`` is read.

    The dimension ``age_class`` has every age. ``age`` lacks the oldest, which needs no curve.

    Parameters
    ----------
    survey : AgeSurvey
    priors : Priors or dict, optional
    covariates : list of str, optional
        Numeric columns of the fish or the strata, which add to the logit. A positive effect makes
        the fish of a given length younger.
    """
    priors, structure = Priors.given(priors), build(survey, covariates)
    remedy = "Use fit without a model: it samples the same posterior, and holds no whole key."
    size = structure.strata * structure.aged.size
    limits.check_size(size, _MOST_CELLS, "Strata times lots times ages in a model", remedy)
    if survey.clustered:
        require_clusters(survey)

    with pm.Model(coords=coordinates(structure)) as model:
        parameters = key_parameters(structure, priors)
        observe(structure, parameters)
        every_lot = np.arange(len(structure.x))
        proportion_at_age(survey, structure, key(structure, parameters, every_lot, "measured"))
    return model


def key_parameters(structure: Structure, priors: Priors) -> dict[str, Any]:
    """Add the priors, and give the variables that fix the key."""
    typical = normal("typical_log_slope", priors.slope_mean, priors.slope_sd)
    trend = normal("trend", priors.trend_mean, priors.trend_sd)
    expected = typical + trend * pm.Data("maturity", structure.maturity, dims="age")
    # Even a number has a name in the model, so that pm.do can change how much the ages share.
    age_sd = (setting if is_distribution(priors.age_sd) else _number)("age_sd", priors.age_sd)
    variables = [
        normal("height", priors.height_mean, priors.height_sd, dims="age"),
        pm.Normal("log_slope", expected, age_sd, dims="age"),
        normal("bend", 0, priors.bend_sd, dims="age"),
    ]
    (effect,) = regression(structure.covariates, priors.covariate_sd)
    if structure.clustered:
        cluster = structure.cluster[np.unique(structure.batch, return_index=True)[1]]
        raw = pm.Normal("cluster_raw", dims="cluster")[pm.Data("in_cluster", cluster, dims="batch")]
        effect += half_normal("cluster_sd", priors.effect_sd) * raw
    if structure.batched:
        variables.append(pm.Deterministic("batch_effect", effect, dims="batch"))
    dims, effects = ("stratum", "age"), []
    if structure.own_keys:
        raw = pm.Normal("stratum_raw", dims=dims)
        effects.append(half_normal("stratum_sd", priors.effect_sd) * raw)
    if structure.series.any():  # A strong year class changes the key of its year in all strata.
        pm.modelcontext(None).add_coord("series_number", range(structure.series.max() + 1))
        raw = pm.Normal("series_raw", dims=("series_number", "age"))
        series = pm.Data("in_series", structure.series, dims="stratum")
        effects.append(half_normal("series_sd", priors.effect_sd) * raw[series])
    if effects:
        variables.append(
            pm.Deterministic("stratum_effect", sum(effects[1:], effects[0]), dims=dims)
        )
    return {variable.name: variable for variable in variables}


def logit(
    structure: Structure, parameters: Mapping[str, Any], lot: Ints, step: Ints, name: str
) -> Any:
    """Give the log-odds that a lot's fish which has reached a step's age is no older.

    Lots and steps come in pairs; or a column of lots crosses all the steps.
    """
    gap, bent = structure.distance(lot, step)
    e = pm.Data(f"{name}_step", step)
    odds = parameters["height"][e] + parameters["bend"][e] * pm.Data(f"{name}_bent", bent)
    odds -= pt.exp(parameters["log_slope"])[e] * pm.Data(f"{name}_gap", gap)
    if "batch_effect" in parameters:
        batch = pm.Data(f"{name}_batch", structure.batch[lot].ravel())
        odds += pt.shape_padright(parameters["batch_effect"][batch], lot.ndim - 1)
    if "stratum_effect" in parameters:
        place = structure.stratum[lot] * len(structure.anchor) + step
        odds += parameters["stratum_effect"].ravel()[pm.Data(f"{name}_stratum_step", place)]
    return odds


def key(structure: Structure, parameters: Mapping[str, Any], lots: Ints, name: str) -> Any:
    """Give P(age) for some lots: a fish passes each younger step, and stops at its own."""
    odds = logit(structure, parameters, lots[:, None], np.arange(len(structure.anchor)), name)
    stops, passes, one = pt.sigmoid(odds), pt.sigmoid(-odds), pt.ones((odds.shape[0], 1))
    reaches = pt.concatenate([one, pt.exp(pt.log(passes).cumsum(axis=1))], axis=1)
    return reaches * pt.concatenate([stops, one], axis=1)


def observe(structure: Structure, parameters: Mapping[str, Any]) -> None:
    """Add ``aged``: the ages read in each lot that has any."""
    lots, dims = structure.informed, ("lot", "age_class")
    if (structure.aged % 1 > 0).any():
        raise InputError(
            "Some counts of aged fish are fractions, which a multinomial cannot be. Give the "
            "numbers of fish that were read, or use the default fit and its trace."
        )
    ages = pm.Data("ages_read", structure.aged[lots].astype(np.int64), dims=dims)
    read = pm.Data("fish_read", structure.aged[lots].sum(axis=1).astype(np.int64), dims="lot")
    chances = key(structure, parameters, lots, "aged")
    if structure.error is not None:  # True ages, then readings: two multinomials that make one.
        chances @= pm.Data("ageing_error", structure.error)
    pm.Multinomial("aged", read, chances, observed=ages, dims=dims)


def coordinates(structure: Structure) -> dict[str, Any]:
    """Name the dimensions."""
    return {
        "age": structure.ages[:-1],
        "age_class": structure.ages,
        "stratum": np.arange(structure.strata),
        "cluster": np.arange(structure.cluster.max() + 1),
        "batch": structure.batches["batch"].tolist(),
        "lot": np.arange(len(structure.informed)),
    }


def observation_model(structure: Structure) -> pm.Model:
    """Build the last stage alone, to predict the ages from anybody's draws of its inputs."""
    with pm.Model(coords=coordinates(structure)) as model:
        observe(structure, {k: pm.Flat(k, dims=dims) for k, dims in structure.needs.items()})
    return model


def _number(name: str, value: Prior) -> Any:
    return pm.Data(name, np.float64(value))

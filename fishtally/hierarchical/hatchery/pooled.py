"""The hierarchical model of hatchery-origin spawners, as a PyMC user would write it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fishtally._arrays import Floats
from fishtally.hierarchical.effects import varying_effects, waves
from fishtally.hierarchical.hatchery.effects import Guesses, covariates_of, order_in_time
from fishtally.hierarchical.hatchery.observation import (
    SAMPLE,
    WILD,
    observe,
    tabled,
)
from fishtally.hierarchical.hatchery.priors import Priors
from fishtally.hierarchical.priors import Prior
from fishtally.hierarchical.variables import half_normal, normal, regression
from fishtally.results.cells import By
from fishtally.surveys.hatchery import HatcherySurvey
from fishtally.surveys.hatchery.shares import cells, hatchery_names


def model(
    survey: HatcherySurvey,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    trend: str | bool = True,
    covariates: By = None,
) -> pm.Model:
    """Build the hierarchical model: priors for ``proportion``, and then `observe`.

        log_odds_s ~ Normal(intercept + trend_s, sample_sd)      that a spawner is a hatchery fish
        log_weight_si ~ Normal(hatchery_effect_i, mix_sd)        of a hatchery among those fish

    Parameters
    ----------
    survey : HatcherySurvey
    priors : Priors or dict, optional
    trend : str or bool
        The numeric column that puts the samples in order of time. By default a ``year`` label, or
        the samples' names if they are years. With neither, or with False, there is no trend.
    covariates : list of str, optional
        Numeric columns. One of the samples adds to the log odds, and one of the hatcheries to the
        log weight.
    """
    priors, columns = Priors.given(priors), covariates_of(survey, covariates)
    (ordered, time), guess = order_in_time(survey, trend), Guesses.of(survey)

    with pm.Model(coords=coordinates(survey), model=None) as model:
        of_samples, of_hatcheries = regression(columns, priors.covariate_sd)

        mean = normal("intercept", priors.intercept_mean, priors.intercept_sd) + of_samples
        if ordered:
            mean += _trend(priors, time, guess.information)
        sd = half_normal("sample_sd", priors.sample_sd)
        log_odds = varying_effects(
            "log_odds", mean, sd, dims=SAMPLE, information=guess.information, guess=guess.log_odds
        )
        share = pm.Deterministic("hatchery_share", pt.sigmoid(log_odds), dims=SAMPLE)[:, None]

        mean = normal("hatchery_effect", 0, priors.hatchery_sd, dims="hatchery")
        if columns.names:
            mean += tabled(survey, of_hatcheries)
        log_weight = varying_effects(
            "log_weight",
            mean,
            half_normal("mix_sd", priors.mix_sd),
            dims=(SAMPLE, "hatchery"),
            information=guess.mix_information,
            guess=guess.log_weight,
        )

        weight = pt.exp(log_weight) * listed(survey)[:, :-1]
        shares = pt.concatenate([share * weight / weight.sum(axis=1, keepdims=True), 1 - share], 1)
        observe(survey, pm.Deterministic("proportion", shares, dims=(SAMPLE, "origin")))
    return model


def coordinates(survey: HatcherySurvey) -> dict[str, list[str]]:
    """Name the dimensions."""
    names = hatchery_names(survey)
    return {SAMPLE: survey.samples["sample"].tolist(), "hatchery": names, "origin": [*names, WILD]}


def listed(survey: HatcherySurvey) -> Floats:
    """Give samples by origins, with 1 where the origin may be present."""
    table = np.zeros((len(survey.samples), len(hatchery_names(survey)) + 1))
    table[cells(survey)] = table[:, -1] = 1
    return table


def _trend(priors: Priors, time: Floats, information: Floats) -> Any:
    """Add a line, and a random walk about it that is free to turn at every time."""
    shapes = waves(time, np.ones(len(time)), drift=True)
    pm.modelcontext(None).add_coord("wave", range(shapes.shape[1]))
    line, sd = normal("drift", 0, priors.drift_sd) * time, half_normal("trend_sd", priors.trend_sd)
    blurred = 1 / (0.3 + 1 / information)  # By the samples' own spread.
    walk = varying_effects("walk", 0, sd, dims="wave", information=blurred @ shapes**2)
    return pm.Deterministic("trend", line + (shapes * walk).sum(axis=1), dims=SAMPLE)

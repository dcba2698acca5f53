"""Surveys simulated from the priors of the hatchery models, for `calibration`."""

import numpy as np
import pandas as pd

from fishtally._arrays import Floats
from fishtally.hierarchical.hatchery import Priors, model, reference_model
from fishtally.hierarchical.hatchery.reference import prior_fish
from fishtally.surveys.hatchery import HatcherySurvey
from fishtally.validation.hatchery.simulation import HatcheryPopulation
from fishtally.validation.parts import PriorCase


def _small_survey(rng: np.random.Generator, shares: Floats) -> HatcherySurvey:
    """Sample two hatcheries, with one row of `shares` for each sample."""
    table = {
        "hatchery": ["A", "B"],
        "proportion": 0.2,
        "mark_fraction": [0.5, 0.9],
        "pbt_fraction": 0.8,
    }
    planned = HatcheryPopulation.planned(
        pd.DataFrame(table),
        carcasses=40,
        genotyped=20,
        genotyped_marked=5,
        totals=[0.4] * len(shares),
    )
    return HatcheryPopulation(planned.survey, shares.ravel()).simulate(rng)


def _reference_case(rng: np.random.Generator) -> PriorCase:
    weight = rng.gamma(prior_fish(2), size=(1, 3))
    survey = _small_survey(rng, weight[:, :-1] / weight.sum())
    return PriorCase(reference_model(survey), {"proportion": weight / weight.sum()})


def _pooled_case(rng: np.random.Generator) -> PriorCase:
    priors = Priors()
    intercept = rng.normal(priors.intercept_mean, priors.intercept_sd, ())
    sample_sd, mix_sd = np.abs(rng.normal(0, [priors.sample_sd, priors.mix_sd]))
    effect = rng.normal(0, priors.hatchery_sd, 2)
    log_odds, log_weight = rng.normal(intercept, sample_sd, 5), rng.normal(effect, mix_sd, (5, 2))
    weight = np.exp(log_weight)
    shares = weight / (weight.sum(axis=1) * (1 + np.exp(-log_odds)))[:, None]
    truth = {"intercept": intercept, "sample_sd": sample_sd, "mix_sd": mix_sd}
    truth |= {"hatchery_effect": effect, "log_odds": log_odds, "log_weight": log_weight}
    return PriorCase(model(_small_survey(rng, shares), priors), truth)


PRIOR_CASES = {"posterior": _reference_case, "hierarchical": _pooled_case}

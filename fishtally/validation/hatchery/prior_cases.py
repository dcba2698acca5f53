"""Surveys simulated from the priors of the hatchery models, for `calibration`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Floats
from fishtally.hierarchical import hatchery
from fishtally.surveys.hatchery import HatcherySurvey
from fishtally.validation.hatchery.simulation import HatcheryPopulation
from fishtally.validation.parts import PriorCase


def _population(shares: Floats) -> HatcheryPopulation:
    """Make two hatcheries, with one row of `shares` for each year."""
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
    return HatcheryPopulation(planned.survey, shares.ravel())


def _case(
    rng: np.random.Generator, build: Callable[[HatcherySurvey], Any], years: int, names: list[str]
) -> PriorCase:
    """Draw from a model's prior, which no count changes, and survey as the paper does."""
    from fishtally._compat import pm
    from fishtally.hierarchical.evaluation import uncompiled

    prior = build(_population(np.full((years, 2), 0.2)).simulate(rng))
    with uncompiled():
        shares, *truth = pm.draw([prior[name] for name in ("proportion", *names)], random_seed=rng)
    survey = _population(shares[:, :-1]).simulate(rng)
    return PriorCase(build(survey), dict(zip(names, truth, strict=True)))


def _reference_case(rng: np.random.Generator) -> PriorCase:
    return _case(rng, hatchery.reference_model, 1, ["proportion"])


def _pooled_case(rng: np.random.Generator) -> PriorCase:
    names = ["intercept", "sample_sd", "mix_sd", "drift", "trend_sd"]
    names += ["hatchery_effect", "log_odds", "log_weight"]
    return _case(rng, lambda survey: hatchery.model(survey, trend="sample"), 5, names)


PRIOR_CASES = {"posterior": _reference_case, "hierarchical": _pooled_case}

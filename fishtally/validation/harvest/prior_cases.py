"""Surveys simulated from the priors of the harvest model, for `calibration`."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from fishtally.hierarchical.harvest import Priors, model
from fishtally.hierarchical.harvest.collapsed import stand_in
from fishtally.hierarchical.harvest.effects import Effects
from fishtally.surveys.harvest import HarvestSurvey
from fishtally.validation.parts import PriorCase


def _prior_case(rng: np.random.Generator, collapsed: bool = False) -> PriorCase:
    """Draw four strata and six cohorts from `model` with narrow priors, for NUTS to sample."""
    from fishtally._compat import pm
    from fishtally.hierarchical.evaluation import uncompiled

    priors = Priors(intercept_mean=-3.0, intercept_sd=0.5, effect_sd=0.5, clumping_sd=0.7)
    strata = {
        "stratum": list("abcd"),
        "fishery": list("xxyy"),
        "catch": 2000,
        "sampled": [300, 500, 800, 400],
    }
    cohorts = {
        "cohort": list("uvwxyz"),
        "hatchery": list("pppqqq"),
        "tagged_fraction": [0.1, 0.3, 0.9] * 2,
    }
    empty = HarvestSurvey(
        strata=pd.DataFrame(strata),
        cohorts=pd.DataFrame(cohorts),
        recoveries=pd.DataFrame(columns=["stratum", "cohort", "recovered"]),
    )
    source, names = (
        model(empty, priors),
        ["intercept", "slope", "log_clumping", "sd", "effect"],
    )
    with uncompiled():
        tags, *truth = pm.draw([source[name] for name in ("recovered", *names)], random_seed=rng)
    cells = empty.strata[["stratum"]].merge(empty.cohorts[["cohort"]], how="cross")
    survey = replace(empty, recoveries=cells.assign(recovered=tags), strict=False)
    sampled = stand_in(survey, Effects.of(survey), priors) if collapsed else model(survey, priors)
    return PriorCase(sampled, dict(zip(names, truth, strict=True)))


PRIOR_CASES = {"hierarchical": _prior_case, "stand-in": partial(_prior_case, collapsed=True)}

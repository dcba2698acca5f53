"""Surveys simulated from the priors of the age model, for `calibration`."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from fishtally.hierarchical.age.bins import build
from fishtally.hierarchical.age.priors import Priors
from fishtally.surveys.age import AgeSurvey
from fishtally.validation.parts import PriorCase


def _prior_case(rng: np.random.Generator, stand_in: bool = False) -> PriorCase:
    """Draw four ages in two strata of three clusters from `model`, for NUTS to sample."""
    from fishtally._compat import pm
    from fishtally.hierarchical.age.specification import AgeSpecification
    from fishtally.hierarchical.evaluation import uncompiled

    priors = Priors(slope_sd=0.4, slope_mean=0.5, effect_sd=0.5)
    lots = pd.MultiIndex.from_product(
        [list("ab"), list("xyz"), [20, 30, 40, 50]], names=["stratum", "cluster", "length"]
    ).to_frame(index=False)
    survey = AgeSurvey(fish=lots.assign(age=lots["length"] // 10, fish=4))
    spec = AgeSpecification(survey, priors, build(survey))
    source, names = spec.model(), [variable.name for variable in spec.sampled().free_RVs]
    with uncompiled():
        aged, *truth = pm.draw([source[name] for name in ("aged", *names)], random_seed=rng)
    spec = replace(spec, bins=replace(spec.bins, aged=aged.astype(float)))
    sampled = spec.sampled() if stand_in else spec.model()
    return PriorCase(sampled, dict(zip(names, truth, strict=True)))


PRIOR_CASES = {"hierarchical": _prior_case, "stand-in": partial(_prior_case, stand_in=True)}

"""Surveys simulated from the priors of the escapement model, for `calibration`."""

import numpy as np
import pandas as pd

from fishtally.hierarchical.escapement import Priors
from fishtally.surveys.escapement import EscapementSurvey
from fishtally.validation.parts import PriorCase


def _prior_case(rng: np.random.Generator) -> PriorCase:
    """Simulate four strata of two origins, two ages and three stocks from narrow priors."""
    from fishtally._compat import pm
    from fishtally.hierarchical.escapement import model
    from fishtally.hierarchical.evaluation import uncompiled

    priors = Priors(
        level_sd=0.7,
        trend_sd=0.5,
        interaction_mean=-1.0,
        interaction_sd=0.5,
        own_scale_sd=0.5,
        concentration_mean=4.5,
        concentration_sd=0.7,
    )
    levels = {"stratum": "abcd", "origin": "HW", "age": "45", "stock": "xyz"}
    fish = pd.MultiIndex.from_product(map(list, levels.values()), names=levels).to_frame(
        index=False
    )
    counts = pd.DataFrame({"stratum": list("abcd"), "count": 1000})
    built = model(EscapementSurvey(counts=counts, fish=fish.assign(fish=10)), priors)
    names = ["main", "log_trend_sd", "log_interaction_sd", "log_own_scale", "log_concentration"]
    with uncompiled():
        *truth, trapped, examined = pm.draw(
            [built[name] for name in (*names, "trapped", "fish")], random_seed=rng
        )
    built = pm.observe(built, {"trapped": trapped, "fish": examined})
    return PriorCase(built, dict(zip(names, truth, strict=True)))


PRIOR_CASES = {"hierarchical": _prior_case}

"""Surveys simulated from the prior of the survival model, for `calibration`."""

import numpy as np
import pandas as pd

from fishtally.hierarchical import survival
from fishtally.surveys.survival import SurvivalSurvey
from fishtally.validation.parts import PriorCase
from fishtally.validation.survival.simulation import with_tags

_NARROW = survival.Priors(baseline=-4.0, intercept_sd=0.4, effect_sd=0.3)


def _pooled_case(rng: np.random.Generator) -> PriorCase:
    """Draw three broods of three codes from `model` with narrow priors."""
    from fishtally._compat import pm
    from fishtally.hierarchical.evaluation import uncompiled

    codes = pd.DataFrame({"cohort": list("abcdefghi"), "brood_year": np.arange(9) // 3 + 2001})
    tags = codes[["cohort"]].assign(year=codes["brood_year"] + 3, expansion=4.0, recovered=1)
    design = SurvivalSurvey(releases=codes.assign(tagged=5000), recoveries=tags)
    model, names = (
        survival.model(design, _NARROW),
        ["sd", "replicate_mean", "log_rate", "intercept"],
    )
    with uncompiled():
        drawn, *truth = pm.draw([model[name] for name in ("recovered", *names)], random_seed=rng)
    sampled = survival.model(with_tags(design, drawn), _NARROW)
    return PriorCase(sampled, dict(zip(names, truth, strict=True)))


PRIOR_CASES = {"hierarchical": _pooled_case}

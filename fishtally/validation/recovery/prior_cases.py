"""Surveys simulated from the priors of the recovery models, for `calibration`."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from fishtally.estimands.recovery.formulas import parse
from fishtally.hierarchical import recovery
from fishtally.hierarchical.recovery.effects import FixedEffects
from fishtally.surveys.recovery import RecoverySurvey
from fishtally.validation.parts import PriorCase


@cache
def _small_design() -> RecoverySurvey:
    rows = [(f"{g}{c}", g, week, 10_000, 0.2, 1) for g in "ab" for c in "12" for week in range(4)]
    columns = ["code", "group", "week", "released", "sampling_fraction", "recovered"]
    return RecoverySurvey(recoveries=pd.DataFrame(rows, columns=columns))


_NARROW = recovery.Priors(
    baseline=-4.0,
    coefficient_sd=0.4,
    intercept_sd=0.4,
    group_sd=0.4,
    effect_sd=0.3,
    dispersion_sd=0.2,
)


def _simulated(
    rng: np.random.Generator, model: Any, names: list[str]
) -> tuple[RecoverySurvey, dict[str, Any]]:
    """Draw the parameters and the tags from a model's prior."""
    from fishtally._compat import pm
    from fishtally.hierarchical.evaluation import uncompiled

    with uncompiled():
        tags, *truth = pm.draw([model[name] for name in ("recovered", *names)], random_seed=rng)
    # A survey must have a tag. Selecting on the data keeps the ranks uniform.
    if not tags.any():
        return _simulated(rng, model, names)
    survey = RecoverySurvey(recoveries=_small_design().recoveries.assign(recovered=tags))
    return survey, dict(zip(names, truth, strict=True))


def _reference_case(rng: np.random.Generator) -> PriorCase:
    formula = "stratum + group"
    model = recovery.reference_model(_small_design(), formula, priors=_NARROW)
    # An empty margin changes the model's shape, so such a survey is drawn again too.
    while True:
        survey, truth = _simulated(rng, model, ["coefficient", "excess_dispersion"])
        effects = FixedEffects.of(survey, parse(formula, survey))
        if not effects.zero.any():
            return PriorCase(recovery.reference_model(survey, formula, _NARROW), truth)


def _pooled_case(rng: np.random.Generator) -> PriorCase:
    names = ["sd", "effect", "fixed_effect", "excess_dispersion"]
    survey, truth = _simulated(rng, recovery.model(_small_design(), _NARROW), names)
    return PriorCase(recovery.model(survey, _NARROW), truth)


PRIOR_CASES = {"posterior": _reference_case, "hierarchical": _pooled_case}

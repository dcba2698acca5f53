"""Surveys simulated from the priors of the recovery models, for `calibration`."""

from functools import cache

import numpy as np
import pandas as pd

from fishtally._arrays import Floats
from fishtally.estimands.recovery.formulas import parse
from fishtally.hierarchical.recovery import Priors, model, reference_model
from fishtally.hierarchical.recovery.pooled import MixedEffects
from fishtally.hierarchical.recovery.reference import FixedEffects
from fishtally.surveys.recovery import RecoverySurvey
from fishtally.validation.parts import PriorCase
from fishtally.validation.recovery.simulation import RecoveryPopulation


@cache
def _small_design() -> RecoverySurvey:
    rows = [(f"{g}{c}", g, week, 10_000, 0.2, 1) for g in "ab" for c in "12" for week in range(4)]
    columns = ["code", "group", "week", "released", "sampling_fraction", "recovered"]
    return RecoverySurvey(recoveries=pd.DataFrame(rows, columns=columns))


_NARROW = Priors(
    baseline=-4.0,
    coefficient_sd=0.4,
    intercept_sd=0.4,
    group_sd=0.4,
    effect_sd=0.3,
    dispersion_sd=0.2,
)


def _simulated(rng: np.random.Generator, predictor: Floats) -> tuple[RecoverySurvey, float]:
    excess = abs(rng.standard_cauchy()) * _NARROW.dispersion_sd
    rate = np.exp(_NARROW.baseline + predictor)
    return RecoveryPopulation(_small_design(), rate, 1 + excess).simulate(rng), excess


def _reference_case(rng: np.random.Generator) -> PriorCase:
    terms = parse(None, _small_design())
    matrix = FixedEffects.of(_small_design(), terms).identified.matrix
    # An empty margin changes the model's shape. Selecting on the data keeps ranks uniform.
    while True:
        coefficients = rng.normal(0, _NARROW.coefficient_sd, matrix.size)
        survey, excess = _simulated(rng, matrix.predict(coefficients))
        if survey.recovered.any() and not FixedEffects.of(survey, terms).zero.any():
            truth = {"coefficient": coefficients, "excess_dispersion": excess}
            return PriorCase(reference_model(survey, priors=_NARROW), truth)


def _pooled_case(rng: np.random.Generator) -> PriorCase:
    effects = MixedEffects.of(_small_design(), None)
    sd = np.abs(rng.normal(0, _NARROW.effect_sd, len(effects.random)))
    effect = rng.normal(0, np.append(sd, _NARROW.group_sd)[effects.term])
    intercept = rng.normal(0, _NARROW.intercept_sd)
    survey, excess = _simulated(rng, effects.matrix.predict(np.append(intercept, effect)))
    truth = {"sd": sd, "effect": effect, "intercept": intercept, "excess_dispersion": excess}
    return PriorCase(model(survey, _NARROW), truth)


PRIOR_CASES = {"posterior": _reference_case, "hierarchical": _pooled_case}

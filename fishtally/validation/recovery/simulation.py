"""Simulated recovery surveys."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from fishtally._arrays import Floats
from fishtally._random import overdispersed_counts
from fishtally.errors import InputError
from fishtally.frequentist.recovery.fitting import COUNTING, choice, fit_terms
from fishtally.hierarchical.recovery import Priors, model, reference_model
from fishtally.hierarchical.recovery.pooled import MixedEffects
from fishtally.hierarchical.recovery.reference import FixedEffects
from fishtally.results.recovery.formulas import parse
from fishtally.results.recovery.rates import Rates
from fishtally.surveys.recovery import RecoverySurvey
from fishtally.validation.populations import Checks, PriorCase


@dataclass(frozen=True)
class RecoveryPopulation:
    """Known recovery rates, sampled as a given survey was.

    Parameters
    ----------
    survey : RecoverySurvey
        Gives the releases and the sampling fractions.
    rate : array
        theta, as ``survey.codes`` by ``survey.strata``.
    dispersion : float
        phi: the variance of a count over its mean.
    k : float
        Adds mu^2/k to the variance.
    """

    survey: RecoverySurvey
    rate: Floats
    dispersion: float = 1.0
    k: float = np.inf

    def __post_init__(self) -> None:
        rate = np.ravel(np.asarray(self.rate, dtype=float))
        fits = rate.shape == self.survey.recovered.shape and (rate[self.survey.cell] >= 0).all()
        if not (fits and self.dispersion >= 1 and self.k > 0):
            raise InputError(
                f"Give rates of 0 or more for {len(self.survey.codes)} codes by "
                f"{len(self.survey.strata)} strata, a dispersion of 1 or more, and a k above 0."
            )
        object.__setattr__(self, "rate", rate)

    def simulate(self, rng: np.random.Generator) -> RecoverySurvey:
        """Draw the tags again."""
        survey = self.survey
        mean = (self.rate * survey.released * survey.fraction)[survey.cell]
        tags = overdispersed_counts(rng, mean, self.dispersion + mean / self.k)
        copy = survey._with(recoveries=survey.recoveries.assign(recovered=tags))
        vars(copy).update(codes=survey.codes, strata=survey.strata, cell=survey.cell)
        return copy

    def truth(self, by: Sequence[str]) -> pd.DataFrame:
        """Give the true recovery rate of each group."""
        grouping = Rates.of(self.survey).group(by)
        return grouping.keys.assign(
            truth=grouping.add(self.rate * self.survey.released) / grouping.divisor
        )


def population(
    survey: RecoverySurvey, formula: str | None = None, likelihood: str = "quasi-poisson"
) -> RecoveryPopulation:
    """Take the fitted rates and dispersion for the truth."""
    fit = fit_terms(survey, parse(formula, survey), choice(likelihood, COUNTING, "likelihood"))
    return RecoveryPopulation(survey, fit.rate, fit.scale, fit.k)


def checks(survey: RecoverySurvey) -> Checks:
    """Say what `agreement` compares."""
    df = fit_terms(survey, parse(None, survey)).df
    allowance = 0.05 + (0.7 / np.sqrt(df) if df else 0.0)
    note = (
        "The posterior estimates the dispersion from the likelihood, and the closed form from "
        f"Pearson's chi-square. With {df:,} degrees of freedom, standard errors get an allowance "
        f"of {allowance:.0%} for that."
    )
    return Checks(unit="tags", allowance=allowance, notes=(note,))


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
    matrix = FixedEffects.of(_small_design(), None).identified.matrix
    while (
        True
    ):  # An empty margin changes the model's shape. Selecting on the data keeps ranks uniform.
        coefficients = rng.normal(0, _NARROW.coefficient_sd, matrix.size)
        survey, excess = _simulated(rng, matrix.predict(coefficients))
        if survey.recovered.any() and not FixedEffects.of(survey, None).zero.any():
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

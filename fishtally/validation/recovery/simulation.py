"""Simulated recovery surveys."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Floats
from fishtally._random import overdispersed_counts
from fishtally.adjustments.dispersion import ReplicateFit
from fishtally.errors import InputError
from fishtally.estimands.recovery.formulas import unmixed
from fishtally.estimands.recovery.layout import DIRECT, Rates
from fishtally.frequentist.recovery.fits import fit_counts
from fishtally.surveys.alignment import aligned
from fishtally.surveys.recovery import RecoverySurvey


@dataclass(frozen=True)
class RecoveryPopulation:
    """Known recovery rates, sampled as a given survey was.

    Parameters
    ----------
    survey : RecoverySurvey
        Gives the releases and the sampling fractions.
    rate : DataFrame, Series, dict or array
        theta, by the labels of codes and strata. An array is ``survey.codes`` by ``survey.strata``.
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
        rate: Any = self.rate
        if not isinstance(rate, np.ndarray | list):  # An array may have blanks where none sampled.
            rate = aligned("rate", rate, [self.survey.codes, self.survey.strata])
        rate = np.ravel(np.asarray(rate, dtype=float))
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
        mean = (self.rate * survey.exposure)[survey.cell]
        tags = overdispersed_counts(rng, mean, self.dispersion + mean / self.k)
        return with_tags(survey, tags)

    def truth(self, by: Sequence[str]) -> pd.DataFrame:
        """Give the true recovery rate of each group."""
        grouping = Rates.of(self.survey).group(by)
        return grouping.keys.assign(
            truth=grouping.add(self.rate * self.survey.released) / grouping.divisor
        )


def with_tags(survey: RecoverySurvey, tags: Floats) -> RecoverySurvey:
    """Give a survey other tags, one number for each of its rows."""
    copy = survey._with(recoveries=survey.recoveries.assign(recovered=tags.astype(float)))
    vars(copy).update(codes=survey.codes, strata=survey.strata, cell=survey.cell)
    return copy


def population(
    survey: RecoverySurvey, formula: str | None = None, likelihood: str = "quasi-poisson"
) -> RecoveryPopulation:
    """Take the fit for the truth. With no formula, replicates share a rate in each stratum."""
    if formula is None and likelihood in DIRECT:
        pooled = ReplicateFit.of(survey)
        return RecoveryPopulation(survey, pooled.rate, pooled.scale(likelihood))
    fit = fit_counts(survey, unmixed(survey) if formula is None else formula, likelihood)
    return RecoveryPopulation(survey, fit.rate, fit.scale, fit.k)

"""Recovery rates: the fish caught from a group of codes, over the fish that it released."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from fishtally import limits
from fishtally._arrays import Floats, batches, ratio, sum_by
from fishtally.errors import FishtallyWarning, counted
from fishtally.results.cells import Grouping, combinations
from fishtally.results.distributions import Limits, Tally
from fishtally.results.estimate import Estimate, estimate_from
from fishtally.results.recovery.formulas import Term, unmodelled
from fishtally.results.recovery.matrices import ModelMatrix
from fishtally.results.stored import stored
from fishtally.surveys.recovery import RecoverySurvey

ONE_SIDED = "one-sided"
COUNTING = ("quasi-poisson", "poisson", "negative-binomial")  # The likelihoods of counts.


@stored("results.recovery", "rates")
@dataclass(frozen=True, kw_only=True)
class Rates:
    """Every code in every stratum. Rates add over strata, and average over codes by release.

    `unmodelled` lists the labels that the model has no term for. It cannot tell their levels apart.
    """

    codes: pd.DataFrame
    strata: pd.DataFrame
    released: Floats
    recovered: Floats
    unmodelled: tuple[str, ...] = ()

    @classmethod
    def of(cls, survey: RecoverySurvey, terms: Sequence[Term] | None = None) -> "Rates":
        """Lay out the cells of a recovery survey."""
        return cls(
            codes=survey.codes.drop(columns="released"),
            strata=survey.strata,
            released=survey.codes["released"].to_numpy(float),
            recovered=survey.recovered,
            unmodelled=() if terms is None else unmodelled(survey, terms),
        )

    @property
    def names(self) -> list[str]:
        """The labels that cells can be grouped by."""
        return [*self.codes.columns, *self.strata.columns]

    def group(self, by: Sequence[str]) -> Grouping:
        """Gather the cells by some of `names`."""
        (codes, code), (strata, stratum) = (
            combinations(table, [name for name in by if name in table])
            for table in (self.codes, self.strata)
        )
        keys, place = combinations(codes.merge(strata, how="cross"), by)
        member = place[code[:, None] * len(strata) + stratum].ravel()
        divisor = np.empty(len(keys))
        divisor[place] = np.repeat(sum_by(self.released, code, len(codes)), len(strata))
        n = sum_by(self.recovered, member, len(keys))
        notes = tuple(
            f"The formula has no term for {name!r}, so the differences between its levels say "
            f"nothing about it. Add {name!r} to the formula."
            for name in by
            if name in self.unmodelled
        )
        for note in notes:
            warnings.warn(note, FishtallyWarning, stacklevel=4)
        return Grouping(keys=keys, member=member, n=n, divisor=divisor, notes=notes)


def recovery_estimate(
    survey: RecoverySurvey, terms: Sequence[Term] | None, **fields: Any
) -> Estimate:
    """Make a recovery `Estimate`. `terms` is None for a model with every code and stratum."""
    quantity = "recovery rate (tagged fish caught per fish released)"
    return estimate_from(
        survey, quantity=quantity, layout=Rates.of(survey, terms), default_by=("group",), **fields
    )


def _unknown_note(point: Floats) -> tuple[str, ...]:
    unknown = int(np.isnan(point).sum())
    note = (
        f"{counted(unknown, 'row')} cannot be estimated: this formula says nothing about some "
        "codes in strata where they were not observed. Use a simpler one, or method hierarchical."
    )
    return (note,) * bool(unknown)


def gradient(grouping: Grouping, slope: Floats, matrix: ModelMatrix) -> Any:
    """Sum the cells' derivatives by the coefficients into groups, as a sparse matrix."""
    cells = np.arange(len(slope))
    return csr_array((slope, (grouping.member, cells)), (len(grouping), len(cells))) @ matrix.sparse


def delta_variance(slopes: Any, covariance: Floats) -> Floats:
    """Give each group's variance from its `gradient` and the coefficients' covariance."""
    variance = np.empty(slopes.shape[0])
    for rows in batches(len(variance), len(covariance)):
        variance[rows] = slopes[rows].multiply(slopes[rows] @ covariance).sum(axis=1)
    return variance


@stored("results.recovery", "delta")
@dataclass(frozen=True, kw_only=True)
class DeltaMethod:
    """Each cell's fitted catch R theta, with the variance of any sum by the delta method.

    Attributes
    ----------
    catch, slope : array
        R theta, and its derivative by the linear predictor.
    covariance : array
        Of the coefficients, with the dispersion included.
    typical, fraction : array
        A cell's catch if its code returned like all codes together, and its sampling fraction.
        They turn "no tags" into an upper limit.
    """

    catch: Floats
    slope: Floats
    matrix: ModelMatrix
    covariance: Floats
    dispersion: float
    typical: Floats
    fraction: Floats

    def tally(self, grouping: Grouping) -> Tally:
        """Sum the cells into groups."""
        point = grouping.add(self.catch)
        variance = delta_variance(self.gradient(grouping), self.covariance)
        empty = (point == 0) & (grouping.n == 0)
        variance = np.where(empty | np.isnan(point), np.nan, np.maximum(variance, 0))

        def refine(level: float, kind: str, usual: Limits) -> Limits:
            upper = (
                -np.log1p(-level)
                * self.dispersion
                * self.catch_per_tag(grouping)
                / grouping.divisor
            )
            return Limits(
                np.where(empty, 0.0, usual.lower),
                np.where(empty, upper, usual.upper),
                np.where(empty, ONE_SIDED, usual.kind),
            )

        note = (
            f"No tag was recovered in {counted(empty.sum(), 'row')}. There is no standard error "
            "there, and the upper limit is one-sided."
        )
        notes = (note,) * bool(empty.any()) + _unknown_note(point)
        return Tally(point=point, variance=variance, refine=refine, notes=notes)

    def gradient(self, grouping: Grouping) -> Any:
        """Give the derivative of each group's catch by the coefficients, as a sparse matrix."""
        return gradient(grouping, self.slope, self.matrix)

    def catch_per_tag(self, grouping: Grouping) -> Floats:
        """Give the catch that one tag would stand for in each group."""
        return ratio(grouping.add(self.typical), grouping.add(self.typical * self.fraction), np.nan)


@stored("results.recovery", "coefficients")
@dataclass(frozen=True, kw_only=True)
class CoefficientDraws:
    """Draws of the coefficients. A cell's catch is `scale` times exp(linear predictor).

    `scale` is 0 for a cell that is fitted as zero, and NaN for one that cannot be estimated.
    """

    coefficients: Floats
    matrix: ModelMatrix
    scale: Floats
    point: Floats | None = None

    def tally(self, grouping: Grouping) -> Tally:
        """Sum the cells into groups, draw by draw."""
        limits.check_draws(len(self.coefficients), len(grouping))
        draws = np.empty((len(self.coefficients), len(grouping)))
        for rows in batches(len(draws), len(self.scale)):
            predictor = np.where(self.scale > 0, self.matrix.predict(self.coefficients[rows]), 0)
            draws[rows] = grouping.add(self.scale * np.exp(predictor))
        point = None if self.point is None else grouping.add(self.point)
        return Tally(point=point, draws=draws, notes=_unknown_note(draws[0]))

"""Standard errors of sums, ratios and differences of fitted rates."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse

from fishtally._arrays import Flags, Floats, batches, ratio
from fishtally._notes import Note
from fishtally.errors import counted
from fishtally.estimands.recovery.contrasts import log_or_blank
from fishtally.estimands.recovery.layout import unknown_note
from fishtally.estimands.recovery.matrices import ModelMatrix
from fishtally.results.cells import Grouping
from fishtally.results.distributions import Limits, Tally

ONE_SIDED = "one-sided"


def gradient(grouping: Grouping, slope: Floats, matrix: ModelMatrix) -> Any:
    """Sum the cells' derivatives by the coefficients into groups, as a sparse matrix."""
    cells = np.arange(len(slope))
    return csr_array((slope, (grouping.member, cells)), (len(grouping), len(cells))) @ matrix.sparse


def delta_variance(slopes: Any, covariance: Floats) -> Floats:
    """Give each group's variance from its `gradient` and the coefficients' covariance."""
    variance = np.empty(slopes.shape[0])
    for rows in batches(len(variance), covariance.shape[0]):
        variance[rows] = slopes[rows].multiply(slopes[rows] @ covariance).sum(axis=1)
    return variance


@dataclass(frozen=True, kw_only=True)
class Linearised(ABC):
    """Each cell's catch R theta, with the variance of any sum, ratio or difference.

    Attributes
    ----------
    typical, fraction : array
        A cell's catch if its code returned like all codes together, and its sampling fraction.
        They turn "no tags" into an upper limit.
    """

    dispersion: float
    typical: Floats
    fraction: Floats

    @property
    @abstractmethod
    def _catch(self) -> Floats: ...

    @property
    @abstractmethod
    def _covariance(self) -> Any: ...

    @abstractmethod
    def gradient(self, grouping: Grouping) -> Any:
        """Give the derivative of each group's catch by the parameters, as a sparse matrix."""

    def tally(self, grouping: Grouping) -> Tally:
        """Sum the cells into groups."""
        point = grouping.add(self._catch)
        variance = delta_variance(self.gradient(grouping), self._covariance)
        empty = (point == 0) & (grouping.n == 0)
        variance = np.where(empty | np.isnan(point), np.nan, np.maximum(variance, 0))

        def refine(level: float, kind: str, usual: Limits) -> Limits:
            tags = -np.log1p(-level) * self.dispersion
            return _one_sided(usual, empty, tags * self.catch_per_tag(grouping) / grouping.divisor)

        note = Note.routine(
            "one-sided",
            f"No tag was recovered in {counted(empty.sum(), 'row')}. There is no standard error "
            "there, and the upper limit is one-sided.",
        )
        notes = (note,) * bool(empty.any()) + unknown_note(point)

        def covariance() -> Floats:
            slopes = self.gradient(grouping)
            matrix = slopes @ (slopes @ self._covariance).T
            unknown = np.isnan(np.add.outer(point, point))
            return np.where(unknown, np.nan, matrix.toarray() if issparse(matrix) else matrix)

        return Tally(
            point=point, variance=variance, covariance=covariance, refine=refine, notes=notes
        )

    def catch_per_tag(self, grouping: Grouping) -> Floats:
        """Give the catch that one tag would stand for in each group."""
        return ratio(grouping.add(self.typical), grouping.add(self.typical * self.fraction), np.nan)

    def contrast(
        self, grouping: Grouping, tally: Tally, base: int, difference: bool
    ) -> tuple[Tally, dict[str, Any]]:
        """Give each group's ratio to the group `base`, or its difference, and further columns."""
        assert tally.point is not None
        others = np.arange(len(grouping)) != base
        gradient = self.gradient(grouping).toarray() / np.asarray(grouping.divisor)[:, None]
        rate, first = tally.point[others], tally.point[base]
        empty = (rate == 0) & (grouping.n[others] == 0)
        if difference:
            point, change = rate - first, gradient[others] - gradient[base]
            empty |= first == 0
        else:
            point = rate / first
            change = (gradient[others] - point[:, None] * gradient[base]) / first
        variance = np.maximum((change @ self._covariance * change).sum(axis=1), 0)
        variance[empty | np.isnan(point)] = np.nan
        if difference:
            return Tally(point=point, variance=variance, notes=tally.notes), {}

        def refine(level: float, kind: str, usual: Limits) -> Limits:
            # Given the tags of both, those of one level are binomial, and none were seen.
            n = grouping.n[base]
            tags = n * np.expm1(-np.log1p(-level) * self.dispersion / n)
            upper = tags * (self.catch_per_tag(grouping) / grouping.divisor)[others] / first
            return _one_sided(usual, empty, upper)

        logs = {
            "log_estimate": log_or_blank(point),
            "log_se": ratio(np.sqrt(variance), point, np.nan),
        }
        return Tally(point=point, variance=variance, refine=refine, notes=tally.notes), logs


@dataclass(frozen=True, kw_only=True)
class DeltaMethod(Linearised):
    """The catches that a log-linear model fits.

    Attributes
    ----------
    catch, slope : array
        R theta, and its derivative by the linear predictor.
    covariance : array
        Of the coefficients, with the dispersion included.
    """

    catch: Floats
    slope: Floats
    matrix: ModelMatrix
    covariance: Floats

    @property
    def _catch(self) -> Floats:
        return self.catch

    @property
    def _covariance(self) -> Any:
        return self.covariance

    def gradient(self, grouping: Grouping) -> Any:
        """Give the derivative of each group's catch by the coefficients, as a sparse matrix."""
        return gradient(grouping, self.slope, self.matrix)


def _one_sided(usual: Limits, empty: Flags, upper: Floats) -> Limits:
    lower, kind = np.where(empty, 0.0, usual.lower), np.where(empty, ONE_SIDED, usual.kind)
    return Limits(lower, np.where(empty, upper, usual.upper), kind)

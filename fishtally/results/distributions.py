"""What an estimate knows about its cells: their moments, or draws of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from fishtally import limits
from fishtally._arrays import Floats, Ints
from fishtally.results.cells import Grouping


@dataclass(frozen=True)
class Limits:
    """Each group's interval, and the name of its kind."""

    lower: Floats
    upper: Floats
    kind: NDArray[Any]


@dataclass(frozen=True, kw_only=True)
class Tally:
    """The estimate for each group of one grouping, before its divisor is applied.

    Attributes
    ----------
    point : array, optional
        Absent for a posterior, whose estimate is the mean of the draws.
    variance : array, optional
        Absent where there are draws.
    covariance : callable, optional
        Gives the groups by groups matrix whose diagonal is `variance`. It may be large. Where
        `variance` is blank for an estimate on a boundary, it has that group's part in any sum.
    draws : array, optional
        Draws by groups.
    adds_up : bool
        Whether each draw is of the same fish as that draw of any other grouping.
    drawn_by : str
        If it is not: a name that it shares with the groupings that it does add up with.
    df : array or float
        The degrees of freedom of a t interval.
    refine : callable, optional
        Given the level, the kind asked for and the limits from `variance`, returns better ones.
        It is how a design supplies profile or one-sided intervals, on the scale of the summary.
    notes : tuple of str
        What a reader should know about these groups.
    """

    point: Floats | None = None
    variance: Floats | None = None
    covariance: Callable[[], Floats] | None = None
    draws: Floats | None = None
    adds_up: bool = True
    drawn_by: str = ""
    df: Floats | float = np.inf
    refine: Callable[[float, str, Limits], Limits] | None = None
    notes: tuple[str, ...] = ()


class Distribution(Protocol):
    """The joint uncertainty of an estimate's cells."""

    def tally(self, grouping: Any) -> Tally:
        """Sum the cells into the groups of a grouping of the estimate's layout."""


@dataclass(frozen=True, kw_only=True)
class RankOne:
    """A covariance that is a weighted sum of outer products of sparse vectors.

    Entry k says that vector ``term[k]`` has the value ``loading[k]`` at ``cell[k]``. Each vector
    has a `weight`, which may be negative. Any grouping then costs one pass over the entries.
    """

    cell: Ints
    term: Ints
    loading: Floats
    weight: Floats

    @classmethod
    def shared(cls, loading: Floats, term: Ints, weight: Floats) -> "RankOne":
        """Covary the cells that share a term, by its weight times their loadings."""
        cell = np.flatnonzero(weight[term] != 0)
        return cls(cell=cell, term=term[cell], loading=loading[cell], weight=weight)

    def variance(self, grouping: Grouping) -> Floats:
        """Give this covariance's part in each group's variance."""
        terms = max(len(self.weight), 1)
        pairs, pair = np.unique(grouping.member[self.cell] * terms + self.term, return_inverse=True)
        squares = np.bincount(pair, self.loading) ** 2 * self.weight[pairs % terms]
        return np.bincount(pairs // terms, squares, len(grouping))

    def covariance(self, grouping: Grouping) -> Floats:
        """Give its part in the covariance of each pair of groups."""
        from scipy.sparse import csr_array

        places = grouping.member[self.cell], self.term
        loadings = csr_array((self.loading, places), (len(grouping), len(self.weight)))
        return (loadings.multiply(self.weight) @ loadings.T).toarray()


@dataclass(frozen=True, kw_only=True)
class Moments:
    """Cells' estimates, with a covariance that is a diagonal plus rank-one terms."""

    point: Floats
    diagonal: Floats | None = None
    terms: Sequence[RankOne] = ()
    df: float = np.inf

    def tally(self, grouping: Grouping) -> Tally:
        """Sum the cells into groups, with their covariances."""
        parts = [term.variance(grouping) for term in self.terms]
        parts.append(self._own_variance(grouping))
        variance, scale = np.sum(parts, axis=0), np.abs(parts).sum(axis=0)
        # Terms that cancel exactly leave a rounding error of either sign.
        variance[np.abs(variance) <= 1e-12 * scale] = 0.0
        return Tally(
            point=grouping.add(self.point),
            variance=variance,
            covariance=partial(self._covariance, grouping),
            df=self.df,
        )

    def _own_variance(self, grouping: Grouping) -> Floats:
        return np.zeros(len(grouping)) if self.diagonal is None else grouping.add(self.diagonal)

    def _covariance(self, grouping: Grouping) -> Floats:
        matrix = np.diag(self._own_variance(grouping))
        for term in self.terms:
            matrix += term.covariance(grouping)
        return matrix


@dataclass(frozen=True, kw_only=True)
class Draws:
    """Draws by cells: bootstrap replicates around `point`, or a posterior without it."""

    values: Floats
    point: Floats | None = None

    def tally(self, grouping: Grouping) -> Tally:
        """Sum the cells into groups, draw by draw."""
        limits.check_draws(len(self.values), len(grouping))
        point = None if self.point is None else grouping.add(self.point)
        return Tally(point=point, draws=grouping.add(self.values))

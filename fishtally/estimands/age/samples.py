"""The fish that share a key, counted by cluster and length class."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Flags, Floats, Ints, ratio, sum_by
from fishtally._notes import Note
from fishtally.estimands.age.layout import Composition
from fishtally.results.cells import Grouping
from fishtally.surveys.age.classes import class_name


@dataclass(frozen=True, kw_only=True)
class Excess:
    """The fish's excess weights, as `Weighing` has them, where the catches are weights.

    Attributes
    ----------
    measured : array
        Their sums, as clusters by length classes.
    squares : array
        The sum of their squares in each stratum.
    aged : array
        That of one fish in each row of aged fish.
    """

    measured: Floats
    squares: Floats
    aged: Floats


@dataclass(frozen=True, kw_only=True)
class KeySample:
    """The counts behind one key: a stratum's, or those of all the strata that share it.

    Without clusters, all the fish of a stratum are in one.

    Attributes
    ----------
    weight : array
        Each stratum's catch.
    measured : array
        m_kg, clusters by length classes.
    lower, upper : array
        The classes' edges.
    cluster, length_class, cell, aged : array
        k, g, the cell of the layout in the first stratum, and the count, for each row of aged fish.
    stratum, raising : array
        Each cluster's stratum, and w_k: the fish of the catch that one of its fish stands for.
    stride : int
        The cells from one stratum to the next.
    weighted_key, known_weights : bool
        As in the survey.
    excess : Excess, optional
    """

    weight: Any
    measured: Floats
    lower: Floats
    upper: Floats
    cluster: Ints
    length_class: Ints
    cell: Ints
    aged: Floats
    stratum: Any
    raising: Any
    stride: int
    weighted_key: bool
    known_weights: bool
    excess: Excess | None = None

    def __post_init__(self) -> None:
        # A file of format 1 has one stratum, and gives single numbers for these.
        object.__setattr__(self, "weight", np.atleast_1d(self.weight))
        for name in ("stratum", "raising"):
            object.__setattr__(self, name, np.full(len(self.measured), getattr(self, name)))

    def table(self, values: Floats, row: Ints, rows: int, column: Ints, columns: int) -> Floats:
        """Add up a value of each row of aged fish, in a two-way table."""
        remedy = "Group by fewer columns, or widen the length classes."
        limits.check_size(rows * columns, limits.NUMBERS, "Length classes times groups", remedy)
        return sum_by(values, row * columns + column, rows * columns).reshape(rows, columns)

    def by_class(self, values: Floats, member: Ints, groups: int) -> Floats:
        """Add it up as length classes by the groups of `member`."""
        return self.table(values, self.length_class, len(self.lower), member, groups)

    @property
    def subsample(self) -> Floats:
        """r_kg, clusters by length classes."""
        clusters, classes = self.measured.shape
        return self.table(self.aged, self.cluster, clusters, self.length_class, classes)

    @property
    def keyed(self) -> Floats:
        """What each row of aged fish counts for in the key."""
        return self.aged * self.raising[self.cluster] if self.weighted_key else self.aged

    @property
    def caught(self) -> Floats:
        """w_k m_kg, clusters by length classes."""
        return self.measured * self.raising[:, None]

    def by_stratum(self, values: Floats) -> Floats:
        """Add up clusters by classes into strata by classes."""
        return np.eye(len(self.weight))[:, self.stratum] @ values

    @property
    def lengths(self) -> Floats:
        """The catch at length, as strata by classes."""
        caught = self.by_stratum(self.caught)
        return self.weight[:, None] * (caught / caught.sum(axis=1, keepdims=True))

    @property
    def fixed_catch(self) -> bool:
        """Whether another sample would give the strata the same numbers of fish."""
        return self.known_weights and self.excess is None

    @property
    def cluster_excess(self) -> Floats:
        """Each cluster's excess weight. It adds to the fish that a catch is divided among."""
        return np.zeros(len(self.stratum)) if self.excess is None else self.excess.measured.sum(1)

    @property
    def class_excess(self) -> Floats:
        """The mean excess weight of a measured fish, as strata by classes."""
        assert self.excess is not None
        return ratio(self.by_stratum(self.excess.measured), self.by_stratum(self.measured), 0.0)

    @property
    def aged_excess(self) -> Floats:
        """The excess weight of each row of aged fish, over that of its stratum and class."""
        assert self.excess is not None
        usual = self.class_excess[self.stratum[self.cluster], self.length_class]
        return self.aged * (self.excess.aged - usual)

    def scatter(self, kind: Ints) -> Floats:
        """Sum each stratum's squares of excess weight, within classes and kinds of aged fish."""
        assert self.excess is not None
        strata, classes = len(self.weight), len(self.lower)
        lots, lot = np.unique(kind * classes + self.length_class, return_inverse=True)
        of_kinds = self.table(self.aged_excess, self.stratum[self.cluster], strata, lot, len(lots))
        of_aged = sum_by(of_kinds, lots % classes, classes)
        between = (self.by_stratum(self.measured) * self.class_excess**2).sum(axis=1)
        between += of_kinds**2 @ (1 / np.bincount(lot, self.aged))
        between -= ratio(of_aged**2, self.subsample.sum(axis=0), 0.0).sum(axis=1)
        return np.maximum(self.excess.squares - between, 0)

    def effective_clusters(self, power: int = 1) -> Floats:
        """Count each stratum's clusters; if they are raised, Kish's number for a power of catch."""
        if np.all(self.raising == 1):
            return np.bincount(self.stratum).astype(float)
        size = self.caught.sum(axis=1) ** power
        return np.bincount(self.stratum, size) ** 2 / np.bincount(self.stratum, size**2)

    @property
    def degrees_of_freedom(self) -> Floats:
        """The n - 1 of each stratum, or fewer where its clusters are raised to unequal catches.

        A cluster adds to the variance as the square of its catch, so Satterthwaite's rule applies
        to those squares too.
        """
        n = np.bincount(self.stratum)
        return np.maximum((n - 1) * (self.effective_clusters(2) / n), 1)

    def raised(self, strata: Any = slice(None)) -> Floats:
        """Give the fish of some strata's catch that each row of aged fish stands for (eq. 1)."""
        keyed = sum_by(self.keyed, self.length_class, len(self.lower))
        return self.keyed * ratio(self.lengths[strata].sum(axis=0), keyed, 0.0)[self.length_class]

    def parts(self, grouping: Grouping) -> Iterator[tuple[Flags, Ints]]:
        """Give each set of strata that a grouping pools, and each aged row's group there."""
        first = grouping.member[self.cell[0] + self.stride * np.arange(len(self.weight))]
        for group in np.unique(first):
            strata = first == group
            yield strata, grouping.member[self.cell + self.stride * strata.argmax()]

    def names(self, chosen: Flags) -> list[str]:
        """Name some of the classes."""
        return list(map(class_name, self.lower[chosen], self.upper[chosen]))


@dataclass(frozen=True)
class Tabulation:
    """A survey's layout and samples, each sample's clusters and aged rows, and notes on classes."""

    layout: Composition
    samples: tuple[KeySample, ...]
    clusters: list[pd.Index]
    rows: list[Ints]
    notes: list[Note]


def sole_source(subsample: Floats) -> Flags:
    """Flag, by cluster and class, where one cluster holds all of a class's aged fish."""
    return (subsample > 0) & ((subsample > 0).sum(axis=0) == 1)


def stranded(measured: Floats, subsample: Floats) -> Flags:
    """Flag, by cluster and class, the deletions that leave measured fish but no aged ones."""
    return sole_source(subsample) & ((measured > 0).sum(axis=0) > (measured > 0))

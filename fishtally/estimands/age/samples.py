"""A stratum's fish, counted by cluster and length class."""

from dataclasses import dataclass

import pandas as pd

from fishtally import limits
from fishtally._arrays import Flags, Floats, Ints, ratio, sum_by
from fishtally.estimands.age.layout import Composition
from fishtally.surveys.age.classes import class_name


@dataclass(frozen=True, kw_only=True)
class Sample:
    """One stratum's counts. Without clusters, all fish are in one.

    Attributes
    ----------
    weight : float
        The stratum's catch.
    measured : array
        m_kg, clusters by length classes.
    lower, upper : array
        The classes' edges.
    cluster, length_class, cell, aged : array
        k, g, the cell of the layout, and the count, for each row of aged fish.
    """

    weight: float
    measured: Floats
    lower: Floats
    upper: Floats
    cluster: Ints
    length_class: Ints
    cell: Ints
    aged: Floats

    def aged_by(self, row: Ints, rows: int, column: Ints, columns: int) -> Floats:
        """Count the aged fish in a two-way table."""
        limits.check_size(rows * columns, limits.NUMBERS, "Cells", "Group by fewer columns.")
        return sum_by(self.aged, row * columns + column, rows * columns).reshape(rows, columns)

    @property
    def subsample(self) -> Floats:
        """r_kg, clusters by length classes."""
        clusters, classes = self.measured.shape
        return self.aged_by(self.cluster, clusters, self.length_class, classes)

    @property
    def raised(self) -> Floats:
        """The fish of the catch that each row of aged fish stands for (equation 1)."""
        share = self.measured.sum(axis=0) / self.measured.sum()
        each = self.weight * ratio(share, self.subsample.sum(axis=0), 0.0)
        return self.aged * each[self.length_class]

    def names(self, chosen: Flags) -> list[str]:
        """Name some of the classes."""
        return list(map(class_name, self.lower[chosen], self.upper[chosen]))


@dataclass(frozen=True)
class Tabulation:
    """A survey's layout and samples, each sample's cluster names, and notes on the classes."""

    layout: Composition
    samples: tuple[Sample, ...]
    clusters: list[pd.Index]
    notes: list[str]


def sole_source(subsample: Floats) -> Flags:
    """Flag, by cluster and class, where one cluster holds all of a class's aged fish."""
    return (subsample > 0) & ((subsample > 0).sum(axis=0) == 1)


def stranded(measured: Floats, subsample: Floats) -> Flags:
    """Flag, by cluster and class, the deletions that leave measured fish but no aged ones."""
    return sole_source(subsample) & ((measured > 0).sum(axis=0) > (measured > 0))

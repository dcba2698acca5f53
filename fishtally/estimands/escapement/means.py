"""The mean of a measurement in each group, weighted by the fish that passed in each stratum.

A cell is a group in one stratum. With N_c its fish and m_c their mean, a group's mean is
sum of N_c m_c / sum of N_c. Each method estimates N_c as it would without a measurement.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, Ints, ratio, sum_by
from fishtally._notes import Note
from fishtally.errors import counted
from fishtally.estimands.escapement.layout import Run, Selection
from fishtally.results.cells import Grouping
from fishtally.results.comparison import places
from fishtally.results.distributions import Distribution, Tally
from fishtally.results.small_samples import PseudoCount


@dataclass(frozen=True, kw_only=True)
class Measured(Grouping):
    """A grouping of measured fish. Its cells are those that have any, and `member` their groups.

    Attributes
    ----------
    cells : Selection
        The groups within strata, measured or not.
    row, stratum : array of int
        Each cell's place among those, and its stratum.
    cell, value, number : array
        For each kind of measured fish: its cell, its measurement, and how many there are.
    by_stratum : bool
        Whether a cell is weighted by all the fish of its stratum, and not by its own.
    """

    cells: Selection
    row: Ints
    stratum: Ints
    cell: Ints
    value: Floats
    number: Floats
    by_stratum: bool

    @cached_property
    def size(self) -> Floats:
        """n_c: each cell's measured fish."""
        return self.by_cell(self.number)

    @cached_property
    def mean(self) -> Floats:
        """m_c: their mean."""
        return self.by_cell(self.number * self.value) / self.size

    @cached_property
    def squares(self) -> Floats:
        """Their sum of squares about it."""
        return self.by_cell(self.number * (self.value - self.mean[self.cell]) ** 2)

    @cached_property
    def pooled_variance(self) -> Floats:
        """For each cell, its group's variance within strata; or failing that, between them."""
        centre = ratio(self.add(self.size * self.mean), self.n, 0.0)[self.member]
        between = self.add(self.size * (self.mean - centre) ** 2) / np.maximum(self.n - 1, 1)
        df = self.add(self.size - 1)
        return np.where(df >= 1, ratio(self.add(self.squares), df, 0.0), between)[self.member]

    def by_cell(self, values: Floats) -> Floats:
        """Add up the kinds of measured fish, along the last axis."""
        return sum_by(values, self.cell, len(self.row))

    def fish(self, distribution: Distribution) -> tuple[Tally, Tally]:
        """Give a method's fish in each cell, and the cell's weight."""
        own = _rows(distribution.tally(self.cells), self.row)
        if not self.by_stratum:
            return own, own
        origin = [x for x in self.keys if x in self.cells.run.origin_names]
        strata = self.cells.run.group(["stratum", *origin])
        rows = places(self.cells.keys[strata.keys.columns].iloc[self.row], strata.keys)
        return own, _rows(distribution.tally(strata), rows)

    def average(self, weights: Floats, means: Floats) -> Floats:
        """Weight the cells' means. A group with no weight has none."""
        return ratio(self.add(weights * means), self.add(weights), np.nan)

    @cached_property
    def expected(self) -> Floats:
        """The fish of each of `cells`, roughly: by the sample's shares, whatever the method."""
        run, cells = self.cells.run, self.cells
        stratum = pd.Index(run.strata).get_indexer(cells.keys["stratum"])
        trapped = run.trapped[:, cells.origins].sum(axis=1)
        fish = run.passing * ratio(trapped, run.trapped.sum(axis=1), 1.0)
        return fish[stratum] * ratio(cells.n, sum_by(cells.n, stratum, len(fish))[stratum], 0.0)


def _rows(tally: Tally, rows: Ints) -> Tally:
    parts = {x: getattr(tally, x) for x in ("point", "variance", "draws")}
    return replace(tally, **{x: part[..., rows] for x, part in parts.items() if part is not None})


@dataclass(frozen=True)
class MeasuredRun:
    """The layout of an estimate of means."""

    run: Run
    by_stratum: bool

    @property
    def names(self) -> list[str]:
        """The labels that fish can be grouped by."""
        return self.run.names

    def group(self, by: Sequence[str]) -> Measured:
        """Gather the measured fish that have the traits of `by`."""
        run, groups = self.run, self.run.group(by)
        cells = run.group(list(dict.fromkeys(["stratum", *by])))
        values = run.fish[run.measured].array
        place = cells.of_fish()
        used = (place >= 0) & (values.codes >= 0) & (run.fish["fish"].to_numpy() > 0)
        row, cell = np.unique(place[used], return_inverse=True)
        number = run.fish["fish"].to_numpy(float)[used]
        member = places(cells.keys[list(by)].iloc[row], groups.keys)
        found = Measured(
            keys=groups.keys,
            member=member,
            n=sum_by(number, member[cell], len(groups)),
            cells=cells,
            row=row,
            stratum=pd.Index(run.strata).get_indexer(cells.keys["stratum"].iloc[row]),
            cell=cell,
            value=values.categories.to_numpy(float)[values.codes[used]],
            number=number,
            by_stratum=self.by_stratum,
        )
        return replace(found, notes=(*groups.notes, *_notes(found)))

    def pseudo_count(self, estimate: Any, grouping: Measured) -> PseudoCount:
        """Count the equally weighted fish that would be as precise (Kish's effective size)."""
        if self.by_stratum:  # The variance is then pooled over all of them.
            return PseudoCount(weight=np.zeros(len(grouping)), measured=grouping.n)
        weight = grouping.expected[grouping.row]
        size = ratio(grouping.add(weight) ** 2, grouping.add(weight**2 / grouping.size), 0.0)
        return PseudoCount(weight=np.zeros(len(size)), measured=size)


def _notes(found: Measured) -> list[Note]:
    run, name = found.cells.run, found.cells.run.measured
    whose = "all the fish" if found.by_stratum else "the group's fish"
    text = f"Each row is a mean {name}, with strata weighted by {whose} that passed in them."
    notes = [Note.scope("mean", text)]
    strata = pd.Index(run.strata).get_indexer(found.cells.keys["stratum"])
    unsampled = run.passing[sum_by(found.cells.n, strata, len(run.strata)) == 0].sum()
    if lost := np.delete(found.expected, found.row).sum() + unsampled * (len(run.origins) == 1):
        text = (
            f"About {lost:,.0f} fish passed in strata where none of their group has a {name}. "
            "They are taken to be like the rest of their group."
        )
        notes.append(
            Note.at_stake("unmeasured", text, lost / (lost + found.expected[found.row].sum()))
        )
    if few := int((found.n < 2).sum()):
        text = (
            f"Fewer than 2 fish were measured in {counted(few, 'row')}, so a figure may be blank."
        )
        notes.append(Note.routine("few-measured", text))
    return notes

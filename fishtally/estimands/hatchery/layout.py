"""The cells of a hatchery estimate: shares by sample and hatchery."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Flags, Floats, Ints, ratio, sum_by
from fishtally._notes import Note
from fishtally.results.cells import Grouping, combinations
from fishtally.results.small_samples import Phantom
from fishtally.surveys.hatchery import HatcherySurvey


@dataclass(frozen=True, kw_only=True)
class Shares:
    """One cell per sample and hatchery, which holds the share times the sample's carcasses.

    Attributes
    ----------
    samples, hatcheries : DataFrame
        The labels of each sample, and the other labels of each cell.
    sample : array of int
        Each cell's sample.
    carcasses : array
        Each sample's N.
    pooled : array of bool
        The cells of a sample that no grouping may part.
    """

    samples: pd.DataFrame
    hatcheries: pd.DataFrame
    sample: Ints
    carcasses: Floats
    pooled: Flags

    @classmethod
    def of(cls, survey: HatcherySurvey) -> "Shares":
        """Lay out a survey's cells."""
        return cls(
            samples=survey.samples[survey.sample_labels],
            hatcheries=survey.hatcheries[survey.hatchery_labels],
            sample=survey.cell_sample,
            carcasses=survey.samples["carcasses"].to_numpy(),
            pooled=np.concatenate([s.releases.pool(*s.tested) for _, s in survey.parts]),
        )

    @property
    def names(self) -> list[str]:
        """The labels that cells can be grouped by."""
        return [*self.samples, *self.hatcheries]

    def group(self, by: Sequence[str]) -> Grouping:
        """Gather the cells. A hatchery that a sample does not list has no share in it."""
        outer = [name for name in by if name in self.samples]
        labels = self.hatcheries.assign(**{n: self.samples[n].array[self.sample] for n in outer})
        keys, member = combinations(labels, by)
        if self.pooled.any() and len(outer) < len(by):
            keys, member = self._join(keys, member)
        classes, place = combinations(self.samples, outer)
        fish = np.zeros(len(keys))
        fish[member] = sum_by(self.carcasses, place, len(classes))[place[self.sample]]
        note = Note.scope(
            "averaged-samples",
            "Samples were averaged in proportion to their carcasses. That is the share of all "
            "their spawners only if each was sampled at the same rate.",
        )
        notes = (note,) if len(classes) < len(self.samples) else ()
        return Grouping(keys=keys, member=member, n=fish, divisor=fish, notes=notes)

    def _join(self, keys: pd.DataFrame, member: Ints) -> tuple[pd.DataFrame, Ints]:
        """Merge the groups that share a pool, under a name that lists them all."""
        merged = np.arange(len(keys))
        for sample in np.unique(self.sample[self.pooled]):
            linked = merged[member[self.pooled & (self.sample == sample)]]
            merged[np.isin(merged, linked)] = linked.min()
        merged = np.unique(merged, return_inverse=True)[1]
        joined = keys.groupby(merged).agg(lambda names: " + ".join(dict.fromkeys(names)))
        return joined.reset_index(drop=True), merged[member]

    def phantom(self, estimate: Any, grouping: Grouping) -> Phantom:
        """Give the share that one recognised carcass would stand for."""
        chances = []
        for _, s in estimate.survey.parts:
            mark, (both, tag_only) = s.releases.mark, s.releases.tagged
            tested = ratio(
                np.array([s.n1, s.n2]), np.array([s.marked, s.carcasses - s.marked]), 1.0
            )
            # A mark alone would show the hatchery, if no other fish has one or it has no tags.
            alone = s.releases.silent(s.n1, s.n2) | (s.marked == 0)
            chances.append(np.where(alone, mark, both * tested[0]) + tag_only * tested[1])
        fish = self.carcasses[self.sample]
        each = fish / np.maximum(np.concatenate(chances), 1 / fish)
        weight = grouping.add(each) / grouping.add(fish) / grouping.divisor
        return Phantom(weight=weight, whole=1.0, modelled=True, rivalled=True)

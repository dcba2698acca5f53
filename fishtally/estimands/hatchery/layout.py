"""The cells of a hatchery estimate: shares by sample and hatchery."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Flags, Floats, Ints, ratio, sum_by
from fishtally._notes import Note
from fishtally.errors import InputError
from fishtally.results.cells import Grouping, combinations
from fishtally.results.small_samples import PseudoCount, ThinStrata
from fishtally.surveys.hatchery import HatcherySurvey
from fishtally.surveys.hatchery.survey import ORIGIN

_NEXT_TO_NOTHING = 1e-9  # The weight of a sample that has a row of its own, but moves no other.


@dataclass(frozen=True, kw_only=True)
class SampleGroups(Grouping):
    """Groups of cells. Each is a part of the spawners of one set of samples.

    Attributes
    ----------
    weight : array
        Each sample's weight.
    set_of_sample, set_of_group : array of int
    numbers : bool
        Whether the groups are numbers of spawners, and not shares of their sets.
    """

    weight: Floats
    set_of_sample: Ints
    set_of_group: Ints
    numbers: bool

    def whole(self, values: Floats | None = None) -> Floats:
        """Add up the weights, or other values of the samples, over each group's set."""
        values = self.weight if values is None else values
        sets = sum_by(values, self.set_of_sample, self.set_of_sample.max() + 1)
        return sets[..., self.set_of_group]


@dataclass(frozen=True, kw_only=True)
class Shares:
    """One cell per sample and hatchery, which holds the share times the sample's weight.

    For numbers of spawners, a cell for each sample's wild fish follows these.

    Attributes
    ----------
    samples, hatcheries : DataFrame
        The labels of each sample, and the other labels of each hatchery's cell.
    sample : array of int
        The sample of each hatchery's cell.
    carcasses : array
        Each sample's N.
    pooled : array of bool
        The cells of a sample that no grouping may part.
    spawners : array, optional
        The samples' weights. Without them, the carcasses are.
    numbers : bool
    predicts : bool
        Whether a sample with no carcasses has an estimate.
    """

    samples: pd.DataFrame
    hatcheries: pd.DataFrame
    sample: Ints
    carcasses: Floats
    pooled: Flags
    spawners: Floats | None = None
    numbers: bool = False
    predicts: bool = False

    @classmethod
    def of(cls, survey: HatcherySurvey, numbers: bool = False, predicts: bool = False) -> "Shares":
        """Lay out a survey's cells."""
        if numbers and not survey.weighted:
            raise InputError(
                "Numbers need each sample's spawners. Add a column 'spawners' to the samples, or "
                "a table of sample and spawners; or name your column with --column spawners=HEADER."
            )
        if numbers and ORIGIN in survey.sample_labels + survey.hatchery_labels:
            raise InputError(
                f"Numbers have their own column {ORIGIN!r}. Rename yours, or --ignore {ORIGIN}."
            )
        return cls(
            samples=survey.samples[survey.sample_labels],
            hatcheries=survey.hatcheries[survey.hatchery_labels],
            sample=survey.cell_sample,
            carcasses=survey.samples["carcasses"].to_numpy(),
            pooled=np.concatenate([s.releases.pool(*s.tested) for _, s in survey.parts]),
            spawners=survey.samples["spawners"].to_numpy() if survey.weighted else None,
            numbers=numbers,
            predicts=predicts,
        )

    @property
    def names(self) -> list[str]:
        """The labels that cells can be grouped by."""
        return [*self.samples, *self.hatcheries, *[ORIGIN] * self.numbers]

    @property
    def weight(self) -> Floats:
        """Each sample's weight."""
        weight = self.carcasses if self.spawners is None else self.spawners
        return np.maximum(weight, _NEXT_TO_NOTHING * (self.predicts and not self.numbers))

    @property
    def owner(self) -> Ints:
        """The sample of every cell."""
        return np.append(self.sample, np.arange(len(self.samples) * self.numbers))

    def cells(self, shares: Floats, weight: Floats | None = None) -> Floats:
        """Fill the cells from the hatcheries' shares, which lie along the last axis."""
        if self.numbers:
            wild = np.maximum(1 - sum_by(shares, self.sample, len(self.samples)), 0)
            shares = np.concatenate([shares, wild], axis=-1)
        weight = (self.weight if weight is None else weight)[..., self.owner]
        return np.where(weight > 0, shares * weight, 0.0)  # No weight, so no need of an estimate.

    def group(self, by: Sequence[str]) -> SampleGroups:
        """Gather the cells. A hatchery that a sample does not list has no share in it."""
        outer, owner = [name for name in by if name in self.samples], self.owner
        labels = self._labels().assign(**{n: self.samples[n].array[owner] for n in outer})
        keys, member = combinations(labels, [*dict.fromkeys([*by, *[ORIGIN] * self.numbers])])
        if self.pooled.any() and any(name in self.hatcheries for name in by):
            keys, member = self._join(keys, member)
        sets, place = combinations(self.samples, outer)
        of_group = np.zeros(len(keys), int)
        of_group[member] = place[owner]
        fish, whole = (sum_by(x, place, len(sets))[of_group] for x in (self.carcasses, self.weight))
        return SampleGroups(
            keys=keys,
            member=member,
            n=fish,
            divisor=1.0 if self.numbers else whole,
            notes=self._averaging() if len(sets) < len(self.samples) else (),
            weight=self.weight,
            set_of_sample=place,
            set_of_group=of_group,
            numbers=self.numbers,
        )

    def _labels(self) -> pd.DataFrame:
        if not self.numbers:
            return self.hatcheries
        wild = pd.DataFrame("(wild)", self.samples.index, self.hatcheries.columns)
        parts = [self.hatcheries.assign(origin="hatchery"), wild.assign(origin="wild")]
        return pd.concat(parts, ignore_index=True)

    def _averaging(self) -> tuple[Note, ...]:
        if self.spawners is not None:
            text = "Samples were weighted by their spawners."
            return () if self.numbers else (Note.scope("weighted-samples", text),)
        text = (
            "Samples were averaged in proportion to their carcasses. That is the share of all "
            "their spawners only if each was sampled at the same rate. A column 'spawners' would "
            "weight them."
        )
        return (Note.scope("averaged-samples", text),)

    def _join(self, keys: pd.DataFrame, member: Ints) -> tuple[pd.DataFrame, Ints]:
        """Merge the groups that share a pool, under a name that lists them all."""
        merged = np.arange(len(keys))
        for sample in np.unique(self.sample[self.pooled]):
            linked = merged[member[np.flatnonzero(self.pooled & (self.sample == sample))]]
            merged[np.isin(merged, linked)] = linked.min()
        merged = np.unique(merged, return_inverse=True)[1]
        joined = keys.groupby(merged).agg(lambda names: " + ".join(dict.fromkeys(names)))
        return joined.reset_index(drop=True), merged[member]

    def pseudo_count(self, estimate: Any, grouping: SampleGroups) -> PseudoCount:
        """Give the share, or the spawners, that one recognised carcass would stand for."""
        survey, owner = estimate.survey, self.owner
        chance = np.append(_chances_of_recognition(survey), np.ones(len(owner) - len(self.sample)))
        recognisable = np.maximum(chance * self.carcasses[owner], 1)
        weight = self.weight[owner]
        each = ratio(grouping.add(weight**2 / recognisable), grouping.add(weight), 0.0)
        thin = None if self.spawners is None else self._thin(survey, grouping, recognisable)
        if not self.numbers:
            each = ratio(each, grouping.whole(), 0.0)
            return PseudoCount(weight=each, whole=1.0, modelled=True, rivalled=True, thin=thin)
        return PseudoCount(
            weight=each,
            fish=ratio(self._seen(survey, grouping), grouping.n, 0.0),
            whole=None if survey.samples["spawners_cv"].any() else grouping.whole(),
            modelled=True,
            rivalled=True,
            thin=thin,
        )

    def _seen(self, survey: HatcherySurvey, grouping: SampleGroups) -> Floats:
        """Count the carcasses that are known to be of each group."""
        seen = np.zeros(len(grouping))
        for place, (rows, s) in enumerate(survey.parts):
            groups = grouping.member[rows]
            np.add.at(seen, groups, s.tags)
            if (groups == groups[0]).all():
                seen[groups[0]] += s.marked - s.y.sum()
            if (s.releases.mark == 1).all() and not survey.inspections:
                seen[grouping.member[len(self.sample) + place]] += s.carcasses - s.marked
        return seen

    def _thin(
        self, survey: HatcherySurvey, grouping: SampleGroups, recognisable: Floats
    ) -> ThinStrata:
        """List the samples of one origin only. They add no variance, however much they weigh."""
        counts, owner = [s for _, s in survey.parts], self.owner
        none = np.array([s.marked + s.tags.sum() == 0 for s in counts])
        every = np.array([s.marked == s.carcasses for s in counts])
        uniform = (none | every) & (self.carcasses > 0)
        # A row that has no other samples gets its limits as any share of 0 or 1 does.
        mixed = grouping.whole((~uniform) * self.carcasses) + np.minimum(
            grouping.whole(none * self.carcasses), grouping.whole(every * self.carcasses)
        )
        pairs = pd.DataFrame({"sample": owner, "group": grouping.member})
        cell = np.flatnonzero(uniform[owner] & (mixed > 0)[grouping.member] & ~pairs.duplicated())
        sample, group = owner[cell], grouping.member[cell]
        share = (every[sample] == (cell < len(self.sample))).astype(float)
        first = np.searchsorted(self.sample, sample)  # Wild fish are known only by the others.
        fish = np.where(every[sample], self.carcasses[sample], recognisable[first])
        scale = 1.0 if self.numbers else grouping.whole()[group]
        return ThinStrata(
            group=group,
            fish=self.weight[sample] / scale,
            share=share,
            alpha=0.5 + fish * share,
            beta=0.5 + fish * (1 - share),
        )


def _chances_of_recognition(survey: HatcherySurvey) -> Floats:
    """Give the chance that a carcass from each row of the hatcheries would be known for one."""
    chances = []
    for _, s in survey.parts:
        mark, (both, tag_only) = s.releases.mark, s.releases.tagged
        tested = ratio(np.array([s.n1, s.n2]), np.array([s.marked, s.carcasses - s.marked]), 1.0)
        # A mark alone would show the hatchery, if no other fish has one or it has no tags.
        alone = s.releases.silent(s.n1, s.n2) | (s.marked == 0)
        chances.append(np.where(alone, mark, both * tested[0]) + tag_only * tested[1])
    return np.concatenate(chances)

"""What a stratum's escapement is, given how common each kind of trap record is in it.

Each method supplies those frequencies in its own way. A fish assigned to a release group with tag
rate g stands for itself and for 1/g - 1 untagged siblings. They are credited to its own origin and
group, and debited from the unassigned fish that they look like.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Floats, Ints, ratio, sum_by
from fishtally.errors import fold
from fishtally.estimands.escapement.layout import Selection
from fishtally.estimands.escapement.stages import Passage, StagedRun
from fishtally.surveys.escapement.parentage import MARKED, RELEASE, UNASSIGNED
from fishtally.surveys.escapement.passage import STOCK

TrapSample = tuple[Ints, Floats]  # Some records, and their frequencies as rows by those records.
_LAST_RESORT = 1e-9  # The weight of the season's shares, which count only where a sample has none.


@dataclass(frozen=True)
class Shares:
    """A stratum's ascents, divided up in each row of a sample.

    Attributes
    ----------
    apparent, actual : array
        Rows by origins, before and after parentage.
    mix : array
        Rows by origins by fallback groups.
    credit, debit : array
        Rows by records.
    """

    apparent: Floats
    actual: Floats
    mix: Floats
    credit: Floats
    debit: Floats


class Records:
    """The distinct trap records of a run, as far as a grouping's traits tell them apart.

    Parameters
    ----------
    grouping : Selection
    pooled : list of str, optional
        Also list a record of the chosen origin for each combination of those of these traits that
        matter here, to carry a prior. They are `extra`.
    tag_rates : array, optional
        Rows by release groups, in place of the run's.

    Attributes
    ----------
    codes : dict of arrays
        Each record's code in the columns that matter.
    coarse : array of int
        Numbers the records that differ only in traits on which no origin's total depends.
    stock : str or None
        The trait that has draws, or else is called a stock, or decides the wild fish's fallback.
    """

    def __init__(
        self, grouping: Selection, pooled: Sequence[str] = (), tag_rates: Floats | None = None
    ) -> None:
        assert isinstance(grouping.run, StagedRun)
        self.grouping, self.run = grouping, grouping.run
        run, fish = self.run, self.run.fish
        self._sides = [run.groups_by(wild) for wild in (False, True)]
        decisive = [trait for trait, _ in self._sides if trait]
        base = list(dict.fromkeys(["origin", *run.reserved, *decisive]))
        names = list(dict.fromkeys([*base, *grouping.traits]))
        tables = [np.column_stack([fish[name].array.codes for name in names]).astype(int)]
        self.draws = run.stock_draws if run.stock_draws and run.stock_draws.trait in names else None
        named = (name for name in names if fold(name) in STOCK)
        self.stock = self.draws.trait if self.draws else next(named, self._sides[True][0])
        if self.draws:
            self._rows = self.draws.rows(fish)
            levels = len(fish[self.draws.trait].array.categories)
            what = f"Fish with stock draws times levels of {self.draws.trait!r}"
            remedy = "Check that the draws hold stocks and not ids, or merge some stocks."
            limits.check_size(len(self._rows) * levels, limits.NUMBERS // 5, what, remedy)
            tables.append(np.repeat(tables[0][self._rows], levels, axis=0))
            tables[1][:, names.index(self.draws.trait)] = np.tile(range(levels), len(self._rows))
        self.pooled = [name for name in pooled if name in names]
        tables.append(self._combinations(names) if pooled else tables[0][:0])
        table = np.vstack(tables)
        is_extra = np.arange(len(table)) >= len(table) - len(tables[-1])
        record, first = _distinct(np.column_stack([is_extra, table]))
        self._of_fish, *drawn, self.extra = np.split(
            record, np.cumsum([len(x) for x in tables])[:-1]
        )
        self._of_level = drawn[0].reshape(len(self._rows), -1) if drawn else None
        self.codes = dict(zip(names, table[first].T, strict=True))
        self.coarse = _distinct(np.column_stack([is_extra, table[:, : len(base)]])[first])[0]
        self.origin = self.codes["origin"]
        widest = max(len(run.origins), self.draws.level.shape[1] if self.draws else 0)
        what, remedy = "Kinds of fish times origins or stock draws", "Group by fewer traits."
        limits.check_size(len(first) * widest, limits.NUMBERS, what, remedy)
        self._parentage(tag_rates)

    def _code(self, name: str, levels: Sequence[str]) -> Ints:
        return self.run.fish[name].array.categories.get_indexer(levels)

    def _combinations(self, names: list[str]) -> Ints:
        run = self.run
        fixed: dict[str, Any] = {"origin": [run.origin], RELEASE: [UNASSIGNED], MARKED: ["no"]}
        levels = {name: fixed[name] for name in ("origin", *run.reserved)}
        levels |= {name: run.levels(name) for name in self.pooled}
        grid = list(product(*(self._code(*item) for item in levels.items())))
        table = np.full((len(grid), len(names)), -1)
        table[:, [names.index(name) for name in levels]] = grid
        return table

    def _parentage(self, tag_rates: Floats | None) -> None:
        """Settle whom each record looks like, and what it would say with no parents found."""
        run, size = self.run, len(self.origin)
        self.tag_rate, self.looks, self.untagged = np.ones(size), self.origin, self.codes
        self.typed, self.assigned = np.ones(size, bool), np.zeros(size, bool)
        if run.tag_rates is not None:
            release, none = self.codes[RELEASE], self._code(RELEASE, [UNASSIGNED])[0]
            self.typed = release >= 0
            self.assigned = self.typed & (release != none)
            rates = run.tag_rates["tag_rate"].to_numpy() if tag_rates is None else tag_rates
            place = pd.Index(run.tag_rates[RELEASE]).get_indexer(run.fish[RELEASE].array.categories)
            place = np.append(place, -1)[release]
            self.tag_rate = np.where(place >= 0, rates[..., place], 1.0)
            unmarked = self.codes[MARKED] == self._code(MARKED, ["no"])[0]
            self.looks = np.where(unmarked, run.wild, self.origin)
            self.untagged = self.codes | {"origin": self.looks, RELEASE: np.full(size, none)}

    def names(self, without: Sequence[str] = ()) -> list[str]:
        """Give each record's levels, with ``?`` for one that is not known."""
        columns = [
            np.append(self.run.fish[name].array.categories, "?")[codes]
            for name, codes in self.codes.items()
            if name not in without
        ]
        return [":".join(levels) for levels in zip(*columns, strict=True)]

    @cached_property
    def season(self) -> Floats:
        """The season's fish with each record, as given."""
        return sum_by(self.run.fish["fish"].to_numpy(), self._of_fish, len(self.origin))

    def sample(self, stratum: int) -> TrapSample:
        """Give a stratum's fish, one row per stock draw. An empty one gets the season's."""
        fish, size = self.run.fish, len(self.origin)
        numbers = fish["fish"].to_numpy() * (fish["stratum"].array.codes == stratum)
        if not numbers.any():
            return np.flatnonzero(self.season), self.season[None, self.season > 0]
        if self.draws is None or self._of_level is None:
            counts = sum_by(numbers, self._of_fish, size)[None]
        else:
            own, draws = np.flatnonzero(numbers[self._rows]), self.draws.level.shape[1]
            cells = self._of_level[own[:, None], self.draws.level[own]] + size * np.arange(draws)
            weights = np.repeat(numbers[self._rows[own]], draws)
            numbers[self._rows] = 0
            counts = sum_by(weights, cells.ravel(), draws * size).reshape(draws, size)
            counts += sum_by(numbers, self._of_fish, size)
        return np.flatnonzero(counts.any(axis=0)), counts[:, counts.any(axis=0)]

    def shares(self, records: Ints, numbers: Floats) -> Shares:
        """Divide a stratum's ascents among origins, and each origin's among fallback groups."""
        fish = numbers / numbers.sum(axis=1, keepdims=True)
        typed, assigned, looks = self.typed[records], self.assigned[records], self.looks[records]
        origins = np.eye(len(self.run.origins))
        own, alike = origins[self.origin[records]], origins[looks]
        room = (fish * (typed & ~assigned)) @ alike
        siblings = np.zeros(fish.shape)
        siblings[:, assigned] = self._siblings(fish[:, assigned], records[assigned], room)
        # Genotyped fish stand for the others that look like them, wherever there are any.
        scale = ratio(fish @ alike, (fish * typed) @ alike, 0.0)[:, looks]
        credit = np.where(typed, (fish + siblings) * scale, fish * (scale == 0))
        debit = siblings * scale
        cells, groups, usual = self._fallback_cells
        table = np.maximum(self._net(records, credit, debit, cells, len(groups)), 0) @ groups
        mix = table.reshape(len(fish), *usual.shape) + _LAST_RESORT * usual
        actual = np.maximum(credit @ own - debit @ alike, 0)
        return Shares(fish @ own, actual, mix / mix.sum(axis=2, keepdims=True), credit, debit)

    def _siblings(self, fish: Floats, records: Ints, room: Floats) -> Floats:
        """Give assigned fish their untagged siblings, of whom there can be no more than `room`."""
        missed, looks = 1 - self.tag_rate[..., records], self.looks[records]
        alike = np.eye(room.shape[1])[looks]
        siblings = fish * missed / (1 - missed)
        fit = np.minimum(ratio(room, siblings @ alike, 1.0), 1)
        if self.run.parentage == "accounting" or (fit == 1).all():
            return siblings * fit[:, looks]
        # On the boundary the maximum is at n / (1 - t (1 - g)), for the t that fills the room.
        t = np.zeros(room.shape)
        for step in 0.5 ** np.arange(1, 46):
            odds = (t + step)[:, looks] * missed
            t += step * ((fish * odds / (1 - odds)) @ alike <= room)
        return fish / (1 - t[:, looks] * missed) - fish

    def _net(
        self, records: Ints, credit: Floats, debit: Floats, cells: Sequence[Ints], size: int
    ) -> Floats:
        """Net the credits and debits in their `cells`. Fish in cell -1 go as their like do."""
        net = np.zeros((len(credit), size + 1))
        like = np.eye(2 * len(self.run.origins))[(2 * self.looks + self.assigned)[records]]
        for sign, fish, cell in zip((1, -1), (credit, debit), cells, strict=True):
            if (known := cell[records] >= 0).any():
                scale = ratio(fish @ like, fish[:, known] @ like[known], 0.0) @ like[known].T
                net += sign * sum_by(fish[:, known] * scale, cell[records][known], size + 1)
        return net[:, :size]

    def group(self, codes: dict[str, Ints]) -> tuple[Ints, Ints]:
        """Give each record's level of the trait that decides fallback, and its group or -1."""
        level, group = np.full((2, len(self.origin)), -1)
        for wild, (trait, groups) in enumerate(self._sides):
            if trait:
                side = (codes["origin"] == self.run.wild) == wild
                level[side], group[side] = codes[trait][side], groups[codes[trait][side]]
        return level, group

    @cached_property
    def _fallback_cells(self) -> tuple[list[Ints], Floats, Floats]:
        """Give the cells of origin and level, their origin and group, and the usual mix."""
        tags, origins = self.run.tags["fallback"], len(self.run.origins)
        width, groups = max(len(levels) for _, levels in self._sides), len(tags.period)
        remedy = "Check that neither 'origin' nor the trait of the groups is a column of ids."
        what = "Origins and levels times origins and fallback groups"
        limits.check_size(origins**2 * width * groups, limits.NUMBERS, what, remedy)
        cells, member = [], np.zeros((origins * width, origins * groups))
        for codes in (self.codes, self.untagged):
            level, group = self.group(codes)
            cells.append(np.where(group >= 0, codes["origin"] * width + level, -1))
            member[cells[-1][group >= 0], (codes["origin"] * groups + group)[group >= 0]] = 1
        season = sum_by(self.season, cells[0] + 1, len(member) + 1)[1:] @ member
        passed = np.bincount(tags.group, tags.passed, groups) + _LAST_RESORT
        usual = season.reshape(origins, groups)
        usual = np.where(usual.any(axis=1, keepdims=True), usual, passed)
        return cells, member, usual / usual.sum(axis=1, keepdims=True)

    @cached_property
    def _kind_cells(self) -> tuple[list[Ints], Ints, Floats]:
        """Give each record's kind in the grouping, each kind's origin, and the season's shares."""
        kinds, names = self.grouping.kinds, ["origin", *self.grouping.traits]
        listed = np.column_stack([self._code(name, kinds[name]) for name in names])
        own = {name: np.where(self.typed, x, self.untagged[name]) for name, x in self.codes.items()}
        cells = []
        for codes in (own, self.untagged):
            table = np.column_stack([codes[name] for name in names])
            place, first = _distinct(np.vstack([listed, table]))
            kind = np.minimum(first[place[len(listed) :]], len(listed))
            cells.append(np.where((table >= 0).all(axis=1), kind, -1))
        season = sum_by(self.season, cells[0] + 1, len(listed) + 2)[1:-1]
        return cells, listed[:, 0], season / np.maximum(season.sum(), 1)

    @cached_property
    def _stock_of_kind(self) -> Ints | None:
        """Number the kinds by origin and stock, if the grouping divides the stocks further."""
        kinds, traits = self.grouping.kinds, self.grouping.traits
        if self.stock not in traits or len(traits) == 1:
            return None
        return kinds.groupby(["origin", self.stock]).ngroup().to_numpy()

    def escaped(self, records: Ints, numbers: Floats, stay: Floats) -> Floats:
        """Give the escapement of each kind for one ascent. `stay` is rows by fallback groups."""
        shares = self.shares(records, numbers)
        usual = (shares.mix * stay[:, None]).sum(axis=2)
        totals = shares.actual * usual
        if not self.grouping.traits:
            return totals[:, self.grouping.origins]
        fish = [shares.credit, shares.debit]
        if RELEASE not in self.grouping.traits:
            fish = self._without_parents(records, numbers, shares)
        for side, codes in enumerate((self.codes, self.untagged)):
            group, origin = self.group(codes)[1][records], codes["origin"][records]
            fish[side] = fish[side] * np.where(group >= 0, stay[:, group], usual[:, origin])
        cells, origin, season = self._kind_cells
        net = self._net(records, fish[0], fish[1], cells, len(origin))
        table = np.maximum(net, 0)
        if (stock := self._stock_of_kind) is not None and (net < 0).any():
            # Siblings crowd into a few stocks, which would gain from every thin cell set to zero.
            owed, held = (sum_by(x, stock, stock.max() + 1) for x in (net, table))
            table *= ratio(np.maximum(owed, 0), held, 0.0)[:, stock]
        table += _LAST_RESORT**2 * season * ~table.any(axis=1, keepdims=True)
        whole = table @ np.eye(len(self.run.origins))[origin]
        return table * ratio(totals, whole, 0.0)[:, origin]

    def _without_parents(self, records: Ints, numbers: Floats, shares: Shares) -> list[Floats]:
        """Give the credits and debits where fish that were not genotyped can tell of the traits.

        Among marked fish parentage moves nobody. Unmarked ones count as wild, and those of them
        that would have been assigned are debited as the siblings are.
        """
        given = numbers / numbers.sum(axis=1, keepdims=True)
        unmarked, typed = self.looks[records] == self.run.wild, self.typed[records]
        credit, debit = np.where(unmarked, shares.credit, given), shares.debit * unmarked
        others = unmarked & ~typed & (self._kind_cells[0][0][records] >= 0)
        if not others.any() or self.run.genotyped_only:
            return [credit, debit]
        everyone, genotyped, telling = (
            given[:, flags].sum(axis=1, keepdims=True)
            for flags in (unmarked, unmarked & typed, unmarked & typed | others)
        )
        scale, assigned = ratio(everyone, telling, 0.0), unmarked & self.assigned[records]
        credit = np.where(unmarked & typed & ~assigned | others, given * scale, credit)
        return [credit, debit + given * assigned * (ratio(everyone, genotyped, 0.0) - scale)]

    def strata(self, passage: Passage, samples: Iterable[TrapSample]) -> Iterator[Floats]:
        """Give each stratum's escapement, as rows by kinds."""
        for s, sample in enumerate(samples):
            yield passage.ascents[:, [s]] * self.escaped(*sample, passage.stay[:, s])


def _distinct(table: Ints) -> tuple[Ints, Ints]:
    """Number a table's distinct rows in sorted order, and find the first of each."""
    member = np.zeros(len(table), np.int64)
    for column in table.T + 1:
        member = pd.factorize(member * (column.max() + 1) + column, sort=True)[0]
    return member, np.unique(member, return_index=True)[1]


def after_each_stage(
    records: Records, passage: Passage, stratum: int, sample: TrapSample
) -> Floats:
    """Give a stratum's fish as stages by rows."""
    shares, chosen = records.shares(*sample), records.run.chosen
    ascents = passage.ascents[:, stratum]
    stay = (shares.mix[:, chosen] * passage.stay[:, stratum]).sum(axis=1)
    own = [shares.apparent[:, chosen], shares.actual[:, chosen], shares.actual[:, chosen] * stay]
    everyone = [passage.counted[:, stratum], passage.daytime[:, stratum], ascents]
    return np.array(np.broadcast_arrays(*everyone, *(ascents * share for share in own)))

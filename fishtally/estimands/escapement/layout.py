"""The run as every method sees it: fish tabulated by stratum, for whichever traits are wanted."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Floats, Ints, ratio, sum_by
from fishtally._notes import Note
from fishtally._random import error_factors
from fishtally.errors import InputError, listing
from fishtally.estimands.escapement.thin_strata import SamplingStage, thin_strata
from fishtally.results.cells import Grouping, combinations
from fishtally.results.small_samples import PseudoCount
from fishtally.surveys.escapement import ages
from fishtally.surveys.escapement.columns import confusion_matrix
from fishtally.surveys.escapement.series import rows_by_run, run_names, year_column


@dataclass(frozen=True, kw_only=True)
class Selection(Grouping):
    """A grouping of a run. Its cells are blocks of strata by kinds of fish.

    Attributes
    ----------
    run : Run
    traits : tuple of str
        The traits that are crossed, in the survey's order. Without any, the kinds are origins.
    primary : str
        The trait that was named first.
    origins : array of int
        The origins that the groups describe.
    kinds : DataFrame
        The ``origin`` and the traits of each kind.
    block : array of int
        Each stratum's block.
    """

    run: "Run"
    traits: tuple[str, ...]
    primary: str
    origins: Ints
    kinds: pd.DataFrame
    block: Ints

    def by_block(self, strata: Iterable[Floats]) -> Floats:
        """Add up one array per stratum into one per block."""
        total = np.zeros(0)
        for place, (block, values) in enumerate(zip(self.block, strata, strict=True)):
            if not place:
                total = np.zeros((self.block.max() + 1, *np.shape(values)))
            total[block] += values
        return total

    def of_fish(self) -> Ints:
        """Give the group of each row of the fish, or -1."""
        fish, columns = self.run.fish, list(self.kinds.columns[: 1 + len(self.traits)])
        kinds = pd.MultiIndex.from_frame(self.kinds[columns].astype(object))
        kind = kinds.get_indexer(pd.MultiIndex.from_frame(fish[columns].astype(object)))
        block = self.block[fish["stratum"].array.codes]
        return np.where(kind < 0, -1, self.member[block * len(kinds) + kind])

    @property
    def drawn_by(self) -> str:
        """Name what its fish are divided by, if each grouping divides them for itself.

        Groupings of one name add up. All of them add up to the origins' totals, which have none.
        """
        # A confusion matrix corrects each block of strata apart.
        blocks = self.keys.columns if self.run.confused(self.traits) else ()
        return ",".join(sorted({*self.traits, *blocks}))

    def arrange(self, blocks: Floats) -> Floats:
        """Turn blocks by kinds, or blocks by draws by kinds, into the groups in their order."""
        flat = np.moveaxis(blocks, 0, -2).reshape(*blocks.shape[1:-1], len(self.member))
        if len(self.member) > len(self):  # As where 1.3 and 2.2 are one total age.
            return self.add(flat)
        return np.take(flat, np.argsort(self.member), axis=-1)


@dataclass(frozen=True, kw_only=True)
class Run:
    """A survey's tables, and the origin whose composition is wanted (None if it is not clear)."""

    counts: pd.DataFrame
    fish: pd.DataFrame
    confusion: pd.DataFrame | None
    labels: tuple[str, ...]
    origin: str | None
    series: tuple[str, ...] = ()
    measured: str | None = None

    @property
    def names(self) -> list[str]:
        """The labels that fish can be grouped by."""
        return list(self.labels)

    @property
    def reserved(self) -> tuple[str, ...]:
        """The traits that belong to a stage of the estimate, and not to the composition."""
        return ()

    @cached_property
    def strata(self) -> list[str]:
        """The strata, in the order of the run."""
        return self.counts["stratum"].tolist()

    @cached_property
    def run_number(self) -> Ints:
        """Each stratum's run, where the survey is a series."""
        return pd.factorize(run_names(self.counts, self.series))[0]

    @cached_property
    def runs(self) -> list[Ints]:
        """The strata of each run."""
        return rows_by_run(self.run_number)

    def over_run(self, values: Floats) -> Floats:
        """Give each stratum the sum of some values over its run."""
        return np.stack([values[rows].sum(axis=0) for rows in self.runs])[self.run_number]

    @cached_property
    def derived(self) -> dict[str, str]:
        """The labels that follow from an age, such as ``total_age``, each with its trait."""
        names = [x for x in (*ages.PARTS, ages.BROOD) if x in self.labels]
        names = [x for x in names if x not in self.fish and x not in self.counts]
        trait = ages.age_trait(self.fish) if names else None
        return dict.fromkeys(names, trait) if trait else {}

    @property
    def origin_names(self) -> list[str]:
        """The labels that stand for the origin."""
        others = {*self.counts.columns, *self.fish.columns[3:], *self.derived}
        return [name for name in self.labels if name not in others]

    def traits_of(self, by: Sequence[str]) -> tuple[str, ...]:
        """Name the traits that some labels rest on, in the survey's order."""
        named = {self.derived.get(name, name) for name in by}
        return tuple(name for name in self.fish.columns[3:] if name in named)

    def labelled(self, cells: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
        """Add those of `by` that follow from the age, and from the year of the cells' stratum."""
        names = [name for name in by if name in self.derived]
        return ages.labelled(cells, self.derived[names[0]], names) if names else cells

    @cached_property
    def origins(self) -> list[str]:
        """The origins."""
        return self.fish["origin"].array.categories.tolist()

    @property
    def chosen(self) -> int:
        """The place of the chosen origin."""
        if self.origin is None:
            raise InputError(
                f"None of the origins ({listing(self.origins)}) is plainly the wild one. Name the "
                "one whose composition you want with the option origin (--origin LABEL)."
            )
        return self.origins.index(self.origin)

    @cached_property
    def count(self) -> Floats:
        """C: the fish counted in each stratum."""
        return self.counts["count"].to_numpy(float)

    @cached_property
    def count_cv(self) -> Floats:
        """The CV of each count."""
        return self.counts["count_cv"].to_numpy(float)

    @cached_property
    def trapped(self) -> Floats:
        """N: the fish trapped, as strata by origins."""
        stratum, origin = (self._codes(name) for name in ("stratum", "origin"))
        shape = len(self.count), len(self.origins)
        cells = sum_by(self.fish["fish"].to_numpy(), stratum * shape[1] + origin, prod(shape))
        return np.round(cells).reshape(shape)

    @cached_property
    def _own(self) -> Ints:
        return np.flatnonzero(self._codes("origin") == self.chosen)

    def count_errors(self, rng: np.random.Generator, draws: int) -> Floats:
        """Draw the factor on each estimated count. No count falls below its trapped fish."""
        floor = ratio(self.trapped.sum(axis=1), self.count, 0.0)
        return error_factors(rng, self.count_cv, draws, floor)

    def _codes(self, column: str) -> Ints:
        return self.fish[column].array.codes.astype(np.int64)

    def matrix(self, trait: str) -> pd.DataFrame | None:
        """Give a trait's confusion matrix, if it has one."""
        if self.confusion is None or trait not in set(self.confusion["trait"]):
            return None
        return confusion_matrix(self.confusion, trait)

    def confused(self, traits: Sequence[str]) -> bool:
        """Tell whether any of these traits has a confusion matrix."""
        return self.confusion is not None and bool(set(traits) & set(self.confusion["trait"]))

    def levels(self, trait: str) -> list[str]:
        """List the levels of a trait that occur in the chosen origin, or in its matrix."""
        codes = np.unique(self._codes(trait)[self._own])
        seen = self.fish[trait].array.categories[codes[codes >= 0]].tolist()
        if (matrix := self.matrix(trait)) is None:
            return seen
        if absent := [level for level in seen if level not in matrix.index]:
            raise InputError(
                f"The confusion table has no rows for {trait} {listing(absent)}. Add them."
            )
        return matrix.index.tolist()

    def shape(self, traits: Sequence[str]) -> tuple[int, ...]:
        """Count the levels of each trait."""
        shape = tuple(len(self.levels(trait)) for trait in traits)
        if 0 in shape:
            raise InputError(
                f"No fish of origin {self.origin!r} has a value for {traits[shape.index(0)]!r}. "
                "Choose another trait, or another origin (--origin LABEL)."
            )
        cells = prod(shape) * len(self.count)
        limits.check_size(cells, limits.CELLS, "Strata times groups", "Cross fewer traits.")
        return shape

    def examined(self, traits: Sequence[str], without: Sequence[str] = ()) -> Floats:
        """r: the chosen origin's fish that have all of `traits`, as strata by combinations.

        Fish that have any trait in `without` are not counted.
        """
        rows, shape = self._own, self.shape(traits)
        for trait in (*traits, *without):
            rows = rows[(self._codes(trait)[rows] >= 0) == (trait in traits)]
        cell = self._codes("stratum")[rows]
        for trait, size in zip(traits, shape, strict=True):
            places = pd.Index(self.levels(trait)).get_indexer(self.fish[trait].array.categories)
            cell = cell * size + places[self._codes(trait)[rows]]
        numbers = self.fish["fish"].to_numpy()[rows]
        return sum_by(numbers, cell, len(self.count) * prod(shape)).reshape(len(self.count), -1)

    def group(self, by: Sequence[str]) -> Selection:
        """Gather the fish. Only a grouping by origin and no trait describes every origin."""
        traits, by_brood = self.traits_of(by), ages.BROOD in by and ages.BROOD in self.derived
        timing = [name for name in by if name in self.counts.columns]
        origin = [name for name in by if name not in (*traits, *timing, *self.derived)]
        if by_brood and (year := year_column(self.counts.columns[3:])) not in timing:
            timing.append(str(year))
        everyone = bool(origin) and not traits
        origins, kinds, seen = self._kinds(traits, everyone)
        kinds = kinds.assign(**dict.fromkeys(origin, kinds["origin"]))
        ordered = {
            name: pd.Categorical(self.counts[name], self.counts[name].unique()) for name in timing
        }
        strata = pd.DataFrame(ordered, index=self.counts.index)
        block = combinations(strata, timing)[1]
        first = np.unique(block, return_index=True)[1]
        cells = kinds.iloc[np.tile(kinds.index, len(first))].assign(
            **{name: column[np.repeat(first, len(kinds))] for name, column in ordered.items()}
        )
        cells = self.labelled(cells, by)
        keys, member = combinations(cells, by)
        n = sum_by(sum_by(seen.T, block, len(first)).T.ravel(), member, len(keys))
        names = " and ".join(repr(self.origins[place]) for place in origins)
        whose = Note.scope("origin", f"These rows describe the fish of origin {names} only.")
        notes = [] if everyone or len(self.origins) == 1 else [whose]
        notes += ages.incomplete_broods(cells, self.derived[ages.BROOD]) if by_brood else []
        return Selection(
            keys=keys,
            member=member,
            n=n,
            notes=tuple(notes),
            run=self,
            traits=traits,
            primary=next((trait for name in by for trait in self.traits_of([name])), ""),
            origins=origins,
            kinds=kinds,
            block=block,
        )

    def _kinds(self, traits: Sequence[str], everyone: bool) -> tuple[Ints, pd.DataFrame, Floats]:
        """Give the origins to describe, their kinds of fish, and the fish as strata by kinds."""
        origins = np.arange(len(self.origins)) if everyone else np.array([self.chosen])
        seen = self.examined(traits) if traits else self.trapped[:, origins]
        rows = product([self.origins[place] for place in origins], *map(self.levels, traits))
        return origins, pd.DataFrame(rows, columns=["origin", *traits]), seen

    @property
    def passing(self) -> Floats:
        """The fish that each stratum's trap sample stands for."""
        return self.count

    @property
    def most(self) -> Floats:
        """The most fish that a stratum can have had, which only an exact count tells."""
        return np.where(self.count_cv > 0, np.inf, self.count)

    def pseudo_count(self, estimate: Any, grouping: Selection) -> PseudoCount:
        """Average the fish that a sampled one stands for, over the fish of each group's strata."""
        trapped, traits = self.trapped.sum(axis=1), grouping.traits
        group = grouping.member.reshape(-1, len(grouping.kinds))[grouping.block]
        by_origin = self.trapped[:, pd.Index(self.origins).get_indexer(grouping.kinds["origin"])]
        fish = self.passing
        each: Floats = fish / np.maximum(trapped, 1)
        season: Floats = np.ones(1)
        stages = []
        if traits:
            own = self.trapped[:, grouping.origins].sum(axis=1)
            seen = self._kinds(traits, False)[2]
            season = ratio(self.over_run(seen), self.over_run(seen).sum(axis=1)[:, None], 0.0)
            if not estimate.options.get("pooled"):
                stages.append(SamplingStage(seen.sum(axis=1), each * own, *_merged(seen, group)))
            # Half a fish keeps a stratum in play in which none of this origin was trapped.
            fish = each * np.maximum(own, 0.5)
            each = each * np.maximum(own, 1) / np.maximum(seen.sum(axis=1), 1)
        if len(self.origins) > 1:
            stages.append(SamplingStage(trapped, self.passing, by_origin, season))

        block = np.arange(len(grouping.member)) // len(grouping.kinds)
        pairs = np.unique(block * len(grouping) + grouping.member)  # A brood spans several years.

        def by_group(strata: Floats) -> Floats:
            blocks = grouping.by_block(strata)[pairs // len(grouping)]
            return sum_by(blocks, pairs % len(grouping), len(grouping))

        return PseudoCount(
            weight=ratio(by_group(fish * each), by_group(fish), 0.0),
            fish=1.0,
            rivalled=bool(traits) or len(self.origins) > 1,
            misassigned=self.confused(traits),
            ceiling=by_group(self.most),
            thin=thin_strata(stages, group, self.over_run) if stages else None,
        )


def _merged(seen: Floats, group: Ints) -> tuple[Floats, Floats]:
    """Give each kind its group's fish in its stratum, and flag one kind of each such group."""
    cell = (np.arange(len(group))[:, None] * (group.max() + 1) + group).ravel()
    _, first, place = np.unique(cell, return_index=True, return_inverse=True)
    flags = np.bincount(first, minlength=len(cell)).astype(float)
    return np.bincount(place, seen.ravel())[place].reshape(seen.shape), flags.reshape(seen.shape)

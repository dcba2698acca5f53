"""A run whose count is not yet its escapement: effort, night passage, parentage and fallback."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Flags, Floats, Ints, ratio
from fishtally._notes import Note
from fishtally.errors import InputError, counted, listing
from fishtally.estimands.escapement.layout import Run, Selection
from fishtally.surveys.escapement import EscapementSurvey
from fishtally.surveys.escapement.assignments import Assignments
from fishtally.surveys.escapement.parentage import MARKED, RELEASE, UNASSIGNED, wild_origin
from fishtally.surveys.escapement.passage import GROUP, grouping_trait
from fishtally.surveys.escapement.strata import neighbours
from fishtally.surveys.labels import natural_key

EVENTS = {"night": "night", "fallback": "reascended"}  # Each table of tags, and what it counts.


@dataclass(frozen=True)
class Tags:
    """The tagged ascents of each period. A survey without the table has no periods.

    Attributes
    ----------
    events, passed : array
        Those that were at night, or were repeated; and all of them.
    period : array of int
        Fallback groups by weeks.
    names, groups : list of str
        The periods, and the fallback groups.
    """

    events: Floats
    passed: Floats
    period: Ints
    names: list[str]
    groups: list[str]

    @classmethod
    def of(cls, table: pd.DataFrame | None, event: str, weeks: int) -> Self:
        """Add up the weeks that share a rate."""
        if table is None:
            return cls(np.zeros(0), np.zeros(0), np.full((1, weeks), -1), [], [])
        several = len(table) > weeks
        period, names = pd.factorize(
            table[GROUP] + ": " + table["period"] if several else table["period"]
        )
        events, passed = (np.bincount(period, table[name]) for name in (event, "passed"))
        groups = table[GROUP].unique().tolist()
        return cls(events, passed, period.reshape(-1, weeks), names.tolist(), groups)

    @cached_property
    def group(self) -> Ints:
        """Each period's fallback group."""
        return np.searchsorted(self.period.max(axis=1), np.arange(len(self.names)))

    @cached_property
    def rate(self) -> Floats:
        """The share observed. A period with no tags has that of its group's season."""
        events, passed = (np.bincount(self.group, x) for x in (self.events, self.passed))
        season = ratio(events.astype(float), passed.astype(float), 0.0)
        return np.where(self.passed > 0, ratio(self.events, self.passed, 0.0), season[self.group])

    def weekly(self, rates: Floats) -> Floats:
        """Turn rows by periods into rows by groups by weeks."""
        return np.pad(rates, ((0, 0), (0, 1)))[:, self.period]


@dataclass(frozen=True)
class Passage:
    """The fish in the ladder, as rows by strata. A row is a draw, or the estimate itself.

    Attributes
    ----------
    counted, daytime, ascents : array
    stay : array
        Rows by strata by fallback groups: the share of ascents that are a fish's last.
    """

    counted: Floats
    daytime: Floats
    ascents: Floats
    stay: Floats


@dataclass(frozen=True, kw_only=True)
class StagedRun(Run):
    """A run with the survey's further tables. Its `trapped` origins are the apparent ones."""

    weeks: pd.DataFrame
    watched: float
    night: pd.DataFrame | None
    fallback: pd.DataFrame | None
    fallback_groups: pd.DataFrame | None
    tag_rates: pd.DataFrame | None
    stock_draws: Assignments | None
    parentage: str
    release_header: str | None

    genotyped_only: ClassVar[bool] = False  # Whether only genotyped fish tell of the wild's traits.

    @classmethod
    def of(cls, run: Run, survey: EscapementSurvey, parentage: str) -> Self:
        """Add a survey's stages to its run."""
        given: dict[str, Any] = {
            item.name: getattr(survey, item.name, None) for item in fields(cls)
        }
        given |= {item.name: getattr(run, item.name) for item in fields(run)}
        given["parentage"] = parentage
        return cls(**given)

    @property
    def reserved(self) -> tuple[str, ...]:
        """The traits that parentage rests on."""
        return () if self.tag_rates is None else (RELEASE, MARKED)

    @property
    def wild(self) -> int:
        """The place of the wild origin, or -1."""
        name = wild_origin(self.origins)
        return -1 if name is None else self.origins.index(name)

    @cached_property
    def tags(self) -> dict[str, Tags]:
        """The tags that give the rates of ``night`` passage and of ``fallback``."""
        return {
            name: Tags.of(getattr(self, name), event, len(self.weeks))
            for name, event in EVENTS.items()
        }

    @cached_property
    def daytime(self) -> Floats:
        """D: each week's count, expanded to the whole daytime."""
        count = self.weeks["count"].to_numpy(float)
        return count if self.watched == 1 else np.round(count / self.watched)

    def check_rows(self, rows: int) -> None:
        """Refuse more rows than `passage` can hold."""
        size = self.tags["fallback"].period.size
        remedy = "Ask for fewer draws, or merge some weeks or fallback groups."
        limits.check_size(rows * size, limits.NUMBERS, "Weeks times groups times draws", remedy)

    def passage(self, errors: Floats, daytime: Floats, night: Floats, fallback: Floats) -> Passage:
        """Expand rows of weekly daytime fish by rows of rates. `errors` multiply the count."""
        self.check_rows(len(errors))
        inside = np.eye(len(self.count))[self.weeks["stratum"]]
        ascents = errors * daytime / (1 - self.tags["night"].weekly(night)[:, 0])
        weight = np.abs(ascents[:, None]) + 1e-9
        stay = (weight * (1 - self.tags["fallback"].weekly(fallback))) @ inside / (weight @ inside)
        count = errors * self.weeks["count"].to_numpy(float)
        return Passage(
            count @ inside, (errors * daytime) @ inside, ascents @ inside, stay.swapaxes(1, 2)
        )

    @cached_property
    def observed(self) -> Passage:
        """The passage at the rates observed, as one row."""
        rates = (tags.rate[None] for tags in self.tags.values())
        return self.passage(np.ones((1, len(self.weeks))), self.daytime[None], *rates)

    def groups_by(self, wild: bool) -> tuple[str | None, Ints]:
        """Give the trait that decides fallback, and each level's group. The last is for a blank."""
        table = self.fallback_groups
        trait = None if table is None else grouping_trait(table, wild)
        if table is None or self.fallback is None or trait is None:
            return None, np.array([-1])
        own = table[table["trait"] == trait].set_index("level")[GROUP]
        names = own.reindex(self.fish[trait].array.categories)
        return trait, np.append(pd.Index(self.fallback[GROUP].unique()).get_indexer(names), -1)

    def with_tags(self, collapse: bool) -> tuple[Self, list[str]]:
        """Refuse periods whose rate is needed and has no tags, or merge them with a neighbour."""
        merged: dict[str, Any] = {}
        notes: list[str] = []
        for name, tags in self.tags.items():
            if (table := getattr(self, name)) is None:
                continue
            # A night rate of 1 would make the count stand for any number of fish.
            useful = tags.passed - tags.events * (name == "night")
            needed = np.bincount(tags.period.ravel(), self._needed(name).ravel()) > 0
            if not (short := needed & (useful == 0)).any():
                continue
            what = "tagged ascents by day" if name == "night" else "tagged ascents"
            periods = counted(short.sum(), f"{name} period")
            periods += f" ({listing(np.array(tags.names)[short])})"
            into = _merged(tags, useful) if collapse else None
            if into is None:
                raise InputError(
                    f"There are no {what} in {periods}, where fish were counted. Give such weeks "
                    "the period of a neighbour (the option collapse does so: --collapse), or use "
                    "method hierarchical."
                )
            merged[name] = table.assign(period=into[tags.period.ravel()])
            text = f"Merged {periods} with neighbours, for want of {what}."
            notes.append(Note.caution("merged", text))
        return replace(self, **merged), notes

    def _needed(self, name: str) -> Flags:
        """Flag the groups and weeks that have fish."""
        present = np.ones((len(self.tags[name].period), len(self.count)), bool)
        if len(present) > 1:
            group, wild = np.full(len(self.fish), -1), self._codes("origin") == self.wild
            for side in (True, False):
                trait, groups = self.groups_by(side)
                group = (
                    np.where(wild == side, groups[self._codes(trait)], group) if trait else group
                )
            if (group >= 0).any():
                present[:] = False
                present[group[group >= 0], self._codes("stratum")[group >= 0]] = True
        return present[:, self.weeks["stratum"]] & (self.daytime != 0)

    def levels(self, trait: str) -> list[str]:
        """List the chosen origin's levels, with those that only a draw or parentage gives it."""
        found, draws = set(super().levels(trait)), self.stock_draws
        if draws is not None and trait == draws.trait:
            own = draws.level[self._codes("origin")[draws.rows(self.fish)] == self.chosen]
            drawn = np.flatnonzero(np.bincount(own.ravel()))
            found.update(self.fish[trait].array.categories[drawn].tolist())
        if trait == RELEASE and self.reserved and self.fish[RELEASE].iloc[self._own].isna().any():
            found.add(UNASSIGNED)
        # The fish's own levels are in order already, and sorting very many would take seconds.
        known = [level for level in self.fish[trait].array.categories.tolist() if level in found]
        return known if len(known) == len(found) else sorted(found, key=natural_key)

    def _kinds(self, traits: Sequence[str], everyone: bool) -> tuple[Ints, pd.DataFrame, Floats]:
        """Describe the hatchery fish where release groups are asked for, as wild fish have none."""
        others = [name for place, name in enumerate(self.origins) if place != self.wild]
        if RELEASE not in traits or not self.reserved or self.chosen != self.wild or not others:
            return super()._kinds(traits, everyone)
        parts = [replace(self, origin=name)._kinds(traits, False) for name in others]
        origins, kinds, seen = zip(*parts, strict=True)
        return np.concatenate(origins), pd.concat(kinds, ignore_index=True), np.hstack(seen)

    def group(self, by: Sequence[str]) -> Selection:
        """Gather the fish. The release group may go by its header in the user's file."""
        if self.release_header not in by:
            return super().group(by)
        names = [RELEASE if name == self.release_header else name for name in by]
        found = super().group(list(dict.fromkeys(names)))
        return replace(found, keys=found.keys[names].set_axis(list(by), axis=1))

    @property
    def passing(self) -> Floats:
        """The ascents that each stratum's trap sample stands for."""
        if (self.tags["night"].rate < 1).all():
            return np.abs(self.observed.ascents[0])
        return np.abs(self.count) / self.watched

    @property
    def most(self) -> Floats:
        """The most fish that a stratum can have had. Only a complete count tells."""
        complete = self.watched == 1 and self.night is None and (self.weeks["count"] >= 0).all()
        return super().most if complete else np.full(len(self.count), np.inf)


def _merged(tags: Tags, useful: Floats) -> Any:
    """Name each period's merged one, so that all have tags; or give None if a group has none."""
    into: list[str] = []
    for group in range(len(tags.period)):
        own = useful[tags.group == group]
        if not own.any():
            return None
        names = [tags.names[place] for place in np.flatnonzero(tags.group == group)]
        into += neighbours(names, own, lambda total: total == 0)
    return np.array(into, dtype=object)

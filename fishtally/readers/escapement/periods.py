"""Divide a run's days into strata: at given ends, by a length in days, or by the fish sampled."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from numbers import Integral
from typing import Any, Self

import numpy as np

from fishtally._arrays import Floats, Ints
from fishtally.errors import InputError, choose, listing
from fishtally.readers.escapement.days import NO_YEAR
from fishtally.readers.selection import texts
from fishtally.surveys import dates

WEEK, ENOUGH = 7, 30  # The least days and fish in a stratum that the default rule makes.


@dataclass(frozen=True)
class Periods:
    """What the user said about dates and strata. `read_escapement` describes each."""

    ends: Sequence[str] = ()
    days: int | None = None
    start: str | None = None
    order: str | None = None

    @classmethod
    def of(cls, ends: Any, days: int | None, start: Any, order: str | None) -> Self:
        """Check the reader's keywords."""
        ends = [ends] if isinstance(ends, date) else ends
        ends = [part for text in texts(ends) for part in _split(text)]
        if ends and (days is not None or start is not None):
            raise InputError("Give either --stratum-ends, or --stratum-days with --stratum-start.")
        if start is not None and days is None:
            raise InputError("--stratum-start needs the strata's length. Add --stratum-days N.")
        if days is not None and not (isinstance(days, Integral) and 0 < days < 10**6):
            raise InputError(f"--stratum-days is {days}. Give a whole number of days, 1 or more.")
        order = order and choose(order, tuple(dates.ORDERS), "date order")
        return cls(ends, days, None if start is None else texts([start])[0], order)

    @property
    def given(self) -> bool:
        """Whether the user chose the strata."""
        return bool(self.ends) or self.days is not None

    def describe(self) -> str:
        """Say how the strata came about."""
        if self.ends:
            return "The strata end on the dates given"
        if self.days is not None:
            start = f"day {self.start}" if str(self.start).isdecimal() else self.start
            return f"The strata are of {self.days} days from {start or 'the first count'}"
        return (
            f"The strata were made so that each has {ENOUGH} fish of known age and sex, and lasts "
            f"{WEEK} days from its first sample, where the run allows (--stratum-ends or "
            "--stratum-days sets others)"
        )

    def last_days(self, first: int, last: int) -> Ints:
        """Give the days on which the user's strata end, in a run from `first` to `last`."""
        if self.days is None:
            return np.unique(self._dates(self.ends, "--stratum-ends", first, last))
        start = first
        if self.start is not None:
            start = self._dates([self.start], "--stratum-start", first, last, yearly=True)[0]
        return np.arange(first + (start - 1 - first) % self.days, last, self.days)

    def check_ends(self, runs: Sequence[tuple[int, int]]) -> None:
        """Refuse an end that is near no run, given their first and last days: it is a slip."""
        used = np.zeros(len(self.ends), bool)
        for first, last in runs if self.ends else ():
            ends = self._dates(self.ends, "--stratum-ends", first, last)
            used |= (ends >= first - WEEK) & (ends <= last + 31)
        if not used.all():
            raise InputError(
                f"--stratum-ends has {listing(np.array(self.ends)[~used])}, outside the counted "
                f"days ({listing(span(*run) for run in runs)}). Correct it, or leave it out."
            )

    def _dates(
        self, given: Sequence[str], option: str, first: int, last: int, yearly: bool = False
    ) -> Ints:
        """Read an option's dates. One with no year, or a `yearly` one, is put nearest the run."""
        middle = (first + last) // 2
        year = date.fromordinal(middle).year
        years = (year, year - 1, year + 1)
        if all(text.isdecimal() and 0 < int(text) <= 366 for text in given):
            choices = [[date(y, 1, 1).toordinal() + int(x) - 1 for y in years] for x in given]
        else:
            found = dates.readings(given, self.order)
            if len(found) != 1:
                raise InputError(
                    f"{option} has {listing(given)}, which cannot be read as dates in just one "
                    "way. Write them as 2023-06-14, as Jun-14 for every year, or as days of the "
                    "year."
                )
            (days,) = found.values()
            days = [x._replace(year=None) if yearly or year < 2 * NO_YEAR else x for x in days]
            choices = [[_ordinal(day, y) for y in years] for day in days]
        return np.array([min(days, key=lambda day: abs(day - middle)) for days in choices])


def _ordinal(day: dates.Day, year: int) -> int:
    return (day.within(year) or date(year, 2, 28)).toordinal()


def _split(text: str) -> list[str]:
    """Split a list of dates at its commas, but for the one in ``June 14, 2023``."""
    parts: list[str] = []
    for part in filter(None, map(str.strip, text.split(","))):
        if parts and len(part) == 4 and part.isdecimal():
            parts[-1] += f", {part}"
        else:
            parts.append(part)
    return parts


def by_rule(days: Ints, counted: Floats, trapped: Floats, known: Floats) -> Ints:
    """Give the last days of strata that each have enough fish, from a run's sorted days.

    A stratum closes once it has `ENOUGH` `known` fish, has lasted a `WEEK` from its first sample,
    and has no more trapped fish than counted ones. Days with no sample go to the nearer stratum,
    and what is left at the end of the run joins the last.
    """
    sampled = np.flatnonzero(known)
    fish, spare = (np.append(0, np.cumsum(x)) for x in (known, counted - trapped))
    ends, row, opened = [], 0, days[sampled[0]] if len(sampled) else 0
    for before, after in pairwise(sampled):
        end = (days[before] + days[after]) // 2
        cut = int(np.searchsorted(days, end, side="right"))
        enough = min(fish[cut] - fish[row], fish[-1] - fish[cut]) >= ENOUGH
        if enough and days[after] >= opened + WEEK and spare[row] <= spare[cut] <= spare[-1]:
            ends.append(end)
            row, opened = cut, days[after]
    return np.array(ends, int)


def span(first: int, last: int) -> str:
    """Name a stratum by its first and last days."""
    ends = (date.fromordinal(day) for day in dict.fromkeys([int(first), int(last)]))
    return " to ".join(x.isoformat()[5 * (x.year == NO_YEAR) :] for x in ends)

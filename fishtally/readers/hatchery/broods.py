"""Tell a carcass's brood from its age, where the mark fraction differs between broods."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Flags, Floats, Ints
from fishtally.errors import InputError, fold
from fishtally.readers.hatchery.carcasses import BROODS, Carcasses
from fishtally.readers.hatchery.samples import Samples
from fishtally.surveys import european_ages
from fishtally.surveys.checker import Checker
from fishtally.surveys.hatchery.survey import YEAR_LABELS

_YEAR = re.compile(r"(19|20)\d\d(\.0+)?")


@dataclass(frozen=True, kw_only=True)
class Broods:
    """The brood of each carcass and of each release, on the scale of the hatcheries' column.

    Attributes
    ----------
    column : {"age", "brood_year"}
    of_fish, of_release : array
        NaN for a fish that was not aged.
    first, last : array
        The range of the broods that each sample could hold.
    year : array
        Each sample's year, or NaN if it has no one year.
    """

    column: str
    of_fish: Floats
    of_release: Floats
    first: Floats
    last: Floats
    year: Floats

    @classmethod
    def of(cls, fish: Carcasses, samples: Samples, table: Checker) -> "Broods":
        """Put the carcasses' ages, or their brood years, in the terms of the table."""
        ours, theirs = ([x for x in BROODS if x in check] for check in (fish.check, table))
        column = next((x for x in reversed(theirs) if x in ours), theirs[-1])
        own = column if column in ours else ours[0]
        written = _ages(fish) if own == "age" else fish.check.count(own, np.nan)
        of_release, year = table.count(column), _years(fish, samples)
        fish.check.finish(table)
        dated = not np.isnan(year).any()
        if own != column and not dated:
            raise InputError(
                f"{fish.check.source} needs a column 'year' to match each {own} to the {column} "
                f"of {table.source}. Add it, or give that table the column {own!r} instead."
            )
        other = year - written  # An age for a brood year, and a brood year for an age.
        of_fish, age = written if own == column else other, written if own == "age" else other
        by_sample = pd.DataFrame({"year": year, "brood": of_fish}).groupby(samples.place)
        years = by_sample["year"].agg(["min", "max"]).reindex(range(len(samples.table)))
        early, late = (years[x].fillna(pd.Series(_sample_years(samples))).to_numpy() for x in years)
        if column == "age" or not dated:
            first, last = (np.full(len(early), x) for x in _range(of_fish))
        else:
            first, last = early - _range(age)[1], late - _range(age)[0]
        if own in samples.table:  # The samples were divided by it, so each has only its own.
            seen = by_sample["brood"].agg(["min", "max"]).reindex(range(len(early)))
            first, last = np.where(seen.isna().T, [first, last], seen.T)
        year = np.where(early == late, early, np.nan)
        return cls(
            column=column, of_fish=of_fish, of_release=of_release, first=first, last=last, year=year
        )

    def possible(self, sample: Ints, release: Ints) -> Flags:
        """Flag the pairs in which the release is of an age that the survey has seen."""
        brood = self.of_release[release]
        return ~(brood < self.first[sample]) & ~(brood > self.last[sample])

    def ages(self, sample: Ints, release: Ints) -> dict[str, Any]:
        """Label the pairs with the age of the release's fish, if that can be told."""
        age = self.of_release[release]
        age = age if self.column == "age" else self.year[sample] - age
        return {} if np.isnan(age).any() else {"hatchery_age": age.astype(int).astype(str)}


def _range(values: Floats) -> tuple[float, float]:
    known = pd.Series(values)
    return known.min(), known.max()


def _ages(fish: Carcasses) -> Floats:
    """Read total ages. A European age leaves out the winter in the gravel."""
    check = fish.check
    if not european_ages.are_european(pd.unique(check.label("age", ""))):
        return check.count("age", np.nan)
    rows, ages = pd.factorize(european_ages.read(check, "age", fish.counts["carcasses"]))
    totals = [european_ages.winters(age)["total_age"] for age in ages]
    return np.array([float(x) if x.isdecimal() else np.nan for x in totals])[rows]


def _as_years(values: Any) -> Floats:
    rows, texts = pd.factorize(np.asarray(values, object), use_na_sentinel=False)
    return np.array([float(x) if _YEAR.fullmatch(str(x)) else np.nan for x in texts])[rows]


def _sample_years(samples: Samples) -> Floats:
    named = [name for name in samples.table if fold(name) in YEAR_LABELS]
    return _as_years(samples.table[named[0]] if named else samples.stated)


def _years(fish: Carcasses, samples: Samples) -> Floats:
    named = [name for name in fish.labels if fold(name) in YEAR_LABELS]
    return _as_years(fish.labels[named[0]]) if named else _sample_years(samples)[samples.place]

"""Hauls and years that a table has, although no option names them."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd

from fishtally._notes import Note
from fishtally.errors import InputError, fold, listing
from fishtally.surveys import labels
from fishtally.surveys.age.columns import FISH, LENGTHS, FishTable, Reading, read_fish
from fishtally.surveys.checker import Checker
from fishtally.surveys.schema import column_option

# Words for the taking of the fish. A brood year, or the year of a reading, divides no key.
_TAKING = (
    r"(survey|sampl(e|ed|ing)|catch|caught|haul|trip|cruise|captured?|collect(ed|ion)"
    r"|fish(ing|ery)|land(ed|ing)|calendar)?"
)
_CLUSTER = re.compile(
    rf"{_TAKING}(haul|trip|tow|trawl|(net)?set|station|stn|landing|sample|site|cluster|event"
    r"|deployment|net(?=id|n[oru]|#))(id|no|nr|num|number|code|name|join|key|#)?"
)
_YEAR = re.compile(rf"{_TAKING}(year|yr)(of)?{_TAKING}")
_SEASON = re.compile(rf"{_TAKING}(quarter|qtr|season|cruise)(id|no|number|code)?")
_YEAR_IN_DATE = r"((?:19|20)\d\d)"
_SHORT_YEAR = r"^\d\d?(?:/\d\d?/|\.\d\d?\.|-[A-Za-z]{3}-)(\d\d)\b"  # As spreadsheets write it.


@contextmanager
def remedy(text: str) -> Iterator[None]:
    """Add a way out to any refusal, where that may follow from a column that no option named."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{error} {text}".rstrip()) from None


def read_with_hauls(
    frames: Sequence[pd.DataFrame], how: Reading, each: Sequence[str]
) -> tuple[list[FishTable], list[Note]]:
    """Read the fish and any lengths. A label that names hauls also gives the clusters."""
    if any(_header_like("cluster", frame) for frame in frames):
        return _read(frames, how), []
    plain = _read(frames, replace(how, cluster_within=()))
    haul = haul_column(plain[0].rows, each)
    headers = [haul and _header_like(haul, frame) for frame in frames]
    if haul is None or None in headers:
        return _read(frames, how) if how.cluster_within else plain, []
    renamed = [x.rename(columns={own: "cluster"}) for x, own in zip(frames, headers, strict=True)]
    with remedy(f"If {haul!r} names no haul or trip, pass --ignore {haul}."):
        fish, *rest = _read(renamed, how)
    fish = replace(fish, rows=fish.rows.assign(**{haul: plain[0].rows[haul][fish.rows.index]}))
    return [fish, *rest], [Note.scope("clusters-found", f"The column {haul!r} names the clusters.")]


def _read(frames: Sequence[pd.DataFrame], how: Reading) -> list[FishTable]:
    found = [read_fish(*pair, how) for pair in zip(frames, (FISH, LENGTHS), strict=False)]
    Checker.finish(*(item.check for item in found))
    return found


def haul_column(fish: pd.DataFrame, each: Sequence[str]) -> str | None:
    """Find the label that names hauls or trips, in a table with no clusters.

    One that makes the series, such as a ``site`` that is in `each`, is not it.
    """
    if "cluster" in fish:
        return None
    found = [
        name
        for name in fish
        if fold(name) not in map(fold, each)
        if _CLUSTER.fullmatch(fold(name)) and 1 < fish[name].nunique() < fish["fish"].sum()
    ]
    if len({fish.groupby(name, sort=False).ngroup().to_numpy().tobytes() for name in found}) > 1:
        raise InputError(
            f"The columns {listing(found)} could each name the haul or trip. Name the unit that "
            f"was drawn at random, as in {column_option('cluster', found[0])}; or, if the fish "
            f"are independent, pass --ignore {','.join(found)}."
        )
    return next(iter(found), None)


def _header_like(name: str, frame: pd.DataFrame) -> str | None:
    """Find a table's own spelling of a header."""
    return next((header for header in frame if fold(header) == fold(name)), None)


def with_years(tables: Sequence[pd.DataFrame]) -> tuple[list[pd.DataFrame], str | None]:
    """Add ``year`` to tables whose dates span several, and name the column of dates."""
    headers = [name for table in tables for name in table]
    if any(_YEAR.fullmatch(fold(name)) for name in headers):
        return list(tables), None
    for name in (name for name in headers if fold(name).endswith("date")):
        years = {
            place: _years(table[own])
            for place, table in enumerate(tables)
            if (own := _header_like(name, table))
        }
        if pd.concat(years).nunique() > 1:
            return [
                table.assign(year=years[place].fillna(labels.BLANK)) if place in years else table
                for place, table in enumerate(tables)
            ], name
    return list(tables), None


def _years(dates: pd.Series) -> pd.Series:
    """Read the year in each date. Years of two digits run from 1969 to 2068."""
    in_full = dates.str.replace(
        _SHORT_YEAR, lambda date: ("19" if date[1] >= "69" else "20") + date[1], regex=True
    )
    return in_full.str.extract(_YEAR_IN_DATE, expand=False)


def periods(tables: Sequence[pd.DataFrame], apart: Sequence[str]) -> list[str]:
    """List the years and seasons that would share a key, where `apart` tells the keys apart."""
    spelling = {fold(name): name for table in reversed(tables) for name in table}
    # Together, as the ages may be of one year and the lengths of another.
    whole = pd.concat([x.rename(columns=lambda name: spelling[fold(name)]) for x in tables])
    keys = [spelling[fold(name)] for name in apart if fold(name) in spelling]
    found: list[str] = []
    for name in (x for kind in (_YEAR, _SEASON) for x in whole if kind.fullmatch(fold(x))):
        period = whole[name].where(whole[name] != labels.BLANK)
        groups = [np.zeros(len(whole)), *(whole[key].to_numpy() for key in (*keys, *found))]
        if (period.groupby(groups).nunique() > 1).any():
            found.append(name)
    return found

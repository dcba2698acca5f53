"""Read the dates of the counts and of the fish, each with the help of the other."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from fishtally._arrays import Ints
from fishtally._notes import Note
from fishtally.errors import InputError, fold
from fishtally.surveys import dates
from fishtally.surveys.checker import Checker
from fishtally.surveys.escapement.series import year_column
from fishtally.surveys.labels import distinct, match

Readings: TypeAlias = dict[str, Ints]  # For each order that fits a table, its rows' ordinal days.

NO_YEAR = 4  # Stands in where no table gives a year. It is a leap year.
NEAR = 7  # Days by which a sample may precede or follow the counts.
_YEAR = re.compile(r"(18|19|20|21)\d\d")
_DAY_OF_YEAR = re.compile(r"doy|[jy]day|dayof(the)?year|(julian|ordinal)(day|date)?")
_ASK = "Pass --date-order mdy for the month first, or --date-order dmy for the day first."


def days_of(counts: Checker, fish: Checker, order: str | None) -> tuple[Ints, Ints, str | None]:
    """Give each row's day in both tables, and the order of day and month if either shows it.

    A table that fits two orders is settled by the other, if only one puts the fish in the run.
    """
    written = [_numbered(check) or _written(check, "date", order) for check in (counts, fish)]
    for check, (_, orders) in zip((counts, fish), written, strict=True):
        if not orders:
            _refuse_unread(check, order)
    Checker.finish(counts, fish)
    ours, theirs = _dated((counts, fish), written)
    pairs = [(a, b) for a in ours for b in theirs]
    if len(pairs) > 1:
        pairs = [(a, b) for a, b in pairs if (nearest(ours[a], theirs[b])[1] <= NEAR).all()]
    if len(pairs) != 1:
        check, found = (counts, ours) if len(ours) > 1 else (fish, theirs)
        (one, first), (other, second), *_ = found.items()
        ask = f"Pass --date-order {one} or --date-order {other}."
        problem = f"may have its {dates.ORDERS[one]} or its {dates.ORDERS[other]}. {ask}"
        check.refuse(np.arange(len(check)) == np.argmax(first != second), "date", problem)
        check.finish()
    (a, b), shown = pairs[0], order
    for check, name, found in ((fish, b, theirs), (counts, a, ours)):
        texts = distinct(check.frame["date"])[1]
        if any(dates.read(text, "mdy") != dates.read(text, "dmy") for text in texts):
            shown = order or name
        if len(found) > 1:
            text = (
                f"{check.source}: read the dates with the {dates.ORDERS[name]}, as only that puts "
                "the fish among the counted days."
            )
            check.notes.append(Note.routine("date-order", text))
    return ours[a], theirs[b], shown


def nearest(counted: Ints, days: Ints) -> tuple[Ints, Ints]:
    """Find the row of `counted` that is nearest to each day, and the days between the two."""
    known, row = np.unique(counted, return_index=True)
    place = np.searchsorted((known[:-1] + known[1:]) / 2, days)
    return row[place], np.abs(known[place] - days)


def as_counted(counts: Checker, fish: Checker, order: str | None) -> Any:
    """Where strata are named by dates, spell the fish's as the counts do. Else give None."""
    names, own = (distinct(check.frame["stratum"])[1] for check in (counts, fish))
    if (match(own, names)[0] >= 0).all() or any(map(re.compile(r"\d*[.,]?\d*").fullmatch, own)):
        return None
    written = [_written(check, "stratum", order) for check in (counts, fish)]
    if not all(found for _, found in written):
        return None
    ours, theirs = _dated((counts, fish), written, "stratum")
    pairs = [(a, b) for a in ours if pd.Index(ours[a]).is_unique for b in theirs]
    rows = {(a, b): pd.Index(ours[a]).get_indexer(theirs[b]) for a, b in pairs}
    fitting = {pair: found for pair, found in rows.items() if (found >= 0).all()}
    if not fitting:
        fish.refuse(
            min(rows.values(), key=lambda x: (x < 0).sum(), default=np.full(len(fish), -1)) < 0,
            "stratum",
            f"is not one of the counts' dates, such as {names[0]}. Correct it; or, if the counts "
            "are daily, call the column 'date' in both tables.",
        )
        fish.finish()
    if len({found.tobytes() for found in fitting.values()}) > 1:
        raise InputError(f"The strata are dates such as {own[0]}, which fit in two ways. {_ASK}")
    return counts.frame["stratum"].to_numpy()[next(iter(fitting.values()))]


def _written(
    check: Checker, column: str, order: str | None
) -> tuple[Ints, dict[str, list[dates.Day]]]:
    codes, texts = distinct(check.frame[column])
    return codes, dates.readings(texts, order)


def _numbered(check: Checker) -> tuple[Ints, dict[str, list[dates.Day]]] | None:
    """Read days of the year, if the header says that they are. They might else be weeks."""
    header = check.frame.attrs.get("headers", {}).get("date", "date")
    numbers = pd.to_numeric(check.frame["date"], errors="coerce").to_numpy(float)
    if not _DAY_OF_YEAR.fullmatch(fold(header)) or not (numbers <= 366).any():
        return None
    years = _years(check)
    problem = "is a day of the year, but its row has no year. Give it, in a column 'year'."
    check.refuse(years == 0, "date", problem)
    valid = np.isin(numbers, np.arange(1, 367))
    check.refuse(~valid, "date", "is not a day of the year. Enter one from 1 to 366.")
    check.finish()
    codes, cases = pd.factorize(years * 1000 + numbers.astype(int))
    days = (date(x // 1000, 1, 1) + timedelta(x % 1000 - 1) for x in cases.tolist())
    return codes, {"ymd": [dates.Day(x.year, x.month, x.day) for x in days]}


def _refuse_unread(check: Checker, order: str | None) -> None:
    codes, texts = distinct(check.frame["date"])
    fits = {x: np.array([bool(dates.read(t, x)) for t in texts])[codes] for x in ("mdy", "dmy")}
    blank = check.label("date", "") == ""
    check.refuse(blank, "date", "is not allowed here. Enter the date, or pass --drop-incomplete.")
    problem = "is not a date. Write it as 2023-06-14, 14 Jun 2023 or 6/14/2023."
    check.refuse(~(fits["mdy"] | fits["dmy"]), "date", problem)
    usual = order if order in fits else max(fits, key=lambda name: fits[name].sum())
    problem = f"does not have its {dates.ORDERS[usual]}, as others do. Write all dates one way."
    check.refuse(~fits[usual], "date", problem)


def _dated(
    checks: Sequence[Checker],
    written: Sequence[tuple[Ints, dict[str, list[dates.Day]]]],
    column: str = "date",
) -> list[Readings]:
    """Give a date that has no year that of its row, or else the only year that there is."""
    given = [_years(check) for check in checks]
    seen = {day.year or 0 for _, found in written for day in next(iter(found.values()))}
    seen = seen.union(*(years.tolist() for years in given)) - {0}
    only = NO_YEAR if not seen else seen.pop() if len(seen) == 1 else 0
    tables: list[Readings] = []
    for check, years, (codes, found) in zip(checks, given, written, strict=True):
        place, cases = pd.factorize(codes * 10_000 + np.where(years > 0, years, only))
        table = {}
        for name, days in found.items():
            whole = (days[case // 10_000].within(case % 10_000) for case in cases.tolist())
            table[name] = np.array([day.toordinal() if day else 0 for day in whole])[place]
        tables.append({name: days for name, days in table.items() if days.all()})
        if not tables[-1]:
            problem = "has no year, or is no day of its year. Give the year, in a column 'year'."
            check.refuse(next(iter(table.values())) == 0, column, problem)
    Checker.finish(*checks)
    return tables


def _years(check: Checker) -> Ints:
    """Give each row's year where a column has it, and else 0."""
    if (column := year_column(check.frame.columns)) is None:
        return np.zeros(len(check), int)
    codes, texts = distinct(check.frame[column])
    found = (_YEAR.fullmatch(text.removesuffix(".0").replace(",", "")) for text in texts)
    return np.array([int(year[0]) if year else 0 for year in found])[codes]

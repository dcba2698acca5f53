"""Turn a weir's or a tower's daily counts and dated samples into strata."""

import re
from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Flags, Floats, Ints, sum_by
from fishtally._notes import Note
from fishtally.errors import InputError, counted, fold, listing
from fishtally.readers.escapement import derived
from fishtally.readers.escapement.days import NEAR, NO_YEAR, days_of, nearest
from fishtally.readers.escapement.periods import Periods, by_rule, span
from fishtally.readers.selection import column_of
from fishtally.surveys.checker import Checker
from fishtally.surveys.escapement import columns
from fishtally.surveys.escapement.parentage import wild_origin
from fishtally.surveys.escapement.series import kept_apart, rows_by_run, run_names, year_column
from fishtally.surveys.escapement.traits import is_usual, known, read_traits
from fishtally.surveys.labels import BLANK, distinct, natural_key
from fishtally.surveys.numerals import MISSING_LABELS
from fishtally.surveys.schema import Schema
from fishtally.surveys.survey import left_out_rows
from fishtally.surveys.tallies import read_tally

_DATES = ("sample_date", "date_sampled", "count_date", "collection_date", "capture_date")
_ALIASES = dict.fromkeys(_DATES, "date") | {"Strata": "stratum"}
_PASSAGE = dict.fromkeys(("passage", "daily_passage", "daily_count"), "count")
DAILY = Schema(
    "counts", ("date", "count"), ("stratum", "count_cv", "collapse"), _ALIASES | _PASSAGE
)
DATED = Schema("fish", ("date",), ("stratum", "origin", "fish"), _ALIASES | {"Rear": "origin"})

_OFF_SEASON = 120  # Days without a count, which part one run from the next.
_DOWN = re.compile(r"(d|dn|ds|down|downstream|downriver)(count|passage)?")
_SUMMED = re.compile(r"cum(ulative)?(count|passage|total)?")
_OUTSIDE = "its date is outside the counted days"
_UNSAMPLED = "no fish of known age and sex was sampled in its stratum"


def has_strata(table: pd.DataFrame) -> bool:
    """Tell whether a table has a column of strata that is not left empty."""
    return "stratum" in table and not {x.lower() for x in distinct(table["stratum"])[1]} <= (
        MISSING_LABELS
    )


def stratified(
    counts: pd.DataFrame,
    fish: pd.DataFrame,
    periods: Periods,
    each: Sequence[str],
    *,
    drop_incomplete: bool,
    drop_unsampled: bool,
) -> dict[str, Any]:
    """Give the survey's ``counts``, ``fish``, ``series``, ``notes`` and ``left_out``."""
    daily, sample = Checker(counts, DAILY), Checker(fish, DATED)
    day, sampled_on, order = days_of(daily, sample, periods.order)
    periods = Periods(periods.ends, periods.days, periods.start, order)
    table = _counts(daily)
    tally = read_tally(sample, "fish")
    Checker.finish(daily, sample)

    table, series, notes = _with_series(table, day, [column_of(table, x) or x for x in each])
    run, count = run_names(table, series), table["count"].to_numpy()
    notes += _added_up(table, day, run, sample)
    row, apart = _counted_rows(table, day, series, sample, sampled_on)
    outside = apart > NEAR
    if not drop_incomplete:
        problem = (
            f"is not within {NEAR} days of a count. Correct it, choose years with --where, or "
            "leave such fish out with --drop-incomplete."
        )
        sample.refuse(outside, "date", problem)
        sample.finish()
    tally = np.where(outside, 0, tally)
    usable = tally * _described(fish, tally)
    if not periods.given and has_strata(counts):
        name = kept_apart(daily.name("stratum"), run)
        theirs = name[row]
        daily.finish()
    else:
        rule = periods, count, tally, usable
        name, theirs = _by_date(day, run, row, sampled_on, *rule)
        others = run_names(table, [x for x in series if x != year_column(series)])
        if len(set(others)) > 1:
            name, theirs = others + " / " + name, others[row] + " / " + theirs
        notes += [_unused_strata(x.source) for x in (daily, sample) if has_strata(x.frame)]
    notes += _uncounted(day, run, count, apart * ~outside, tally, periods)

    fish_in = pd.Series(usable).groupby(theirs).sum()
    gone = drop_unsampled & (fish_in.reindex(name, fill_value=0).to_numpy() == 0)
    lost = outside | ~pd.Index(theirs).isin(name[~gone])
    if lost.all():
        raise InputError("No sampled fish is left. Check the dates, the ages and the sexes.")
    shown = gone & (count != 0)
    reasons = np.where(outside, _OUTSIDE, _UNSAMPLED)[lost]
    left_out = [
        left_out_rows("counts", daily.rows[shown], name[shown], _UNSAMPLED, count[shown]),
        left_out_rows("fish", sample.rows[lost], theirs[lost], reasons),
    ]
    order_of_run = np.lexsort([day, columns.categories(run).codes])
    strata = _strata(table.assign(stratum=name).iloc[order_of_run[~gone[order_of_run]]], series)
    if periods.given or not has_strata(counts):
        text = f"{periods.describe()}: {listing(strata['stratum'], 12)}."
        notes.append((Note.routine if periods.given else Note.scope)("strata", text))
    # What both tables have is the counts' label if it holds for a stratum, and else the fish's.
    twice = [x for x in sample.frame if x not in DATED.known and column_of(strata, x)]
    own = [x for x in twice if is_usual(x) or sample.frame[x].nunique() > len(strata)]
    strata = strata.drop(columns=[column_of(strata, x) for x in own])
    fish = sample.frame.drop(columns=["date", *(x for x in twice if x not in own)])
    return {
        "counts": strata,
        "fish": fish.assign(stratum=theirs)[~lost],
        "series": tuple(series),
        "notes": [*daily.notes, *sample.notes, *notes],
        "left_out": pd.concat(left_out, ignore_index=True),
    }


def by_own_strata(counts: pd.DataFrame, fish: Checker, each: Sequence[str]) -> dict[str, Any]:
    """Add up daily counts within their strata, for fish that have a stratum but no date.

    Give the survey's ``counts`` and ``notes``, or nothing if the counts are by stratum already.
    """
    header = next(filter(None, (column_of(counts, x) for x in ("date", *_DATES))), None)
    if header is None or not counts["stratum"].duplicated().any():
        return {}
    daily = Checker(counts.rename(columns={header: "date"}), DAILY)
    table, strata = _counts(daily), daily.name("stratum")
    daily.finish()
    column = year_column(table.columns)
    years = table[column] if column else derived.COLUMNS["year"](daily.frame)
    if years is not None:
        spans = pd.to_numeric(pd.Series(years), errors="coerce").groupby(strata).nunique()
        if (spans > 1).sum() > 1:  # One stratum may hold New Year.
            raise InputError(
                f"{daily.source}: strata {listing(spans.index[spans > 1])} recur in several years. "
                "Pass --each year, with that column in both tables, or --where year=VALUE."
            )
    notes = _added_up(table, pd.factorize(daily.label("date"))[0], strata, fish)
    added = _strata(table.assign(stratum=strata), each)
    twice = [x for x in added.columns[3:] if column_of(fish.frame, x)]
    return {"counts": added.drop(columns=twice), "notes": [*daily.notes, *notes]}


def _counts(check: Checker) -> pd.DataFrame:
    """Read each row's count, its variance and its labels. A day's net count may be negative."""
    count = check.number("count", np.nan, signed=True, kind="count")
    problem = "is not allowed here. Enter the count or an estimate, or pass --drop-incomplete."
    check.refuse(np.isnan(count), "count", problem)
    size = np.maximum(np.abs(count), 1e-9)  # A day's estimate of 0 may have an error too.
    table = {"count": count, "count_variance": (check.cv("count", size) * size).round(7) ** 2}
    if (down := count < 0).any():
        check.notes.append(columns.negative_counts(check.label("date"), count, down))
    if len(count) > 10 and (np.diff(count) >= 0).all() and len(set(count)) > 5:
        text = f"{check.source}: the counts never fall. If they are cumulative, give daily ones."
        check.notes.append(Note.warning("cumulative-counts", text))
    spare = [x for x in check.frame if x not in DAILY.known or x == "collapse"]
    return pd.DataFrame(table | {name: check.label(name, BLANK) for name in spare})


def _with_series(
    table: pd.DataFrame, day: Ints, each: list[str]
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """Add the year if the counts lack it. Name the labels that tell one run from another."""
    notes: list[str] = []
    year = year_column(table.columns)
    if year is None and date.fromordinal(day[0]).year != NO_YEAR:
        year, found = "year", np.zeros(len(day), object)
        for rows in rows_by_run(run_names(table, [x for x in each if x in table])):
            found[rows] = _years(day[rows])
        table = table.assign(year=found)
        if (found != [str(date.fromordinal(x).year) for x in day.tolist()]).any():
            text = "A run that lasts over New Year has the year in which it began."
            notes.append(Note.caution("run-year", f"{text} A column 'year' would set another."))
    each = [column_of(table, name) or name for name in each]
    if absent := [name for name in each if name not in table]:
        raise InputError(f"The counts have no column {absent[0]!r} for --each. Add it.")
    several = year is not None and table.groupby(each or (lambda _: 0))[year].nunique().max() > 1
    return table, [*each, *([year] if year and several else [])], notes


def _years(day: Ints) -> Any:
    """Give each day the year in which its run began. Counts that never pause go by the calendar."""
    days, place = np.unique(day, return_inverse=True)
    years = np.array([date.fromordinal(x).year for x in days.tolist()])
    for rows in np.split(np.arange(len(days)), np.flatnonzero(np.diff(days) > _OFF_SEASON) + 1):
        if np.ptp(days[rows]) < 366:
            years[rows] = years[rows[0]]
    return years.astype(str).astype(object)[place]


def _added_up(table: pd.DataFrame, day: Ints, run: Any, sample: Checker) -> list[str]:
    """Say what differs between the counts of one date. Refuse what may be different runs."""
    when = pd.DataFrame({"run": run, "day": day})
    if not (again := when.duplicated()).any():
        return []
    kinds = table.iloc[:, 2:].groupby([run, day]).nunique().max()
    differ = [str(name) for name in kinds.index[kinds > 1]]
    for name in differ:
        theirs = column_of(sample.frame, name)
        values = sorted(set(table[name]) - {BLANK}, key=natural_key)
        if theirs and not is_usual(theirs) and theirs != "origin" and len(values) > 1:
            raise InputError(
                f"The counts of one date differ in {name!r} ({listing(values)}), which the fish "
                f"have too. Pass --each {name} if those are different runs, --where {name}=VALUE "
                f"for one of them, or --ignore {name} to add them up."
            )
        _refuse_other_counts(table, name)
    text = f"Added up the counts of one date, in {counted(again.sum(), 'further row')}"
    text += "".join(f", over {x} ({listing(table[x].unique(), 4)})" for x in differ[:3])
    copies = pd.concat([when, table], axis=1).duplicated().to_numpy()
    if size := table["count"].abs()[copies].sum():
        text += (
            f". {counted(copies.sum(), 'row')} repeat another exactly: remove any that are copies."
        )
        return [Note.at_stake("added-up", text, size / table["count"].abs().sum())]
    return [Note.caution("added-up", f"{text}.")]


def _refuse_other_counts(table: pd.DataFrame, name: str) -> None:
    """Refuse to add fish that went downstream, or a running total, to a day's passage."""
    for value in table.loc[table["count"] > 0, name].unique():
        if _DOWN.fullmatch(fold(value)) or _SUMMED.fullmatch(fold(value)):
            rest = ",".join(x for x in table[name].unique() if x != value)
            net = ", or make their counts negative to subtract them"
            raise InputError(
                f"The counts whose {name!r} is {value!r} would be added to the others of their "
                f'date. Leave them out with --where "{name}={rest}"'
                f"{net if _DOWN.fullmatch(fold(value)) else ''}. If they do add up, pass "
                f'--ignore "{name}".'
            )


def _counted_rows(
    table: pd.DataFrame, day: Ints, series: Sequence[str], sample: Checker, sampled_on: Ints
) -> tuple[Ints, Ints]:
    """Find the count that is nearest in time to each fish, and the days outside of its run."""
    shared = [name for name in series if name != year_column(series)]
    ours, theirs = np.zeros(len(table), int), np.zeros(len(sample), int)
    for name in shared:
        codes, levels = pd.factorize(table[name])
        if (column := column_of(sample.frame, name)) is None:
            if pd.Series(codes).groupby(day).nunique().max() == 1:
                continue  # The date tells.
            raise InputError(f"{sample.source} has no column {name!r} for --each. Add it.")
        found = sample.lookup(column, levels.tolist(), "counts")
        sample.finish()
        ours, theirs = ours * len(levels) + codes, theirs * len(levels) + found
    # Each series has a stretch of the calendar to itself.
    row, apart = nearest(ours * 10**7 + day, theirs * 10**7 + sampled_on)
    ends = pd.Series(day).groupby(run_names(table, series))
    first, last = (ends.transform(end).to_numpy()[row] for end in ("min", "max"))
    inside = (first <= sampled_on) & (sampled_on <= last) & (apart < _OFF_SEASON)
    return row, np.where(inside, np.minimum(apart, NEAR), apart)


def _described(fish: pd.DataFrame, tally: Floats) -> Flags:
    """Flag the fish whose age, sex and stock are known: the wild ones, if there are origins."""
    check = Checker(fish, DATED)  # The survey reads them again, and gives the notes.
    traits = read_traits(check, [x for x in check.frame if x not in DATED.known], tally)
    found = np.ones(len(check), bool)
    for name in filter(is_usual, traits):
        if (has := traits[name] != "").any():
            found &= has
    origin = known(check, "origin")
    wild = wild_origin(set(origin))
    return found if wild is None else found & (origin == wild)


def _by_date(
    day: Ints,
    run: Any,
    row: Ints,
    sampled_on: Ints,
    periods: Periods,
    count: Floats,
    trapped: Floats,
    usable: Floats,
) -> tuple[Any, Any]:
    """Name the stratum of each count, and of each fish. `row` is the fish's nearest count."""
    ours, theirs = np.zeros(len(day), object), np.zeros(len(row), object)
    codes, runs = pd.factorize(run)[0], rows_by_run(run)
    periods.check_ends([(int(day[rows].min()), int(day[rows].max())) for rows in runs])
    fish_of = pd.Series(row).groupby(codes[row]).indices
    for number, rows in enumerate(runs):
        own = fish_of.get(number, np.zeros(0, int))
        days, place = np.unique(day[rows], return_inverse=True)
        if periods.given:
            ends = periods.last_days(days[0], days[-1])
        else:
            near = np.searchsorted(days, day[row[own]])
            fish = (sum_by(x[own], near, len(days)) for x in (trapped, usable))
            ends = by_rule(days, sum_by(count[rows], place, len(days)), *fish)
        ends = ends[(ends >= days[0]) & (ends < days[-1])]
        names = np.array(list(map(span, [days[0], *ends + 1], [*ends, days[-1]])), object)
        ours[rows] = names[np.searchsorted(ends, day[rows])]
        # A fish whose own stratum has no count goes with the nearest one.
        dated = names[np.searchsorted(ends, sampled_on[own])]
        has_count = pd.Index(dated).isin(ours[rows]) & periods.given
        theirs[own] = np.where(has_count, dated, ours[row[own]])
    return ours, theirs


def _unused_strata(source: str) -> Note:
    text = (
        f"{source}: its own strata were passed over, as the dates give them. To use them, give "
        "each count its stratum, and leave out --stratum-ends and --stratum-days."
    )
    return Note.caution("own-strata", text)


def _uncounted(
    day: Ints, run: Any, count: Floats, apart: Ints, tally: Floats, periods: Periods
) -> list[str]:
    """Say which days inside a run have no count, and how many fish were sampled on such days."""
    notes: list[str] = []
    runs = [pd.Series(count[rows]).groupby(day[rows]).sum() for rows in rows_by_run(run)]
    gaps = [(a + 1, b - 1) for x in runs for a, b in pairwise(x.index) if b > a + 1]
    missed = sum((np.diff(x.index) - 1) @ x.clip(0).rolling(2).mean().iloc[1:] for x in runs)
    if gaps:
        text = (
            f"There is no count on {counted(sum(b - a + 1 for a, b in gaps), 'day')} "
            f"({listing((span(*gap) for gap in gaps), 4)}). If fish passed uncounted then, they "
            "are not in the estimate: add rows with their estimated passage. At the rate of the "
            f"days on either side, that would be about {missed:,.0f} fish."
        )
        share = float(missed / max(missed + count.sum(), 1))
        notes.append(Note.at_stake("uncounted-days", text, share))
    if fish := tally[apart > 0].sum():
        whose = "their period's" if periods.given else "the nearest count's"
        text = f"{fish:,.0f} fish were sampled on days with no count, and joined {whose} stratum."
        notes.append(Note.at_stake("uncounted-samples", text, float(fish / tally.sum())))
    return notes


def _strata(table: pd.DataFrame, series: Sequence[str]) -> pd.DataFrame:
    """Add up the rows of each stratum. A label is kept if it holds throughout every stratum."""
    grouped = table.groupby("stratum", sort=False)
    sums = grouped[["count", "count_variance"]].sum()
    kinds = grouped[list(table.columns.drop(["stratum", *sums]))].nunique().max()
    steady = [x for x in kinds.index[kinds == 1] if x in series or set(table[x]) != {BLANK}]
    if len(down := sums[sums["count"] < 0]):
        raise InputError(
            f"More fish went down than up in stratum {listing(down.index)}. Choose longer strata; "
            "or, if a negative count is a code, pass --missing count=CODE --drop-incomplete."
        )
    sums.loc[sums["count"] == 0, "count_variance"] = 0.0
    return sums.join(grouped[steady].first()).reset_index()

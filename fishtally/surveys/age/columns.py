"""Read the columns of an age survey's tables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Floats
from fishtally._notes import Note
from fishtally.errors import InputError, choose, fold, listing
from fishtally.surveys import labels, numerals
from fishtally.surveys.age import european, units
from fishtally.surveys.checker import Checker
from fishtally.surveys.schema import Schema
from fishtally.surveys.survey import left_out_rows
from fishtally.surveys.tallies import read_tally

_COUNTS = {"count": "fish", "frequency": "fish", "freq": "fish"}
# fish_id is a role, though unused, so that it is not mistaken for a misspelt count.
_OPTIONAL = ("cluster", "stratum", "fish", "fish_id")
FISH = Schema("fish", ("length", "age"), _OPTIONAL, _COUNTS)
LENGTHS = Schema("lengths", ("length",), _OPTIONAL, _COUNTS)
STRATA = Schema("strata", ("stratum", "catch"), key="stratum")
CLUSTERS = Schema("clusters", ("cluster", "catch"), ("effort", "stratum"), key="cluster")
CATCH_WEIGHT = "catch_weight"
STRATA_BY_WEIGHT = replace(STRATA, required=("stratum", CATCH_WEIGHT))
CLUSTERS_BY_WEIGHT = replace(CLUSTERS, required=("cluster", CATCH_WEIGHT))
AGEING_ERROR = Schema(
    "ageing_error", ("age", "read_age", "probability"), aliases={"true_age": "age"}
)

WHOLE = "all"  # The stratum of a survey that has none.
NO_HAUL = "no-haul"  # The code of a reader's note on aged fish that it made clusters for.
OLDEST = 250
_PLUS = re.compile(r"(\d+)\s*\+")
_RANGE = re.compile(r"(\d+(?:\.\d+)?)\s*(?:\+|(?:[-\u2013]|to)\s*(\d+(?:\.\d+)?))")


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How to read a table of fish; the fields are `AgeSurvey`'s."""

    missing: Sequence[float | str]
    drop_incomplete: bool
    cluster_within: Sequence[str]
    weighs: bool = False  # Whether a catch is a weight, so that the fish's weights are used.


@dataclass(frozen=True)
class FishTable:
    """A table of fish as it was read.

    Attributes
    ----------
    check : Checker
    rows, left_out : DataFrame
    plus : set of int
        The ages that were written like ``9+``.
    ranges : DataFrame or None
        ``table, length, last``, where the lengths were written like ``20-29``.
    european : bool
        Whether the ages were written like ``1.3``.
    """

    check: Checker
    rows: pd.DataFrame
    left_out: pd.DataFrame
    plus: set[int]
    ranges: pd.DataFrame | None
    european: bool


def read_fish(frame: pd.DataFrame, schema: Schema, how: Reading) -> FishTable:
    """Read a table of aged or measured fish."""
    check = Checker(frame, schema)
    _blank_codes(check, how.missing)
    salmon = schema is FISH and european.written_in(check)
    plus = _strip_plus(check) if schema is FISH and not salmon else set()
    lenient = how.drop_incomplete
    table: dict[str, Any] = {
        "stratum": check.label("stratum", None if "stratum" in check else WHOLE)
    }
    ranges = _lower_edges(check)
    table["length"] = _measure(check, "length")
    gaps = {"length": np.isnan(table["length"])}
    weights = [x for x in check.frame if how.weighs and units.FISH_WEIGHT.fullmatch(fold(x))]
    check.schema = replace(schema, optional=(*schema.optional, *weights))
    others = check.other_labels() | {name: check.label(name, labels.BLANK) for name in weights}
    if "cluster" in check:
        table["cluster"] = cluster_names(check, others, how.cluster_within)
        gaps["cluster"] = table["cluster"] == ""
    elif how.cluster_within:
        raise InputError("--cluster-within needs clusters. Add --column cluster=HEADER.")
    fish = read_tally(check, "fish", whole=False)
    if salmon:
        table["age"] = european.read(check, fish)
    elif schema is FISH:
        table["age"] = age = _measure(check, "age")
        check.refuse(age % 1 > 0, "age", "is not a whole number. Enter the age class.")
        check.refuse(age > OLDEST, "age", "is too old. If it means unknown, pass it to --missing.")
    table["fish"] = fish
    if others and "fish" not in check:
        check.notes.append(
            Note.routine(
                "labels",
                f"{check.source} has no column 'fish', so each row is one fish, "
                f"and these columns are labels: {listing(others)}.",
            )
        )
    for column, rows in () if lenient else gaps.items():
        problem = "is missing. Fill it in, or pass --drop-incomplete to leave such rows out."
        check.refuse(rows, column, problem)
    gone = np.any(list(gaps.values()), axis=0)
    reasons = np.where(gaps["length"], "no length", "no cluster")[gone]
    left_out = left_out_rows(schema.name, check.rows[gone], "", reasons, table["fish"][gone])
    kept = pd.DataFrame(table | others)[~gone & (table["fish"] > 0)]
    return FishTable(check, kept, left_out, plus, ranges, salmon)


def one_row_per_kind(table: pd.DataFrame) -> pd.DataFrame:
    """Reduce a table to one row per kind of fish, in an order that the input cannot affect."""
    keys = [name for name in table.columns if name != "fish"]
    ordered = table.sort_values("fish")  # Fractional counts then add up in one order.
    return ordered.groupby(keys, as_index=False, dropna=False)["fish"].sum()[list(table.columns)]


def _replace(check: Checker, column: str, codes: Any, texts: list[str]) -> None:
    check.frame = check.frame.copy()
    check.frame[column] = np.array(texts, dtype=object)[codes]


def _blank_codes(check: Checker, missing: Sequence[float | str]) -> None:
    """Blank the cells that hold a code which the user has declared to mean unknown."""
    columns = ("length", "age", "cluster", "fish", "weight")
    declared = [labels.as_text(code).rpartition("=")[::2] for code in missing]
    if unknown := [name for name, _ in declared if name not in ("", *columns)]:
        raise InputError(f"{unknown[0]!r} can have no code for unknown. Name {listing(columns)}.")
    # A weight may be any number, so only a code that names it reaches it, under any of its headers.
    reach = {column: {"", column} for column in columns[:-1]}
    reach |= {x: {"weight"} for x in check.frame if units.FISH_WEIGHT.fullmatch(fold(x))}
    for column, names in reach.items():
        written = {code for name, code in declared if name in names}
        numbers = {numerals.parse(code, ".") for code in written} - {None}
        if column not in check or not written:
            continue
        codes, texts = labels.distinct(check.frame[column])
        hit = np.array([t in written or numerals.parse(t, ".") in numbers for t in texts])
        hit &= np.array(texts) != ""
        if hit.any():
            check.frame = check.frame.copy()
            check.frame[column] = check.frame[column].mask(hit[codes])
            text = (
                f"{check.source}, column {column!r}: {hit[codes].sum():,} of the cells hold a "
                "code for unknown, and were read as blank."
            )
            check.notes.append(Note.routine("missing-codes", text))


def _strip_plus(check: Checker) -> set[int]:
    if pd.api.types.is_numeric_dtype(check.frame["age"]):
        return set()
    codes, texts = labels.distinct(check.frame["age"])
    found = [_PLUS.fullmatch(text) for text in texts]
    if any(found):
        _replace(check, "age", codes, [m[1] if m else t for m, t in zip(found, texts, strict=True)])
    return {int(match[1]) for match in found if match}


def _lower_edges(check: Checker) -> pd.DataFrame | None:
    """Read classes such as ``20-29`` and ``40+`` as their lower edges, and list their ends."""
    if pd.api.types.is_numeric_dtype(check.frame["length"]):
        return None
    codes, texts = labels.distinct(check.frame["length"])
    written = [text for text in texts if text.lower() not in numerals.MISSING_NUMBERS]
    ranges = {text: found for text in written if (found := _RANGE.fullmatch(text))}
    if not ranges or len(ranges) < len(written):
        return None
    ends = sorted({(float(m[1]), float(m[2] or "inf")) for m in ranges.values()})
    if (np.diff(np.ravel(ends)) < 0).any():
        raise InputError(
            f"{check.source}: the length classes overlap ({listing(sorted(ranges), 12)}). "
            "Give all the fish one set of classes."
        )
    _replace(check, "length", codes, [ranges[t][1] if t in ranges else t for t in texts])
    text = f"{check.source} gives lengths as classes, such as {written[0]}."
    check.notes.append(Note.routine("length-ranges", text))
    return pd.DataFrame(ends, columns=["length", "last"]).assign(table=check.schema.name)


def _measure(check: Checker, column: str) -> Floats:
    values = check.number(column, np.nan, signed=True)
    problem = "is negative. If it is a code for unknown, declare it, as in --missing=-9."
    check.refuse(values < 0, column, problem)
    return values


def cluster_names(check: Checker, others: dict[str, Any], within: Sequence[str]) -> Any:
    """Read the clusters, each under the labels `within` which its name is unique."""
    names = check.label("cluster", "")
    check.code("cluster", "")  # Refuses labels that a spreadsheet has rounded into one.
    coded = np.isin(names, ["-1", "-9", "-99", "-999", "-9999"])
    check.refuse(coded, "cluster", "looks like a code for unknown. Pass it to --missing.")
    joined = names
    for name in within:
        joined = others[choose(name, others, f"label in {check.source} called")] + " / " + joined
    return np.where(names == "", "", joined)


def settle_plus_age(given: int | None, written: set[int], ages: Floats) -> int | None:
    """Reconcile the plus group that was asked for with ages written like ``9+``."""
    if given is not None and not (isinstance(given, int | np.integer) and 0 <= given <= OLDEST):
        raise InputError(f"The plus age is {given!r}. Give a whole number of years.")
    if not written or (given is not None and given <= min(written)):
        return None if given is None else int(given)
    first = min(written)
    if given is not None or (ages > first).any():
        raise InputError(
            f"Some fish are aged '{first}+', so they cannot be told from older ones. Pass "
            f"--plus-age {first}; or, if the sign only means a part of a year, remove it."
        )
    return first

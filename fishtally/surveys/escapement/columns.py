"""Read and check the tables of an escapement survey."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Flags, Floats
from fishtally._notes import Note
from fishtally.errors import InputError, closest, listing
from fishtally.surveys.checker import Checker
from fishtally.surveys.escapement.traits import known, read_measurements, read_traits
from fishtally.surveys.labels import loosely, natural_key
from fishtally.surveys.schema import Schema, column_option
from fishtally.surveys.tallies import read_tally

# The aliases are SCOBI's headers.
COUNTS = Schema(
    "counts",
    ("stratum", "count"),
    ("count_cv", "collapse"),
    {"Strata": "stratum", "WeekNumber": "stratum", "Collaps": "collapse"},
    key="stratum",
)
FISH = Schema(
    "fish",
    ("stratum", "origin"),
    ("fish",),
    {"WeekNumber": "stratum", "Strata": "stratum", "Rear": "origin"},
    may_be_blank=("origin",),
)
ONE_ORIGIN = replace(FISH, required=("stratum",), optional=("origin", "fish"))
ALL = "all"  # The origin of fish that were not told apart.
CONFUSION = Schema("confusion", ("trait", "actual", "assigned", "probability"))

_ROUNDING = 0.02  # How far printed probabilities may add up to other than 1.
_WORST_CONDITION = 1e3


def read_counts(check: Checker, signed: bool = False) -> pd.DataFrame:
    """Read the counts, with a ``collapse`` column only where the table has one.

    A `signed` count is the fish that went up less those that went down.
    """
    table = {"stratum": check.key("stratum")}
    table["count"] = check.number("count", signed=signed, kind="count")
    if (down := table["count"] < 0).any():
        check.notes.append(negative_counts(table["stratum"], table["count"], down))
    table["count_cv"] = check.cv("count", table["count"])
    if "collapse" in check:
        table["collapse"] = check.label("collapse")
    return pd.DataFrame(table | check.other_labels())


def negative_counts(names: Any, count: Floats, down: Flags) -> Note:
    """Say that the counts of some rows are below 0."""
    cases = map("{} ({:,.0f})".format, names[down], count[down])
    text = (
        f"The count is negative in {listing(cases)}, and is used as it is: more fish went down "
        "than up. If it is a code for unknown, correct it."
    )
    return Note.at_stake("negative-count", text, -count[down].sum() / np.abs(count).sum())


def read_fish(check: Checker, strata: list[str], measured: str | None = None) -> pd.DataFrame:
    """Read the fish, with each one's row of the counts as its stratum and "" where not known."""
    spare = [name for name in check.frame.columns if name not in (*FISH.roles, measured)]
    table: dict[str, Any] = {
        "stratum": check.lookup("stratum", strata, "counts"),
        "origin": known(check, "origin") if "origin" in check else np.full(len(check), ALL, object),
        "fish": read_tally(check, "fish"),
    }
    uncertain: dict[str, dict[str, str]] = {}
    certain = []
    for name in spare:
        trait, _, level = (part.strip() for part in name.partition(":"))
        if trait and level and trait not in FISH.roles:
            uncertain.setdefault(trait, {})[level] = name
        else:
            certain.append(name)
    table |= read_traits(check, certain, table["fish"])
    if measured:
        table[measured] = read_measurements(check, measured)
    _refuse_misspelt_origins(check, table["origin"])
    if "origin" not in check:
        check.notes += _possible_origins(check, {name: table[name] for name in certain})
    fish = pd.DataFrame(table)
    for trait, headers in uncertain.items():
        chances = _probabilities(check, list(headers.values()))
        fish = _divide(fish, trait, list(headers), chances[fish.index])
        text = (
            f"Fish were divided among the levels of {trait!r} by their assignment probabilities, "
            "whose own error is not in the intervals."
        )
        check.notes.append(Note.caution("assignment-probabilities", text))
    return fish


def _possible_origins(check: Checker, traits: dict[str, Any]) -> list[Note]:
    """Point out a trait that may be the origin, lest all fish be reported as wild."""
    notes = []
    for name, values in traits.items():
        levels = set(map(loosely, set(values)))
        if {"wild", "natural", "hatchery"} & levels or levels - {""} in ({"w", "h"}, {"n", "h"}):
            text = (
                f"{check.source} has no column 'origin', so the results are of all fish. For the "
                f"wild ones alone, pass {column_option('origin', name)}."
            )
            notes.append(Note.warning("no-origin", text))
    return notes


def _refuse_misspelt_origins(check: Checker, origins: Any) -> None:
    uses = pd.Series(origins).value_counts()
    common = list(uses[uses > 10].items())
    for origin, count in uses.items():
        commoner = [
            name
            for name, times in common
            if times > 10 * count and len(name) > 3 and abs(len(name) - len(origin)) <= 1
        ]
        if commoner and (usual := closest(origin, commoner, cutoff=0.75)):
            problem = f"is rare, and looks like {usual!r}. Correct it, or give it a clearer name."
            check.refuse(origins == origin, "origin", problem)


def _probabilities(check: Checker, headers: list[str]) -> Floats:
    chances = np.column_stack([check.fraction(name, np.nan) for name in headers])
    given, total = ~np.isnan(chances).all(axis=1), np.nansum(chances, axis=1)
    problem = f"and the rest of {listing(headers, 3)} do not add up to 1. Give every level's share."
    check.refuse(given & (np.abs(total - 1) > _ROUNDING), headers[0], problem)
    return np.nan_to_num(chances) / np.where(total > 0, total, 1)[:, None]


def _divide(fish: pd.DataFrame, trait: str, levels: list[str], chances: Floats) -> pd.DataFrame:
    """Give each level its share of a fish. A fish with no probabilities stays whole."""
    whole = fish if trait in fish else fish.assign(**{trait: ""})
    row, level = np.nonzero(chances)
    parts = whole.iloc[row].assign(**{trait: np.array(levels, dtype=object)[level]})
    parts["fish"] *= chances[row, level]
    return pd.concat([whole[~chances.any(axis=1)], parts])


def read_confusion(check: Checker, traits: list[str]) -> pd.DataFrame:
    """Read the chance that a fish of each actual level is assigned to each level."""
    table = pd.DataFrame(
        {
            "trait": check.lookup("trait", traits, "fish"),
            "actual": check.label("actual"),
            "assigned": check.label("assigned"),
            "probability": check.fraction("probability"),
        }
    )
    twice = table.duplicated(["trait", "actual", "assigned"]).to_numpy()
    check.refuse(twice, "assigned", "is given twice for this actual level. Keep one row.")
    problem = "is never an actual level. Add its rows, so that the matrix is square."
    actual = set(zip(table["trait"], table["actual"], strict=True))
    lone = [pair not in actual for pair in zip(table["trait"], table["assigned"], strict=True)]
    check.refuse(np.array(lone), "assigned", problem)
    total = table.groupby(["trait", "actual"])["probability"].transform("sum").to_numpy()
    problem = "has probabilities that do not add up to 1. Give the share of its fish in each level."
    check.refuse(np.abs(total - 1) > _ROUNDING, "actual", problem)
    check.finish()
    table = table.assign(trait=np.array(traits)[table["trait"]])
    table["probability"] /= total
    for trait in table["trait"].unique():
        if np.linalg.cond(confusion_matrix(table, trait).to_numpy()) > _WORST_CONDITION:
            raise InputError(
                f"{check.source}: the assignments cannot tell some levels of {trait!r} apart. "
                "Merge those levels, in this table and in the fish table."
            )
    return table.sort_values(["trait", "actual", "assigned"], ignore_index=True)


def confusion_matrix(table: pd.DataFrame, trait: str) -> pd.DataFrame:
    """Lay out one trait's probabilities as actual levels by assigned levels."""
    rows = table[table["trait"] == trait]
    levels = sorted(set(rows["actual"]), key=natural_key)
    limits.check_levels(len(levels), f"Levels of {trait!r} in the confusion table", "actual")
    matrix = rows.pivot(index="actual", columns="assigned", values="probability")
    return matrix.reindex(index=levels, columns=levels).fillna(0.0)


def categories(values: Any) -> pd.Categorical:
    """Code labels in natural order, with "" as missing."""
    codes, found = pd.factorize(np.asarray(values, dtype=object))
    levels = sorted(set(found) - {""}, key=natural_key)
    return pd.Categorical.from_codes(pd.Index(levels).get_indexer(found)[codes], levels)


def one_row_per_kind(fish: pd.DataFrame) -> pd.DataFrame:
    """Reduce coded fish to one row per kind, in an order that the input cannot affect."""
    codes = np.array([fish[name].cat.codes for name in fish.columns if name != "fish"])
    order = np.lexsort(codes[::-1])
    first = np.flatnonzero(np.append(True, np.diff(codes[:, order]).any(axis=0)))
    numbers = np.add.reduceat(fish["fish"].to_numpy(float)[order], first)
    return fish.iloc[order[first]].assign(fish=numbers).reset_index(drop=True)

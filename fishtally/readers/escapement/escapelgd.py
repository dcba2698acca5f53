"""Turn the tables of the R package escapeLGD into the plain ones."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fishtally._notes import Note
from fishtally.errors import InputError, fold, listing
from fishtally.readers.tables import Tables
from fishtally.surveys.checker import Checker
from fishtally.surveys.escapement.parentage import MARKED, RELEASE, UNCLIPPED, YES_NO, unassigned
from fishtally.surveys.escapement.passage import FALLBACK, GROUP, NIGHT, read_tags
from fishtally.surveys.escapement.traits import known
from fishtally.surveys.labels import natural_key
from fishtally.surveys.schema import Schema

WINDOW = Schema("wc", ("sWeek", "wc"))
TRAP = Schema("trap", ("sWeek", "LGDMarkAD", "physTag", RELEASE))
STRATA = Schema("weeks to strata", ("sWeek", "stratum"), (GROUP,), {"stockGroup": GROUP})
SPILLWAY = Schema("spillway", ("sWeek", "laterAscend", "totalFall"))
SPLITS = Schema("splits", ("releaseGroupPBT", "detectPIT", "tagRatePIT"))
SCHEMAS = (WINDOW, TRAP, STRATA, SPILLWAY, SPLITS)

# Beside another hint, "fall" is the season of a run.
_HINTS = {
    "fallback": "fall.?back|reasc|^(?!.*(night|comp)).*fall",
    "night": "night",
    "composition": "comp|trap",
}
_UNUSED = {
    "spillway": "The spillway table is not used: every fish that falls back is taken to reascend.",
    "splits": "The table that splits release groups by their PIT tags is not used.",
}


def translate(tables: Tables, found: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """Give the counts and the fish, and give the tables of tags in `found` their periods."""
    window = tables.one(WINDOW)
    check = Checker(window, WINDOW)
    weeks = check.key("sWeek").tolist()
    check.finish()
    if all(re.fullmatch(r"\d{4}_\d+", week) for week in weeks):
        order = sorted(range(len(weeks)), key=lambda row: natural_key(weeks[row]))
        window, weeks = window.iloc[order], [weeks[row] for row in order]
    strata, notes = _strata(tables.every(STRATA) if tables.has(STRATA) else [], found)
    fish = _fish(tables.one(TRAP))
    shared = [name for name in window.columns if fold(name) in map(fold, fish.columns)]
    counts = _renamed(window.drop(columns=shared), {"sWeek": "stratum", "wc": "count"})
    if "composition" in strata:
        counts["collapse"] = _periods(strata["composition"], weeks, ["all"])
        listed = Checker(strata["composition"], STRATA)
        if (uncounted := listed.lookup("sWeek", weeks, None) < 0).any():
            text = (
                f"{check.source} has no count for week {listing(listed.code('sWeek')[uncounted])}, "
                "so no fish is taken to have passed then."
            )
            notes.append(Note.scope("uncounted-weeks", text))
    else:
        text = "No table of sWeek and stratum is for composition, so each week is a stratum."
        notes.append(Note.routine("weekly-strata", text))
    made = {"counts": counts, "fish": fish}
    for schema in (NIGHT, FALLBACK):
        if schema.name in strata and schema.name not in found:
            raise InputError(
                f"There are strata for {schema.name} rates, but no table of tags to estimate them "
                f"from. Add it, or leave {_name(strata[schema.name])} out."
            )
        if schema.name in strata:
            made[schema.name] = _with_periods(
                found[schema.name], schema, strata[schema.name], weeks
            )
    for schema in (SPILLWAY, SPLITS):
        if tables.has(schema):
            tables.every(schema)
            notes.append(Note.caution("unused-table", _UNUSED[schema.name]))
    if "tag_rates" not in found:
        text = "Without tag rates, the untagged siblings of hatchery fish count as wild."
        notes.append(Note.warning("no-tag-rates", text))
    return found | made, notes


def _with_periods(
    table: pd.DataFrame, schema: Schema, strata: pd.DataFrame, weeks: list[str]
) -> pd.DataFrame:
    """Give tags their periods. escapeLGD pools them by period alone, in uncounted weeks too."""
    check, listed = Checker(table, schema), Checker(strata, STRATA).code("sWeek").tolist()
    uncounted = (check.lookup("stratum", weeks, None) < 0) & (check.count("passed") > 0)
    uncounted &= check.lookup("stratum", list(dict.fromkeys(listed)), None) >= 0
    weeks = [*weeks, *dict.fromkeys(check.code("stratum")[uncounted])]
    tags = read_tags(Checker(table, schema), weeks)
    tags = tags.assign(period=_periods(strata, weeks, tags[GROUP].unique().tolist()))
    tags.attrs = {"source": check.source}
    return tags


def _name(table: pd.DataFrame) -> str:
    return str(table.attrs.get("source", "a DataFrame"))


def _renamed(table: pd.DataFrame, roles: dict[str, str]) -> pd.DataFrame:
    """Give columns their plain names. Messages still cite the headers in the file."""
    renamed = table.rename(columns=roles)
    renamed.attrs = {**table.attrs, "headers": {role: header for header, role in roles.items()}}
    return renamed


def _strata(
    tables: Sequence[pd.DataFrame], found: dict[str, Any]
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Tell the tables of strata apart: by a column of groups, by name, or by what is left."""
    placed: dict[str, pd.DataFrame] = {}
    unnamed = []
    # The plainest names choose first, since "comp" may be part of "complete".
    for table in sorted(tables, key=lambda table: (GROUP not in table, len(_uses(table)))):
        if not (uses := _uses(table)):
            unnamed.append(table)
            continue
        free = [use for use in uses if use not in placed]
        if not free:
            raise InputError(
                f"{_name(placed[uses[0]])} and {_name(table)} both give the {uses[0]} strata. "
                "Keep one."
            )
        placed |= dict.fromkeys(free, table)
    left = [use for use in ("composition", "night") if use not in placed]
    left = [use for use in left if use == "composition" or use in found]
    if not unnamed:
        return placed, []
    if not left or not all(np.array_equal(table, unnamed[0]) for table in unnamed):
        raise InputError(
            f"It is not clear what the strata in {listing(map(_name, unnamed))} are for. Put "
            "'night' or 'comp' in each file's name, or in a DataFrame's attrs['source']."
        )
    text = f"Took {_name(unnamed[0])} for the {' and '.join(left)} strata."
    note = Note.caution("unnamed-strata", text)
    return placed | dict.fromkeys(left, unnamed[0]), [note]


def _uses(table: pd.DataFrame) -> list[str]:
    """List what a table of strata may be for, by its columns or its name."""
    stem = re.split(r"[/\\]|, sheet ", _name(table))[-1].lower()
    uses = [use for use, hint in _HINTS.items() if re.search(hint, stem)]
    return ["fallback"] if GROUP in table else uses


def _periods(table: pd.DataFrame, weeks: list[str], groups: list[str]) -> Any:
    """Give the stratum of every group and week, with the weeks running fastest."""
    check = Checker(table, STRATA)
    week, names = check.lookup("sWeek", weeks, None), check.label("stratum")
    own = GROUP in check and groups != ["all"]
    group = check.lookup(GROUP, groups, None) if own else np.zeros(len(check), int)
    used = (week >= 0) & (group >= 0)
    twice = used & pd.Index(np.where(used, group * len(weeks) + week, -1)).duplicated()
    check.refuse(twice, "sWeek", "occurs in an earlier row too. Give each week one stratum.")
    check.finish()
    periods = np.full((len(groups), len(weeks)), "", dtype=object)
    periods[group[used] if own else slice(None), week[used]] = names[used]
    if len(absent := np.flatnonzero((periods == "").any(axis=0))):
        raise InputError(
            f"{check.source} gives no stratum to week {listing(weeks[w] for w in absent)}"
            f"{' in some group' * own}. Add every week of the window counts."
        )
    return periods.ravel()


def _fish(trap: pd.DataFrame) -> pd.DataFrame:
    """Tell each fish's origin from its clip, its tag and its parents."""
    check = Checker(trap, TRAP)
    clipped = check.choice("LGDMarkAD", {"ad": "yes", "ai": "no"}) == "yes"
    marked = clipped | (check.choice("physTag", YES_NO) == "yes")
    groups = known(check, RELEASE)
    parents = (groups != "") & ~unassigned(groups)
    check.finish()
    origin = np.select([clipped, marked | parents], ["hatchery", UNCLIPPED], "wild")
    taken = ("stratum", "origin", "fish", MARKED)
    displaced = {name: f"{name}_original" for name in trap.columns if fold(name) in taken}
    fish = _renamed(trap.rename(columns=displaced), {"sWeek": "stratum"})
    fish = fish.drop(columns=["LGDMarkAD", "physTag"])
    return fish.assign(origin=origin, **{MARKED: np.where(marked, "yes", "no")})

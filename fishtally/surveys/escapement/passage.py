"""Read the tables that turn a window count into fish: effort, night passage and fallback."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._notes import Note
from fishtally.errors import InputError, counted, fold, listing
from fishtally.surveys import labels
from fishtally.surveys.checker import Checker
from fishtally.surveys.escapement.parentage import RELEASE, wild_origin
from fishtally.surveys.schema import Schema

GROUP = "fallback_group"
STOCK = ("stock", "genstock")

# The aliases are escapeLGD's headers.
_SHARED = {"sWeek": "stratum", "totalPass": "passed"}
NIGHT = Schema(
    "night", ("stratum", "night", "passed"), ("period",), _SHARED | {"nightPass": "night"}
)
FALLBACK = Schema(
    "fallback",
    ("stratum", "reascended", "passed"),
    ("period", GROUP),
    _SHARED | {"numReascend": "reascended", "stockGroup": GROUP},
)
GROUPS = Schema("fallback_groups", (GROUP,), aliases={"stockGroup": GROUP})


def read_watched(watched: float | str) -> float:
    """Read the share of the day that was watched, which may be written as ``5/6``."""
    try:
        share = float(Fraction(str(watched).replace(" ", "")))
    except (ValueError, ZeroDivisionError):
        share = np.nan
    if not 0 < share <= 1:
        raise InputError(
            f"watched is {watched!r}. Give the share of the daytime in which fish were counted, "
            "above 0 and at most 1, such as 5/6."
        )
    return share


def read_tags(check: Checker, weeks: Sequence[str]) -> pd.DataFrame:
    """Read tagged ascents, as one row for every fallback group and row of the counts.

    Tags from a week with no count still tell of their period's rate, so they join its first row.
    """
    event = check.schema.required[1]
    table = pd.DataFrame(
        {
            GROUP: check.label(GROUP) if GROUP in check and event != "night" else "all",
            "stratum": check.lookup("stratum", weeks, None),
            "period": check.label("period", ""),
            event: check.count(event),
            "passed": check.count("passed"),
        }
    )
    problem = "is more than all the tagged ascents, which include these. Correct one of the two."
    check.refuse((table[event] > table["passed"]).to_numpy(), event, problem)
    outside = table["stratum"].to_numpy() < 0
    uncounted = outside & (table["passed"] > 0).to_numpy()
    problem = "has tags, but is not in the counts table. Correct it, add it, or give it a period."
    check.refuse(uncounted & (table["period"] == "").to_numpy(), "stratum", problem)
    twice = ~outside & table.duplicated([GROUP, "stratum"]).to_numpy()
    check.refuse(twice, "stratum", "occurs in an earlier row too. Add the two rows up.")
    check.finish()
    if not table["passed"].any():
        raise InputError(f"{check.source} has no tagged ascents. Fill it in, or leave it out.")
    groups = sorted(set(table[GROUP]), key=labels.natural_key)
    limits.check_levels(len(groups), f"Fallback groups in {check.source}", GROUP)
    what = f"Fallback groups times weeks in {check.source}"
    limits.check_size(len(groups) * len(weeks), limits.ROWS, what, "Merge some of either.")
    grid = pd.MultiIndex.from_product([groups, range(len(weeks))], names=[GROUP, "stratum"])
    spare = table[uncounted].groupby([GROUP, "period"])[[event, "passed"]].sum()
    table = table[~outside].set_index(grid.names).reindex(grid).reset_index()
    table = table.fillna({"period": "", event: 0.0, "passed": 0.0})
    if len(spare):
        first = table.drop_duplicates([GROUP, "period"])
        added = spare.reindex(pd.MultiIndex.from_frame(first[[GROUP, "period"]]), fill_value=0)
        table.loc[first.index, [event, "passed"]] += added.to_numpy()
        text = (
            f"{check.source}: {counted(uncounted.sum(), 'row')} had no count. Such tags count "
            "towards the rate of their period, if fish were counted in it."
        )
        check.notes.append(Note.routine("uncounted-tags", text))
    table["stratum"] = np.array(weeks, dtype=object)[table["stratum"]]
    # Brackets keep a row that has no period apart from a period of the same name.
    alone = "(" + table["stratum"] + ")" if "period" in check else table["stratum"]
    table["period"] = table["period"].where(table["period"] != "", alone)
    return table


def read_groups(
    tables: Sequence[pd.DataFrame], fish: pd.DataFrame, known: Sequence[str]
) -> tuple[pd.DataFrame, list[str]]:
    """Find each fish's fallback group, as ``trait, level, fallback_group``.

    Without tables it is the trait whose levels are the groups, if there is one.
    """
    rows: list[tuple[str, str, str]] = []
    notes: list[str] = []
    for table in tables:
        check = Checker(table, GROUPS)
        spare = [name for name in check.frame.columns if name != GROUP]
        traits = set(map(fold, fish.columns[3:]))
        spare = [name for name in spare if fold(name) in traits] or spare
        if len(spare) != 1:
            raise InputError(
                f"{check.source} must have two columns: a trait of the fish, such as stock or "
                f"release_group, and {GROUP}. It has {listing(check.frame.columns)}."
            )
        trait = trait_like(fish, spare[0], check.label(spare[0]))
        if trait is None:
            raise InputError(
                f"{check.source}: the fish have no trait like {spare[0]!r}. Give that column the "
                "header that it has in the fish table."
            )
        levels = fish[trait].array.categories.tolist()
        places, groups = check.lookup(spare[0], levels, None), check.lookup(GROUP, known, None)
        check.finish()
        notes += check.notes
        rows += [
            (trait, levels[place], known[group])
            for place, group in zip(places, groups, strict=True)
            if place >= 0 and group >= 0
        ]
    if not tables and len(known) > 1 and (trait := trait_like(fish, GROUP, known)):
        levels = fish[trait].array.categories.tolist()
        places = labels.match(levels, known)[0]
        rows = [
            (trait, x, known[place]) for x, place in zip(levels, places, strict=True) if place >= 0
        ]
        if trait != GROUP:
            text = f"The fish's {trait!r} is taken for their fallback group."
            notes.append(Note.routine("fallback-group", text))
    found = pd.DataFrame(sorted(set(rows)), columns=["trait", "level", GROUP])
    if len(twice := found[found.duplicated(["trait", "level"])]):
        raise InputError(f"{listing(twice['level'])}: in two fallback groups. Keep one for each.")
    if len(others := set(found["trait"]) - {RELEASE}) > 1:
        raise InputError(
            f"Fallback groups are given by {listing(sorted(others))}. Keep one of those tables."
        )
    return found, notes + (_ungrouped(found, fish, known) if len(known) > 1 else [])


def trait_like(fish: pd.DataFrame, header: str, values: Sequence[str]) -> str | None:
    """Find the trait with this header, or else the one that has the most of these levels."""
    traits, wanted = list(fish.columns[3:]), set(map(labels.loosely, set(values)))
    if named := [name for name in traits if fold(name) == fold(header)]:
        return named[0]
    shared = {
        name: len(wanted & set(map(labels.loosely, levels)))
        for name in traits
        if len(levels := fish[name].array.categories) <= 1000
    }
    best = [name for name, size in shared.items() if size == max(shared.values()) > 0]
    best = [name for name in best if fold(name) in STOCK] or best
    if len(best) > 1:
        raise InputError(
            f"The fish's {listing(best)} all have levels such as {min(wanted)!r}, so it is not "
            f"clear which of them {header!r} refers to. Keep one in the fish table."
        )
    return best[0] if best else None


def grouping_trait(groups: pd.DataFrame, wild: bool) -> str | None:
    """Name the trait that gives the fallback group of wild fish, or of the others."""
    traits = set(groups["trait"])
    return RELEASE if RELEASE in traits and not wild else min(traits - {RELEASE}, default=None)


def _ungrouped(groups: pd.DataFrame, fish: pd.DataFrame, known: Sequence[str]) -> list[str]:
    """Say which fish have no fallback group, and what is done about them."""
    notes: list[str] = []
    wild = wild_origin(fish["origin"].array.categories)
    for origin, own in fish.groupby("origin", observed=True):
        trait = grouping_trait(groups, origin == wild)
        lost = own[~own[trait].isin(groups["level"][groups["trait"] == trait])] if trait else own
        if len(lost) == len(own):
            text = (
                f"No {origin!r} fish has a fallback group, so they are divided among "
                f"{listing(known)} as the season's tagged ascents are. A table of a trait and "
                f"its {GROUP} would do better."
            )
            notes.append(Note.caution("no-fallback-group", text))
        elif len(lost):
            sizes = lost.groupby(trait, observed=True, dropna=False)["fish"].sum()
            which = (
                f"{size:,.0f} with no {trait}" if pd.isna(level) else f"{size:,.0f} of {level}"
                for level, size in sizes.items()
            )
            text = (
                f"{counted(lost['fish'].sum(), f'{origin!r} fish', f'{origin!r} fish')} had no "
                f"fallback group with tags ({listing(known)}): {listing(which, 12)}. They are "
                "divided among the groups as the other such fish of their stratum are."
            )
            notes.append(Note.caution("no-fallback-group", text))
    return notes

"""Read tag rates, and settle which fish would pass for wild if their parents were not known."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Flags
from fishtally._notes import Note
from fishtally.errors import InputError, counted, did_you_mean, fold, listing
from fishtally.surveys import labels
from fishtally.surveys.checker import Checker
from fishtally.surveys.schema import Schema

RELEASE, MARKED, UNASSIGNED = "release_group", "marked", "Unassigned"
UNCLIPPED = "unclipped hatchery"
WILD = ("wild", "w", "natural", "natural origin", "natural-origin", "nor")
YES_NO = dict.fromkeys(("yes", "true", "t", "y", "1"), "yes") | dict.fromkeys(
    ("no", "false", "f", "n", "0"), "no"
)


class _Rates(Schema):
    """Takes two columns, of which the second is a rate, by their position, as SCOBI does."""

    def rename(
        self, headers: Sequence[object], columns: Mapping[str, Sequence[str]] | None = None
    ) -> list[str]:
        names = super().rename(headers, columns)
        named = [place for place, name in enumerate(names) if name]  # R adds a nameless column.
        if len(named) == 2 and _RATE.fullmatch(fold(names[named[1]])):
            names[named[0]], names[named[1]] = self.required
        return names


_RATE = re.compile(r"(pbt|tag|tagging|pbttag)rates?")
TAG_RATES = _Rates("tag_rates", (RELEASE, "tag_rate"), aliases={"group": RELEASE})

_NO_CLIP = re.compile(r"\bhnc\b|unclip|no.?clip|unmark", re.IGNORECASE)


def wild_origin(origins: Iterable[str]) -> str | None:
    """Find the one origin whose name says that it is wild."""
    found = [name for name in origins if labels.loosely(name) in WILD]
    return found[0] if len(found) == 1 else None


def unassigned(groups: Any) -> Flags:
    """Flag the fish that were genotyped, and whose parents were not found."""
    words = pd.Series(groups, dtype=object).str.lower().str.rstrip(".,;")
    return words.isin(["unassigned", "none"]).to_numpy()


def with_parentage(fish: pd.DataFrame) -> tuple[pd.DataFrame, list[Note]]:
    """Give every fish a ``release_group`` and ``marked``, and no wild fish any parents."""
    roles = {fold(role): role for role in (RELEASE, MARKED)}
    fish = fish.rename(columns=lambda name: roles.get(fold(name), name))
    origins = sorted(set(fish["origin"]))
    if RELEASE not in fish or (wild := wild_origin(origins)) is None:
        raise InputError(
            f"Tag rates need fish with a column {RELEASE!r}, and an origin named 'wild'. Add "
            f"them, or pass --column {RELEASE}=HEADER, or leave the tag rates out."
        )
    origin, group = (fish[name].to_numpy(object, copy=True) for name in ("origin", RELEASE))
    group[unassigned(group)] = UNASSIGNED
    assigned, notes = (group != "") & (group != UNASSIGNED), []
    if not (group[origin == wild] == UNASSIGNED).any():
        group[(origin == wild) & ~assigned] = UNASSIGNED
        text = f"No wild fish is {UNASSIGNED!r}, so a blank {RELEASE} is taken to mean that."
        notes.append(Note.routine("blank-release", text))
    unclipped = [name for name in origins if _NO_CLIP.search(name)]
    if (found := assigned & (origin == wild)).any():
        unclipped = unclipped or [UNCLIPPED]
        origin[found] = unclipped[0]
        size = fish["fish"][found].sum()
        text = f"{size:,.0f} wild fish have hatchery parents, and count as {unclipped[0]!r}."
        notes.append(Note.routine("hatchery-parents", text))
    if MARKED in fish:
        marked = fish[MARKED].str.lower().map(YES_NO).to_numpy(object)
        if (unclear := assigned & ~found & pd.isna(marked)).any():
            raise InputError(
                f"{counted(unclear.sum(), 'row')} of fish have a release group, but neither yes "
                f"nor no under {MARKED!r}. Say whether a clip or a tag showed their origin."
            )
        hidden = assigned & (found | (marked == "no"))
    else:
        # A hatchery fish with no parents found must have had a mark, and then so had its like.
        plain = unclipped or set(origins) - set(origin[group == UNASSIGNED])
        hidden = assigned & pd.Series(origin).isin(plain).to_numpy()
        text = (
            f"The fish have no column {MARKED!r}. Assigned fish of origin "
            f"{listing(sorted(set(origin[hidden]))) or '(none)'} are taken as unmarked, with their "
            "untagged siblings among the wild fish, and all other hatchery fish as marked. If "
            "that is wrong, add the column, with yes or no."
        )
        notes.append(Note.caution("marks-inferred", text))
    marks = np.where(hidden | (origin == wild), "no", "yes")
    return fish.assign(origin=origin, **{RELEASE: group, MARKED: marks}), notes


def read_tag_rates(check: Checker, fish: pd.DataFrame) -> pd.DataFrame:
    """Read the tag rate of each release group that was trapped. The others need none."""
    trapped = [name for name in fish[RELEASE].array.categories if name != UNASSIGNED]
    names, rates = check.code(RELEASE, ""), check.fraction("tag_rate", np.nan)
    table = pd.DataFrame({RELEASE: names, "tag_rate": rates})
    table[RELEASE] = table[RELEASE].where(table["tag_rate"] > 0, "")
    again = table.duplicated(RELEASE) & ~table.duplicated() & (table[RELEASE] != "")
    check.refuse(again.to_numpy(), RELEASE, "has another rate in an earlier row. Keep one.")
    check.finish()
    table = table[table[RELEASE] != ""].drop_duplicates()
    places = labels.match(trapped, table[RELEASE].tolist())[0]
    if absent := [name for name, place in zip(trapped, places, strict=True) if place < 0]:
        raise InputError(
            f"{check.source} has no tag rate above 0 for {listing(absent)}, to which trapped fish "
            f"were assigned.{did_you_mean(absent[0], set(table[RELEASE]) - set(trapped))} Add "
            "the rate, or 1 if every parent was genotyped."
        )
    return pd.DataFrame({RELEASE: trapped, "tag_rate": table["tag_rate"].to_numpy()[places]})


def shortfalls(fish: pd.DataFrame, rates: pd.DataFrame) -> list[str]:
    """Say where fish that look alike have none genotyped, or too few that are unassigned."""
    looks = fish["origin"].astype(str).where(fish[MARKED] == "yes", "unmarked")
    alike, group = [looks, fish["stratum"]], fish[RELEASE].astype(object)
    each = group.map(1 / rates.set_index(RELEASE)["tag_rate"] - 1).astype(float).fillna(0.0)
    excess = (fish["fish"] * (each - (group == UNASSIGNED))).groupby(alike, observed=True).sum()
    typed = group.notna().groupby(alike, observed=True).any()
    share = fish["fish"].groupby(alike, observed=True).sum() / fish["fish"].sum()
    notes: list[str] = []
    for name, rows in share[~typed].groupby(level=0):
        text = (
            f"No {name} fish was genotyped in stratum {listing(s for _, s in rows.index)}, so all "
            f"count as {UNASSIGNED!r} there. Merge it with a neighbour to avoid that."
        )
        notes.append(Note.at_stake("not-genotyped", text, rows.sum()))
    for name, rows in excess[excess > 1e-9].groupby(level=0):
        text = (
            f"In stratum {listing(s for _, s in rows.index)}, the tag rates imply more untagged "
            f"siblings than there are unassigned {name} fish, so they are scaled down to those."
        )
        text += " That leaves no wild fish there: check the rates." * (name == "unmarked")
        notes.append(Note.at_stake("siblings-scaled", text, rows.sum() / fish["fish"].sum()))
    return notes

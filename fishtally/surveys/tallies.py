"""Read the column that says how many fish a row stands for, where one per row is the default."""

import re

import numpy as np
import pandas as pd

from fishtally._arrays import Floats
from fishtally._notes import Note
from fishtally.errors import counted, listing
from fishtally.surveys.checker import Checker
from fishtally.surveys.numerals import MISSING_LABELS, are_serial
from fishtally.surveys.schema import column_option

_TALLY = re.compile(
    r"(counts?|n|no|nr|num|numbers?|qty|quantity|freq|frequency|total|tally|tags|recoveries"
    r"|(n|no|num|number|total)?(of)?fish(count)?)"
    r"( (of|fish|tags|carcasses|sampled|measured|caught|found|at|length))*"
    r"|(fish|tag|carcass) (counts?|total|tally)"
)
_ID = re.compile(r"(.* )?id|(fish|specimen|otolith|sample|pit|pit tag) (no|number|code)|\w+id")
_FISH_ID = re.compile(
    r"(master|fish|specimen|individual|otolith|carcass|(bio ?)?samples?|pit( ?tag)?)? ?id"
    r"|(fish|specimen|otolith|pit|pit tag) (no|number|code)"
)


def _words(header: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).replace("#", " no ")
    return " ".join(re.findall(r"[a-z]+", spaced.lower()))


def read_tally(check: Checker, role: str, *, whole: bool = True) -> Floats:
    """Read the role's counts, or 1 for each row if it is absent.

    Counts under another header, or serial numbers under this one, would give a wrong answer with
    no other sign. Both are refused.
    """
    if not _check_copies(check) and role not in check:
        _check_ids(check)
    if role in check:
        values = check.count(role, whole=whole)
        if are_serial(values):
            check.problems.append(
                f"{check.source}: column {role!r} is read as the number of fish in each row, but "
                "it looks like serial numbers. If each row is one fish, rename the column."
            )
        return values
    for name in check.frame.columns.difference(check.schema.roles):
        values = pd.to_numeric(check.frame[name], errors="coerce").to_numpy(float)
        if (
            _TALLY.fullmatch(_words(name))
            and np.isfinite(values).any()
            and not (values == 1).all()
            and not are_serial(values)
        ):
            check.problems.append(
                f"{check.source} has a column {name!r}, but each row would count as one fish. If "
                f"it is a number of fish, pass {column_option(role, name)}. If not, rename it."
            )
    return np.ones(len(check))


def _may_be_ids(check: Checker) -> pd.Index:
    return check.frame.columns.difference([x for x in check.schema.roles if x != "fish_id"])


def _check_ids(check: Checker) -> None:
    """Point out a fish's id that recurs in rows that differ, as they do if they are numbered."""
    for name in _may_be_ids(check):
        if _FISH_ID.fullmatch(_words(name)):
            ids = check.frame[name].astype(object).fillna("").astype(str).str.strip()
            known = ~ids.str.lower().isin(["", *MISSING_LABELS]).to_numpy()
            years = [x for x in check.frame if _words(x) == "year"]  # Ids may start again in each.
            again = known & check.frame[years].assign(_id=ids.to_numpy()).duplicated().to_numpy()
            # Numbers that start again in each haul or day recur far more often than this.
            if again.any() and ids[known].nunique() >= max(10, known.sum() / 3):
                text = (
                    f"{check.source}: {counted(again.sum(), 'row')} ({listing(check.rows[again])}) "
                    f"repeat the {name!r} of an earlier one. They count as different fish; if they "
                    "are not, remove them, or the intervals will be too narrow."
                )
                check.notes.append(Note.at_stake("repeated-ids", text, again.mean()))
                return


def _check_copies(check: Checker) -> bool:
    """Point out fish that are listed twice: rows that are the same down to their own id."""
    frame = check.frame
    named = [name for name in _may_be_ids(check) if _ID.fullmatch(_words(name))]
    if not named or not (copies := frame.duplicated().to_numpy()).any():
        return False
    once = frame[~copies]
    for name in named:
        # An id that several fish share, such as a haul's, says nothing about copies.
        if len(once) >= 10 and once[name].nunique() >= 0.95 * len(once):
            again = copies & (frame[name].fillna("").astype(str).str.strip() != "").to_numpy()
            if again.sum() > 0.1 * len(once):
                check.refuse(
                    again, name, "is the id of an earlier, identical row. List each fish once."
                )
            elif again.any():
                text = (
                    f"{check.source}: rows {listing(check.rows[again])} repeat earlier ones, down "
                    f"to their {name!r}. They count as different fish; remove them if they are not."
                )
                check.notes.append(Note.at_stake("repeated-ids", text, again.mean()))
            return bool(again.any())
    return False

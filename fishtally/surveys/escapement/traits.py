"""Read what was recorded about each trapped fish, and tell what is not known from a level."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Flags, Floats
from fishtally._notes import Note
from fishtally.errors import counted, listing
from fishtally.surveys import european_ages, labels
from fishtally.surveys.checker import Checker

_UNKNOWN = ("ng", "u", "unk", "unknown")  # NG is "not genotyped".
_MAY_BE_LEVELS = ("u", "na", "nan", "null")  # NA may be North America.
_NO_AGE = re.compile(r"(-\d+|9{2,})(\.0+)?")
_FROM_R = 3  # Columns with NA from which that is plainly the file's way to write a blank.


def unknown_codes(levels: Sequence[str]) -> Flags:
    """Flag the trap's codes for unknown. Among levels that are lettered in order, U is a level."""
    lettered = any(level.upper() in ("T", "V") for level in levels)
    codes = set(_UNKNOWN) - {"u"} if lettered else _UNKNOWN
    return np.array([level.lower().rstrip(".") in codes for level in levels], dtype=bool)


def known(check: Checker, column: str) -> Any:
    """Read a label, with the trap's codes for unknown as blanks."""
    codes, levels = pd.factorize(check.label(column, ""))
    if (unknown := unknown_codes(levels)).any():
        check.notes.append(_not_known(check, column, levels[unknown], unknown[codes].sum()))
    return np.where(unknown, "", levels)[codes]


def read_traits(check: Checker, columns: Sequence[str], fish: Floats) -> dict[str, Any]:
    """Read each trait, with "" where it is not known. `fish` is the number in each row."""
    traits, worded = {}, {}
    for column in columns:
        codes, texts = labels.distinct(check.frame[column])
        words = np.array([text.lower() in _MAY_BE_LEVELS[1:] for text in texts], dtype=bool)
        if words.any():
            worded[column] = np.array(texts)[words], words[codes].sum()
        if not european_ages.is_age_column(column):
            traits[column] = known(check, column)
        elif european_ages.are_european(texts):
            traits[column] = _ages(check, column, fish)
        else:
            traits[column] = _plain_ages(check, column, fish)
    if len(worded) < _FROM_R:
        check.notes += [_not_known(check, column, *found) for column, found in worded.items()]
    else:
        used = sorted({word for found, _ in worded.values() for word in found})
        text = f"{check.source}: read {listing(used)} as not known, in {listing(worded)}."
        check.notes.append(Note.routine("unknown-code", text))
    return traits


def _not_known(check: Checker, column: str, words: Any, rows: int) -> Note:
    text = (
        f"{check.source}, column {column!r}: read {listing(words)} as not known, in "
        f"{counted(rows, 'row')}. If that is a level, rename it."
    )
    ambiguous = any(word.lower() in _MAY_BE_LEVELS for word in words)
    return (Note.caution if ambiguous else Note.routine)("unknown-code", text)


def _plain_ages(check: Checker, column: str, fish: Floats) -> Any:
    """Read ages in years. No fish at a weir is -9 or 99, so those are codes for unknown."""
    codes, ages = pd.factorize(known(check, column))
    unread = np.array([bool(_NO_AGE.fullmatch(age)) for age in ages], dtype=bool)
    if unread.any():
        text = (
            f"{check.source}, column {column!r}: took {listing(sorted(ages[unread]), 12)} for "
            f"unread scales ({np.nansum(fish[unread[codes]]):,.0f} fish)."
        )
        check.notes.append(Note.caution("unread-scales", text))
    return np.where(unread, "", ages)[codes]


def _ages(check: Checker, column: str, fish: Floats) -> Any:
    """Read European ages. Any other code among them is for a scale that could not be read."""
    codes, written = pd.factorize(check.code(column, ""))
    ages = np.array([european_ages.spelt(text) or "" for text in written], dtype=object)
    unread = (ages == "") & (written != "")
    lost, read = (np.nansum(fish[rows[codes]]) for rows in (unread, ages != ""))
    numbers = np.array([text.isdecimal() for text in written], dtype=bool)[codes]
    if np.nansum(fish[numbers]) > read:
        problem = (
            f"stands among European ages such as {max(ages)}, and outnumbers them. Write all ages "
            "one way; or, if it is a code for an unread scale, pass --missing CODE."
        )
        check.refuse(numbers, column, problem)
    if changed := [f"{a!r} as {b!r}" for a, b in zip(written, ages, strict=True) if b and a != b]:
        text = f"{check.source}, column {column!r}: read {listing(changed, 3)}."
        check.notes.append(Note.routine("spelling", text))
    if unread.any():
        text = (
            f"{check.source}, column {column!r}: took {listing(sorted(written[unread]), 12)} for "
            f"unread scales ({lost:,.0f} fish), as the ages are European. If one is an age, write "
            "it with its point."
        )
        check.notes.append(Note.caution("unread-scales", text))
    return ages[codes]

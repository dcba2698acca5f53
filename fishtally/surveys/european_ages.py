"""Ages in European notation: winters in fresh water, a point, and winters at sea."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Floats
from fishtally._notes import Note
from fishtally.errors import listing
from fishtally.surveys.checker import Checker

PARTS = ("freshwater_age", "ocean_age", "total_age")
UNKNOWN = "(unknown)"
# Spawning checks and plus growth may follow, as in 2.1S1 and 1.2+. Idaho writes a colon.
_AGE = re.compile(r"(\d{0,2})([.,:])(\d{1,2}(?:[S+R][\dS+R]*)?|(?<=:)MJ)", re.IGNORECASE)
_SIDES = re.compile(r"(\d+)[.:](MJ|[\dS+]+)")
_HEADER = re.compile(r"\b(scale|euro(pean)?|final)?age(s|class)?\b")


def is_age_column(header: str) -> bool:
    """Tell whether a header names an age, as ``age``, ``ScaleAge`` and ``age_european`` do."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[_\d]", " ", header)
    return bool(_HEADER.search(words.lower()))


def spelt(text: str) -> str | None:
    """Write a European age in the usual way, so that ``.3`` is ``0.3``; or give None."""
    if (found := _AGE.fullmatch(text)) is None:
        return None
    fresh, mark, ocean = found.groups()
    return f"{int(fresh or 0)}{mark.replace(',', '.')}{ocean.upper()}"


def are_european(texts: Iterable[str]) -> bool:
    """Tell whether some ages can only be European. 3.0 and 2.5 may be plain numbers of years."""
    ages = (spelt(text) for text in texts)
    return any(age is not None and not age.endswith((".0", ".00", ".5", ".50")) for age in ages)


def winters(age: str) -> dict[str, str]:
    """Give the `PARTS` of an age. The total has the winter in the gravel too, so 1.3 is 5.

    A spawning check, S, is a year at sea, and plus growth is none. A plain number is a total age.
    """
    if (sides := _SIDES.fullmatch(age)) is None:
        return dict.fromkeys(PARTS, UNKNOWN) | {"total_age": age if age.isdecimal() else UNKNOWN}
    fresh = int(sides[1])
    ocean = sum(map(int, re.findall(r"\d+", sides[2]))) + sides[2].count("S")
    return dict(zip(PARTS, map(str, (fresh, ocean, fresh + ocean + 1)), strict=True))


def read(check: Checker, column: str, fish: Floats) -> Any:
    """Read European ages. Any other code among them is for a scale that could not be read."""
    codes, written = pd.factorize(check.code(column, ""))
    ages = np.array([spelt(text) or "" for text in written], dtype=object)
    if all(re.fullmatch(r"|\d\.\d0", age) for age in ages) and any(x[2:] > "10" for x in ages):
        ages = np.array([age[:3] for age in ages], dtype=object)  # No fish is 20 years at sea.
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

"""The package's error and warning, and the phrases that messages share."""

import difflib
import re
from collections.abc import Iterable
from typing import SupportsFloat

__all__ = ["FishtallyWarning", "InputError"]


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class FishtallyWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it."""


def fold(name: object) -> str:
    """Reduce a header to what identifies it, whatever its letter case and spacing."""
    return re.sub(r"[\s_.\-]+", "", str(name)).casefold()


def closest(name: object, known: Iterable[object], cutoff: float = 0.6) -> str | None:
    """Find the known name that `name` most resembles."""
    folded = {fold(item): str(item) for item in known}
    matches = difflib.get_close_matches(fold(name), folded, n=1, cutoff=cutoff)
    return folded[matches[0]] if matches else None


def did_you_mean(name: object, known: Iterable[object]) -> str:
    """Give a sentence, with a leading space, that suggests a known name; or nothing."""
    match = closest(name, known)
    return f" Did you mean {match!r}?" if match else ""


def choose(name: object, known: Iterable[str], what: str) -> str:
    """Match a name to a list, in any letter case and spacing, or refuse it."""
    folded = {fold(item): item for item in known}
    if fold(name) not in folded:
        remedy = f"Choose from {listing(folded.values(), 30)}." if folded else "There are none."
        raise InputError(
            f"There is no {what} {name!r}.{did_you_mean(name, folded.values())} {remedy}"
        )
    return folded[fold(name)]


def listing(items: Iterable[object], most: int = 6) -> str:
    """Join the first few items, and count the rest."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def counted(number: SupportsFloat, noun: str, plural: str | None = None) -> str:
    """Put a number before its noun, as in ``1 stratum`` and ``2 strata``."""
    return f"{float(number):,.0f} {noun if number == 1 else plural or noun + 's'}"

"""Kinds of note, so that what matters is read first. A plain string is an ordinary caution."""

from collections.abc import Iterable


class Scope(str):
    """Says what the figures cover."""


class Doubt(str):
    """Gives a reason to doubt the figures."""


class Routine(str):
    """Says how the input was read or the output is laid out, where nothing is amiss."""


KINDS: dict[str, type[str]] = {"scope": Scope, "doubt": Doubt, "caution": str, "routine": Routine}


def kind_of(note: str) -> str:
    """Name a note's kind."""
    return next((name for name, kind in KINDS.items() if type(note) is kind), "caution")


def ordered(notes: Iterable[str]) -> list[str]:
    """Give each note once, in the order of `KINDS`."""
    return list(dict.fromkeys(sorted(notes, key=lambda note: list(KINDS).index(kind_of(note)))))

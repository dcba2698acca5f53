"""What a reader should know about a result, in the order in which it matters."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Any, Self

MATERIAL = 0.01  # The share of an answer from which a doubt about it is a warning.
PASSED_OVER = "passed-over"  # Names files that are no part of the result, so it is never saved.


class Severity(StrEnum):
    """How much a note matters, from the first to be read to the last."""

    SCOPE = "scope"
    WARNING = "warning"
    CAUTION = "caution"
    ROUTINE = "routine"


class Note(str):
    """A sentence for the reader, with what a program needs to act on it.

    The wording may change in any release. The code does not.

    Attributes
    ----------
    code : str
        Names the kind of note, such as ``left-out``.
    severity : {"scope", "warning", "caution", "routine"}
        A note of scope says what the figures cover. A warning is a limit of the data that could
        move the answer, and a caution one that could move it a little. A routine note cannot.
    share : float or None
        About what share of the answer is at stake, where that can be told.
    """

    code: str
    severity: Severity
    share: float | None

    def __new__(cls, text: str, code: str, severity: str, share: float | None = None) -> Self:
        """Attach the code and the severity to the text."""
        note = super().__new__(cls, text)
        note.code, note.severity, note.share = code, Severity(severity), share
        return note

    def __getnewargs__(self) -> tuple[Any, ...]:
        return str(self), self.code, self.severity, self.share

    @classmethod
    def scope(cls, code: str, text: str) -> Self:
        """Say what the figures cover."""
        return cls(text, code, Severity.SCOPE)

    @classmethod
    def warning(cls, code: str, text: str) -> Self:
        """Give a limit of the data that could move the answer by an unknown amount."""
        return cls(text, code, Severity.WARNING)

    @classmethod
    def caution(cls, code: str, text: str) -> Self:
        """Give a reason why the answer could be a little off."""
        return cls(text, code, Severity.CAUTION)

    @classmethod
    def routine(cls, code: str, text: str) -> Self:
        """Say how the input was read or the output is laid out, where nothing is amiss."""
        return cls(text, code, Severity.ROUTINE)

    @classmethod
    def at_stake(cls, code: str, text: str, share: float) -> Self:
        """Give a warning or a caution, according to the share of the answer that it touches."""
        severity = Severity.WARNING if share >= MATERIAL else Severity.CAUTION
        return cls(text, code, severity, float(share))


def ordered(notes: Iterable[str]) -> list[Note]:
    """Give each note once: by severity, then the unbounded doubts, then the largest shares.

    Plain text, as from the user's own ``notes=``, is a caution.
    """

    def rank(note: Note) -> tuple[int, float]:
        unknown = 1.0 if note.severity == Severity.WARNING else 0.0
        return list(Severity).index(note.severity), -(unknown if note.share is None else note.share)

    typed = (note if isinstance(note, Note) else Note.caution("other", note) for note in notes)
    return list(dict.fromkeys(sorted(typed, key=rank)))


def shareable(notes: Iterable[str]) -> list[Note]:
    """Order the notes for a file that others may read."""
    return [note for note in ordered(notes) if note.code != PASSED_OVER]


def lines(notes: Iterable[str]) -> list[str]:
    """Lay notes out for a screen, with all the routine ones in a last line."""
    found = ordered(notes)
    routine = [note for note in found if note.severity == Severity.ROUTINE]
    weighty = [
        f"{'Warning' if note.severity == Severity.WARNING else 'Note'}: {note}"
        for note in found
        if note.severity != Severity.ROUTINE
    ]
    return [*weighty, f"Note: {' '.join(routine)}"] if routine else weighty

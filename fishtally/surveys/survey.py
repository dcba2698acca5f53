"""What the surveys of all designs have in common."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from fishtally._arrays import Floats
from fishtally._display import notebook_view
from fishtally._notes import Note, lines, ordered
from fishtally.errors import counted


def left_out_rows(
    table: str, rows: Any, ids: Any, reason: Any, fish: Any = 0.0, matters: Any = True
) -> pd.DataFrame:
    """Record rows of an input table that are not used, and the catch that goes with them.

    A row `matters` unless the answer would be the same with it, as for a copy or another species.
    """
    record = {"table": table, "row": rows, "id": ids, "reason": reason, "fish": fish}
    return pd.DataFrame(record | {"matters": matters}, index=pd.RangeIndex(len(rows))).astype(
        {"table": str, "row": int, "id": str, "reason": str, "fish": float, "matters": bool}
    )


_NOTHING_LEFT_OUT = left_out_rows("", [], [], "")


def describe_left_out(
    left_out: pd.DataFrame, share: Callable[[pd.DataFrame], float] = lambda rows: 1.0
) -> list[Note]:
    """Count the rows that were left out: a note for each reason that matters, and one for the rest.

    `share` tells how much of the answer some rows could move.
    """
    if left_out.empty:
        return []
    notes, harmless = [], []
    for (matters, table, reason), rows in left_out.groupby(["matters", "table", "reason"]):
        which, fish = f"{counted(len(rows), 'row')} of {table}", rows["fish"].sum()
        if matters:
            text = f"Left out {which}: {reason}{f' ({fish:,.0f} fish)' if fish else ''}."
            notes.append(Note.at_stake("left-out", text, share(rows)))
        else:
            harmless.append(f"{which}: {reason}")
    if harmless:
        text = f"Left out, with no effect on the answer, {'; '.join(harmless)}."
        notes.append(Note.routine("not-needed", text))
    return ordered(notes)


def _content(column: pd.Series) -> bytes:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return column.to_numpy("<f8").tobytes()
    if isinstance(column.dtype, pd.StringDtype) and not column.hasnans:  # The same, but quicker.
        return "\0".join(column.to_numpy(object)).encode(errors="replace")
    return "\0".join(map(str, column.tolist())).encode(errors="replace")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Survey:
    """Validated observations. Each design adds its own tables.

    Attributes
    ----------
    notes : tuple of Note
        What a reader of the results should know about the input.
    left_out : DataFrame
        Every input row that is not used: ``table, row, id, reason, fish``, and whether it
        ``matters``, which is whether it could have moved the answer.
    """

    design: ClassVar[str]
    _files: ClassVar[tuple[Path, ...]] = ()  # What it was read from. They are never saved.
    _each: ClassVar[tuple[str, ...]] = ()  # The labels of a series, as its reader was told.

    notes: tuple[str, ...] = ()
    left_out: pd.DataFrame = field(default_factory=_NOTHING_LEFT_OUT.copy)

    @property
    def default_method(self) -> str:
        """The method that the design's paper recommends."""
        return "closed-form"

    @property
    def labels(self) -> list[str]:
        """The columns that results can be grouped by."""
        raise NotImplementedError

    def describe(self) -> str:
        """Say in one line what the survey holds."""
        raise NotImplementedError

    @property
    def sample_size(self) -> float:
        """The tags or fish that the estimate rests on."""
        raise NotImplementedError

    def stream(self, seed: int) -> int:
        """Turn a user's seed into this survey's own, so that two surveys' draws are independent.

        It goes by the counts alone, and not by their labels or their order.
        """
        counts = np.concatenate([np.sort(item[item != 0], axis=None) for item in self._counts()])
        digest = hashlib.sha256(f"{self.design} {seed}".encode() + counts.astype("<f4").tobytes())
        return int.from_bytes(digest.digest()[:4], "little") // 2

    def _counts(self) -> list[Floats]:
        """Give the numbers that tell this survey from another."""
        raise NotImplementedError

    def all_notes(self) -> list[Note]:
        """Give the notes together with those on the rows that were left out."""
        return ordered([*describe_left_out(self.left_out, self._share_left_out), *self.notes])

    def _share_left_out(self, rows: pd.DataFrame) -> float:
        """Tell how much of the answer could move, taking the rows for a part of the sample."""
        lost = rows["fish"].sum() or len(rows)
        return lost / (lost + self.sample_size)

    def fingerprint(self) -> str:
        """Hash the observations, so that a result can be tied to its input."""
        digest = hashlib.sha256(self.design.encode())
        for name, value in self._observations().items():
            if isinstance(value, pd.DataFrame):
                for header, column in value.items():
                    digest.update(repr((name, header, len(column))).encode() + _content(column))
            else:
                digest.update(repr((name, value)).encode())
        return digest.hexdigest()

    def _observations(self) -> dict[str, Any]:
        names = [item.name for item in fields(self) if item.name not in ("notes", "left_out")]
        return {name: getattr(self, name) for name in names}

    def _settle(self, notes: Iterable[str] = (), **values: Any) -> None:
        """Replace the given fields with their validated form. Only for ``__post_init__``."""
        values["notes"] = tuple(ordered([*self.notes, *notes]))
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _with(self, **values: Any) -> Self:
        """Copy the survey with other tables, unchecked and without its notes.

        For simulators, where checking would take most of the time. The tables must already be in
        the form that ``__post_init__`` leaves.
        """
        blank = {"notes": (), "left_out": _NOTHING_LEFT_OUT}
        return self._unchecked(self._observations() | values | blank)

    @classmethod
    def _unchecked(cls, values: dict[str, Any]) -> Self:
        """Make a survey from fields that were validated before."""
        survey = object.__new__(cls)
        vars(survey).update(values)
        return survey

    def __repr__(self) -> str:
        return "\n  ".join([f"{type(self).__name__}: {self.describe()}", *lines(self.all_notes())])

    def _repr_html_(self) -> str:
        tables = {
            f"{name} ({counted(len(value), 'row')})": value
            for name, value in self._observations().items()
            if isinstance(value, pd.DataFrame)
        }
        heading = f"{type(self).__name__}: {self.describe()}"
        return notebook_view(heading, self.all_notes(), folded=tables)

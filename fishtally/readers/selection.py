"""What a user says about the rows and columns to read, in any design."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from fishtally._arrays import Flags
from fishtally._notes import Note
from fishtally.errors import counted, fold
from fishtally.surveys import numerals
from fishtally.surveys.labels import as_text, distinct, loosely, match
from fishtally.surveys.schema import Schema

Some: TypeAlias = str | float | Sequence[str | float] | None
Columns: TypeAlias = Mapping[str, str | Sequence[str]] | None
Where: TypeAlias = Mapping[str, Some] | None


@dataclass(frozen=True)
class Selection:
    """The options that every reader has. docs/files.md describes them.

    Attributes
    ----------
    columns : mapping
        The user's headers for a role. One with commas may be a key of several columns.
    where : mapping
        The values to keep, for each column.
    missing : list of str
        Codes for unknown, alone or as ``COLUMN=CODE``.
    ignore, each : list of str
        Columns to pass over, and columns within which keys are unique.
    drop_incomplete : bool
    """

    columns: Mapping[str, list[str]] = field(default_factory=dict)
    where: Mapping[str, list[str]] = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)
    ignore: list[str] = field(default_factory=list)
    drop_incomplete: bool = False
    each: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        columns: Columns = None,
        where: Where = None,
        missing: Some = (),
        ignore: Some = (),
        drop_incomplete: bool = False,
        each: Some = (),
    ) -> "Selection":
        """Take a reader's keywords, any of which may be one value or several."""
        return cls(
            {role: texts(headers) for role, headers in (columns or {}).items()},
            {name: texts(values) for name, values in (where or {}).items()},
            texts(missing),
            texts(ignore),
            drop_incomplete,
            texts(each),
        )

    @property
    def named(self) -> dict[str, Sequence[str]]:
        """The columns that each option names."""
        codes = (code.rpartition("=")[0] for code in self.missing)
        return {
            "--where": [*self.where],
            "--missing": [name for name in codes if name],
            "--ignore": self.ignore,
            "--each": self.each,
        }

    def blanked(self, frame: pd.DataFrame, schema: Schema) -> tuple[pd.DataFrame, list[Note]]:
        """Blank the codes for unknown. One that could be a count or a key must name its column."""
        notes, declared = [], [code.rpartition("=")[::2] for code in self.missing]
        for name in frame.columns.unique() if declared else ():
            codes = [
                loosely(code)
                for column, code in declared
                if (column_of(frame, column) == name if column else _is_safe(code, name, schema))
            ]
            places, found = distinct(frame.loc[:, frame.columns == name].iloc[:, 0])
            if (hit := np.array([loosely(text) in codes for text in found], bool)[places]).any():
                frame = frame.copy()
                frame[name] = frame[name].astype(object).mask(hit, "")
                text = f"Read {name!r} as not known in {counted(hit.sum(), 'row')}, as asked."
                notes.append(Note.routine("unknown-code", text))
        return frame, notes

    def reasons(self, frame: pd.DataFrame, schema: Schema) -> tuple[Any, Flags]:
        """Say why each row is left out, or "", and whether that could move the answer."""
        reasons, matters = np.full(len(frame), "", object), np.zeros(len(frame), bool)
        for role in schema.required if self.drop_incomplete and schema.labels else ():
            if role not in schema.may_be_blank:
                places, found = distinct(frame[role])
                blank = np.array([x.lower() in numerals.MISSING_LABELS for x in found], bool)[
                    places
                ]
                reasons[blank], matters[blank] = f"{role} is missing", True
        for name, values in self.where.items():
            if (column := column_of(frame, name)) is not None:
                other = ~has(frame[column], values)
                reasons[other], matters[other] = f"{name} is not {' or '.join(values)}", False
        return reasons, matters


def texts(values: Any) -> list[str]:
    """Give one value or several as text."""
    several = [values] if np.isscalar(values) else () if values is None else values
    return [as_text(value) for value in several]


def column_of(frame: pd.DataFrame, name: str) -> str | None:
    """Find a column by its header, or by the role that it plays."""
    headers = frame.attrs.get("headers", {})
    own = [x for x in frame.columns if fold(headers.get(x, x)) == fold(name)]
    return next(iter(own or [x for x in frame.columns if fold(x) == fold(name)]), None)


def has(column: pd.Series, values: Sequence[str]) -> Flags:
    """Flag the rows with one of some values, in any of their spellings."""
    places, found = distinct(column)
    return (match(found, list(dict.fromkeys(map(loosely, values))))[0] != -1)[places]


def joined(parts: Sequence[pd.Series]) -> Any:
    """Make one key of several columns. It is blank if any of them is."""
    columns = [np.array(found, object)[places] for places, found in map(distinct, parts)]
    return [
        "" if any(x.lower() in numerals.MISSING_LABELS for x in row) else " / ".join(row)
        for row in zip(*columns, strict=True)
    ]


def _is_safe(code: str, column: str, schema: Schema) -> bool:
    return column not in schema.known or column in schema.may_be_blank or not code.isdigit()

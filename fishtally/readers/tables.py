"""The table reader under every format: recognise each input by its header, and read it as text."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from fishtally._notes import PASSED_OVER, Note
from fishtally.errors import InputError, did_you_mean, fold, listing
from fishtally.readers.candidates import (
    Candidate,
    best_reading,
    is_sequel,
    loaded,
    possible_headers,
    unrecognised,
)
from fishtally.readers.selection import Selection, column_of, has, joined
from fishtally.readers.sources import Source, sources
from fishtally.surveys.labels import distinct
from fishtally.surveys.schema import Schema
from fishtally.surveys.survey import Survey, left_out_rows

Input: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_Options = ParamSpec("_Options")
_Read = TypeVar("_Read")
_Survey = TypeVar("_Survey", bound=Survey)


def reader(read: Callable[_Options, _Read]) -> Callable[_Options, _Read]:
    """Make a reader's survey remember its files, so that no result is saved over them."""

    @wraps(read)
    def remembering(*inputs: _Options.args, **options: _Options.kwargs) -> _Read:
        survey = read(*inputs, **options)
        vars(survey)["_files"] = tuple(_paths(inputs))
        return survey

    return remembering


def _paths(inputs: Iterable[Any]) -> Iterator[Path]:
    for item in _flatten(inputs):
        if isinstance(item, str | os.PathLike):
            yield Path(item).expanduser().resolve()
        elif isinstance(item, Survey):
            yield from item._files


class Tables:
    """The tables among a reader's inputs.

    Parameters
    ----------
    inputs : paths or DataFrames
        Files, folders, archives and workbooks, in any order.
    schemas : sequence of Schema
        Every table that the design's formats have.
    selection : Selection, optional
        The user's headers for the roles, and the rows and columns to use.
    derived : mapping, optional
        Columns that the selection may name although no table has them. Each function works its
        column out from a table, or gives None.

    Each frame that comes out holds text, has its roles' names as headers and spreadsheet row
    numbers as its index, and is ready for a ``Checker``.
    """

    def __init__(
        self,
        inputs: Iterable[Input | Iterable[Input]],
        schemas: Sequence[Schema],
        selection: Selection | None = None,
        derived: Mapping[str, Callable[[pd.DataFrame], Any]] | None = None,
    ) -> None:
        self.selection = selection or Selection()
        self._derived = derived or {}
        self._frames: dict[int, pd.DataFrame] = {}
        self._left_out: dict[int, pd.DataFrame] = {}
        self._notes: list[str] = []
        self._used: set[int] = set()
        self._unreadable: list[str] = []
        self._columns = _roles(self.selection.columns, schemas)
        self._candidates = [
            candidate
            for source in _sources(inputs)
            if (candidate := self._recognise(source, schemas)) is not None
        ]
        if not self._candidates:
            raise InputError(
                " ".join(self._unreadable)
                or "No tables were found. Give CSV or .xlsx files, or a folder that holds them."
            )
        present = [header for item in self._candidates for header in item.headers if header]
        roles = [*(name for item in self._candidates for name in item.names), *self._derived]
        asked = {repr(role): headers for role, headers in self._columns.items()}
        for what, headers in (asked | self.selection.named).items():
            known = {*map(fold, present), *(() if what in asked else map(fold, roles))}
            if absent := [header for header in headers if fold(header) not in known]:
                raise InputError(
                    f"No input has the column {absent[0]!r}, which was given for {what}."
                    f"{did_you_mean(absent[0], present)} The columns are: {listing(present, 12)}."
                )

    def has(self, schema: Schema) -> bool:
        """Tell whether some input is such a table."""
        return any(item.schema is schema and item.fits for item in self._candidates)

    def offers(self, schemas: Sequence[Schema]) -> Schema | None:
        """Tell which of several forms of one table the inputs have, if any.

        In a folder, the first whose file is named after its table wins. Any other two are refused.
        """
        found = [x for schema in schemas for x in self._candidates if x.schema is schema and x.fits]
        found = [item for item in found if item.chosen] or found
        named = [item for item in found if item.named_after_table and not item.chosen]
        if not named and len({id(item.schema) for item in found}) > 1:
            raise InputError(
                f"{listing(item.name for item in found)} may hold the same fish in different "
                "forms. Name only the files to use."
            )
        return next((item.schema for item in named or found), None)

    def hints_at(self, schema: Schema) -> bool:
        """Tell whether some input is meant as such a table, even if it lacks a few columns."""
        return any(
            item.schema is schema
            and (
                item.named_after_table or 2 * len(schema.missing(item.names)) < len(schema.required)
            )
            for item in self._candidates
        )

    def narrow(self, schemas: Sequence[Schema]) -> None:
        """Recognise the inputs again, once their format is known. Call it before reading any."""
        found = (self._recognise(item.source, schemas) for item in self._candidates)
        self._candidates = [item for item in found if item is not None]
        self._frames.clear()

    def refuse_near_misses(self, schemas: Sequence[Schema]) -> None:
        """Refuse what was meant for an optional table, which a folder would otherwise pass over.

        That is a file with the table's name, or with all but one of three or more columns.
        """
        for item in (item for item in self._candidates if not item.fits):
            for schema in (schema for schema in schemas if not self.has(schema)):
                names = schema.rename(item.headers, self._columns)
                meant = Candidate(item.source, schema, item.headers, names)
                nearly = item.schema is schema and len(schema.missing(names)) == 1 < item.rank[3]
                if meant.named_after_table or nearly:
                    # A table may have two forms, as catches in numbers and by weight do.
                    raise unrecognised(item if item.schema.name == schema.name else meant)

    def one(self, schema: Schema) -> pd.DataFrame:
        """Read the only table of a kind.

        In a folder, the file named after the table wins over one that merely has its columns too.
        It does not win over one with the very same header, which may hold more of its rows.
        """
        found = self._find(schema)
        found = [item for item in found if item.chosen] or found
        named = [item for item in found if item.named_after_table and not item.chosen]
        if len(named) == 1:
            found = [*named, *(item for item in found if is_sequel(item, named[0]))]
        if len(found) > 1:
            raise InputError(
                f"{listing(item.name for item in found)} all look like the {schema.name} table. "
                "Put their rows into one file, or name the files to use instead of their folder."
            )
        frame = self._read(found[0])
        if not len(frame) and len(gone := self._left_out.get(id(found[0]), frame)):
            raise InputError(
                f"No row of {found[0].name} is left: {listing(gone['reason'].unique())}. Choose "
                "other rows."
            )
        return frame

    def every(self, schema: Schema) -> list[pd.DataFrame]:
        """Read every table of a kind, such as one download per year, whatever its name."""
        return [self._read(item) for item in self._find(schema)]

    def notes(self) -> list[str]:
        """Say how the tables were read and what was passed over. Call it after reading them."""
        unused = [item for item in self._candidates if id(item) not in self._used]
        for item in unused:
            if item.chosen and not item.fits:
                raise unrecognised(item)
        self._check_where()
        passed = [Note.caution(PASSED_OVER, f"Passed over: {why}") for why in self._unreadable]
        if unused:
            names = listing((item.name for item in unused), 20)
            passed.append(Note.routine(PASSED_OVER, f"Passed over {names}, as not needed."))
        return [*self._notes, *passed]

    def accounted(self, survey: _Survey) -> _Survey:
        """Add the rows that the selection left out to a survey's own, and tell it of any series."""
        if self._left_out:
            rows = pd.concat([*self._left_out.values(), survey.left_out], ignore_index=True)
            survey._settle(left_out=rows)
        vars(survey)["_each"] = tuple(self.selection.each)
        return survey

    def _check_where(self) -> None:
        """Refuse a value that no row has, or a column that no table in use has: it is a slip."""
        frames = [frame for key, frame in self._frames.items() if key in self._used]
        for name, values in self.selection.where.items():
            columns = [frame[column] for frame in frames if (column := column_of(frame, name))]
            for value in values:
                if not any(has(column, [value]).any() for column in columns):
                    found = sorted({text for column in columns for text in distinct(column)[1]})
                    raise InputError(
                        f"No row that is used has {value!r} in a column {name!r}."
                        f"{did_you_mean(value, found)} It has: {listing(found, 12) or 'nothing'}."
                    )

    def _find(self, schema: Schema) -> list[Candidate]:
        own = [item for item in self._candidates if item.schema is schema]
        for item in own:
            if (
                not item.fits
                and item.named_after_table
                and not any(o.fits and (o.chosen or o.named_after_table) for o in own)
            ):
                raise unrecognised(item)
        if found := [item for item in own if item.fits]:
            return found
        spare = [item for item in self._candidates if not item.fits and item.chosen]
        if own or spare:
            nearest = max(own or spare, key=lambda item: item.rank)
            names = schema.rename(nearest.headers, self._columns)
            raise unrecognised(Candidate(nearest.source, schema, nearest.headers, names))
        others = [f"Found: {listing(item.name for item in self._candidates)}.", *self._unreadable]
        raise InputError(
            f"The {schema.name} table is missing. Add a file with the columns "
            f"{', '.join(schema.required)}. {' '.join(others)}"
        )

    def _recognise(
        self, source: Source | pd.DataFrame, schemas: Sequence[Schema]
    ) -> Candidate | None:
        try:
            headers = list(possible_headers(source))
        except InputError as error:
            if source.chosen or fold(source.stem) in [fold(schema.name) for schema in schemas]:
                raise
            self._unreadable.append(str(error))
            return None
        return best_reading(source, headers, schemas, self._columns, self.selection.ignore)

    def _read(self, item: Candidate) -> pd.DataFrame:
        """Give the rows of a table that were selected, and that refer to none that was not."""
        self._used.add(id(item))
        frame, schema = self._whole(item), item.schema
        reasons, matters = self.selection.reasons(frame, schema)
        spare = [] if schema.labels else [name for name in frame if name not in schema.known]
        for home in self._candidates if self.selection != Selection(self.selection.columns) else ():
            if (key := home.schema.key) in frame and home.fits and key in home.names:
                frame = self._in_series(frame, home, key) if schema.labels else frame
                if home.schema is not schema:
                    theirs = self._in_series(self._whole(home), home, key)
                    why, lost = self.selection.reasons(theirs, home.schema)
                    for flag in (False, True):
                        gone = set(theirs[key][(why != "") & (lost == flag)]) - set(
                            theirs[key][why == ""]
                        )
                        rows = has(frame[key], [*map(str, gone)]) & (reasons == "")
                        reasons[rows], matters[rows] = f"its {key} was left out", flag
        for home in self._candidates:
            if home.schema is not schema and home.schema.key in frame and home.fits:
                # What both tables have for a key or an option is a label of the one that it names.
                parts = [home.names[place] for key in home.keys for place in key]
                named = map(fold, [*self.selection.each, *self.selection.where])
                parts += set(map(fold, home.names)) & set(named)
                spare += [x for x in frame if x not in schema.known and fold(x) in map(fold, parts)]
        if (gone := reasons != "").any():
            rows = frame.index[gone] if frame.index.dtype.kind == "i" else np.flatnonzero(gone)
            ids = frame[schema.required[0]].to_numpy()[gone]
            record = left_out_rows(schema.name, rows, ids, reasons[gone], matters=matters[gone])
            self._left_out[id(item)], frame = record, frame[~gone]
        return frame.drop(columns=spare)

    def _in_series(self, frame: pd.DataFrame, home: Candidate, key: str) -> pd.DataFrame:
        """Put the series before a key that recurs in it, as stratum 1 does in every year."""
        theirs = self._whole(home)
        each = [name for name in self.selection.each if column_of(theirs, name)]
        if not each or not theirs[key].duplicated().any():
            return frame
        if absent := [name for name in each if not column_of(frame, name)]:
            raise InputError(
                f"{frame.attrs.get('source', 'A table')} has no column {absent[0]!r}, so its "
                f"{key} could be that of any. Add the column."
            )
        return frame.assign(**{key: joined([frame[column_of(frame, x)] for x in [*each, key]])})

    def _whole(self, item: Candidate) -> pd.DataFrame:
        """Read all the rows of a table, once."""
        if id(item) not in self._frames:
            frame, notes = loaded(item, self.selection.where)
            frame, more = self.selection.blanked(frame, item.schema)
            for name, derive in self._derived.items():
                wanted = fold(name) in map(fold, self.selection.where)
                if wanted and not column_of(frame, name) and (found := derive(frame)) is not None:
                    frame[name] = found
            self._frames[id(item)] = frame
            self._notes += [*notes, *more]
        return self._frames[id(item)]


def _roles(columns: Mapping[str, list[str]], schemas: Sequence[Schema]) -> dict[str, list[str]]:
    known = {fold(role): role for schema in schemas for role in schema.known}
    for role in columns:
        if fold(role) not in known:
            raise InputError(
                f"{role!r} is not a role for a column.{did_you_mean(role, known.values())}"
                f" Write ROLE=HEADER, with one of: {listing(known.values(), 20)}."
            )
    return {known[fold(role)]: header for role, header in columns.items()}


def _sources(inputs: Iterable[Any]) -> Iterator[Source | pd.DataFrame]:
    """List the tables. Files of one name in several folders are numbered, to tell them apart."""
    uses: Counter[str] = Counter()
    for item in _flatten(inputs):
        if isinstance(item, pd.DataFrame | Source):
            yield item
            continue
        if not isinstance(item, str | os.PathLike):
            raise InputError(f"Cannot read a {type(item).__name__}. Give paths or DataFrames.")
        for source in sources(item):
            uses[source.name] += 1
            number = uses[source.name]
            yield source if number == 1 else replace(source, name=f"{source.name} (no. {number})")


def _flatten(inputs: Iterable[Any]) -> Iterator[Any]:
    for item in inputs:
        yield from _flatten(item) if isinstance(item, list | tuple) else [item]

"""The table reader under every format: recognise each input by its header, and read it as text."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeAlias, TypeVar

import pandas as pd

from fishtally._notes import PASSED_OVER, Note
from fishtally.errors import InputError, did_you_mean, fold, listing
from fishtally.readers import clutter, text
from fishtally.readers.sources import Source, sources
from fishtally.surveys.schema import Schema
from fishtally.surveys.survey import Survey

Input: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_Options = ParamSpec("_Options")
_Read = TypeVar("_Read")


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


@dataclass(frozen=True)
class _Candidate:
    """An input, and the schema and header that suit it best."""

    source: Source | pd.DataFrame
    schema: Schema
    headers: list[str]
    names: list[str]
    delimiter: str = ","
    row: int = 0

    @property
    def name(self) -> str:
        return self.source.name if isinstance(self.source, Source) else "A DataFrame"

    @property
    def chosen(self) -> bool:
        return not isinstance(self.source, Source) or self.source.chosen

    @property
    def named_after_table(self) -> bool:
        return isinstance(self.source, Source) and fold(self.source.stem) == fold(self.schema.name)

    @property
    def fits(self) -> bool:
        return not self.schema.missing(self.names)

    @property
    def rank(self) -> tuple[bool, bool, int, int, int]:
        found = sum(role in self.names for role in self.schema.required)
        roles = sum(role in self.names for role in self.schema.roles)
        width = sum(map(bool, self.names))
        return self.fits, self.named_after_table and found > 0, found, roles, width


class Tables:
    """The tables among a reader's inputs.

    Parameters
    ----------
    inputs : paths or DataFrames
        Files, folders, archives and workbooks, in any order.
    schemas : sequence of Schema
        Every table that the design's formats have.
    columns : mapping, optional
        The user's header for a role.

    Each frame that comes out holds text, has its roles' names as headers and spreadsheet row
    numbers as its index, and is ready for a ``Checker``.
    """

    def __init__(
        self,
        inputs: Iterable[Input | Iterable[Input]],
        schemas: Sequence[Schema],
        columns: Mapping[str, str] | None = None,
    ) -> None:
        self._notes: list[str] = []
        self._used: set[int] = set()
        self._unreadable: list[str] = []
        self._columns = _roles(columns or {}, schemas)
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
        for role, header in self._columns.items():
            if fold(header) not in map(fold, present):
                raise InputError(
                    f"No input has the column {header!r}, which was given for {role!r}."
                    f"{did_you_mean(header, present)} The columns are: {listing(present, 12)}."
                )

    def has(self, schema: Schema) -> bool:
        """Tell whether some input is such a table."""
        return any(item.schema is schema and item.fits for item in self._candidates)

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

    def refuse_near_misses(self, schemas: Sequence[Schema]) -> None:
        """Refuse what was meant for an optional table, which a folder would otherwise pass over.

        That is a file with the table's name, or with all but one of three or more columns.
        """
        for item in (item for item in self._candidates if not item.fits):
            for schema in (schema for schema in schemas if not self.has(schema)):
                names = schema.rename(item.headers, self._columns)
                meant = _Candidate(item.source, schema, item.headers, names)
                nearly = item.schema is schema and len(schema.missing(names)) == 1 < item.rank[2]
                if meant.named_after_table or nearly:
                    raise _unrecognised(meant)

    def one(self, schema: Schema) -> pd.DataFrame:
        """Read the only table of a kind.

        In a folder, the file named after the table wins over one that merely has its columns too.
        It does not win over one with the very same header, which may hold more of its rows.
        """
        found = self._find(schema)
        found = [item for item in found if item.chosen] or found
        named = [item for item in found if item.named_after_table and not item.chosen]
        if len(named) == 1:
            found = [*named, *(item for item in found if _is_sequel(item, named[0]))]
        if len(found) > 1:
            raise InputError(
                f"{listing(item.name for item in found)} all look like the {schema.name} table. "
                "Put their rows into one file, or name the files to use instead of their folder."
            )
        return self._read(found[0])

    def every(self, schema: Schema) -> list[pd.DataFrame]:
        """Read every table of a kind, such as one download per year, whatever its name."""
        return [self._read(item) for item in self._find(schema)]

    def notes(self) -> list[str]:
        """Say how the tables were read and what was passed over. Call it after reading them."""
        unused = [item for item in self._candidates if id(item) not in self._used]
        for item in unused:
            if item.chosen and not item.fits:
                raise _unrecognised(item)
        passed = [Note.caution(PASSED_OVER, f"Passed over: {why}") for why in self._unreadable]
        if unused:
            names = listing((item.name for item in unused), 20)
            passed.append(Note.routine(PASSED_OVER, f"Passed over {names}, as not needed."))
        return [*self._notes, *passed]

    def _find(self, schema: Schema) -> list[_Candidate]:
        own = [item for item in self._candidates if item.schema is schema]
        for item in own:
            if (
                not item.fits
                and item.named_after_table
                and not any(o.fits and (o.chosen or o.named_after_table) for o in own)
            ):
                raise _unrecognised(item)
        if found := [item for item in own if item.fits]:
            return found
        spare = [item for item in self._candidates if not item.fits and item.chosen]
        if own or spare:
            nearest = max(own or spare, key=lambda item: item.rank)
            names = schema.rename(nearest.headers, self._columns)
            raise _unrecognised(_Candidate(nearest.source, schema, nearest.headers, names))
        others = [f"Found: {listing(item.name for item in self._candidates)}.", *self._unreadable]
        raise InputError(
            f"The {schema.name} table is missing. Add a file with the columns "
            f"{', '.join(schema.required)}. {' '.join(others)}"
        )

    def _recognise(
        self, source: Source | pd.DataFrame, schemas: Sequence[Schema]
    ) -> _Candidate | None:
        try:
            headers = list(_possible_headers(source))
        except InputError as error:
            if source.chosen or fold(source.stem) in [fold(schema.name) for schema in schemas]:
                raise
            self._unreadable.append(str(error))
            return None
        best = None
        for delimiter, row, cells in headers:
            for schema in schemas:
                item = _Candidate(
                    source, schema, cells, schema.rename(cells, self._columns), delimiter, row
                )
                best = item if best is None or item.rank > best.rank else best
            if best is not None and best.fits and best.rank[3] > 1:
                break
        return best

    def _read(self, item: _Candidate) -> pd.DataFrame:
        self._used.add(id(item))
        if not isinstance(item.source, Source):
            frame = item.source.set_axis(item.names, axis=1)
            return (
                frame if item.schema.labels else frame.loc[:, frame.columns.isin(item.schema.roles)]
            )
        data, notes = item.source.decoded
        roles = [place for place, name in enumerate(item.names) if name in item.schema.roles]
        wanted = None if item.schema.labels else roles
        body, more = text.read_body(
            data, item.delimiter, item.name, item.row, len(item.names), wanted
        )
        frame, last = clutter.tidy(body, item.names, item.headers, item.name)
        self._notes += notes + more + last
        above = text.first_rows(data, item.delimiter, item.row)
        if any(cell.strip() for row in above for cell in row):
            title = f"{item.name}: skipped the title above the header in row {item.row + 1}."
            self._notes.append(Note.routine("layout", title))
        headers = {item.names[place]: item.headers[place] for place in roles}
        frame.attrs = {"source": item.name, "delimiter": item.delimiter, "headers": headers}
        return frame


def _is_sequel(item: _Candidate, first: _Candidate) -> bool:
    """Tell whether a file has the columns of another, and is not just a copy of it."""
    return (
        isinstance(item.source, Source)
        and isinstance(first.source, Source)
        and set(map(fold, item.names)) == set(map(fold, first.names))
        and item.source.decoded[0] != first.source.decoded[0]
    )


def _unrecognised(item: _Candidate) -> InputError:
    explanation = item.schema.explain_missing(item.names)
    return InputError(f"{item.name}, read as the {item.schema.name} table: {explanation}")


def _roles(columns: Mapping[str, str], schemas: Sequence[Schema]) -> dict[str, str]:
    known = {fold(role): role for schema in schemas for role in schema.roles}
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


def _possible_headers(source: Source | pd.DataFrame) -> Iterator[tuple[str, int, list[str]]]:
    """List the first rows under each delimiter, from the top down."""
    if isinstance(source, pd.DataFrame):
        yield ",", 0, [str(name) for name in source.columns]
        return
    data, _ = source.decoded
    if not data[:100_000].strip():
        raise InputError(f"{source.name} is empty. Save the table again, with its header.")
    splits = [
        (delimiter, number, [cell.strip() for cell in row])
        for delimiter in text.DELIMITERS
        for number, row in enumerate(text.first_rows(data, delimiter))
    ]
    yield from sorted(splits, key=lambda split: (split[1], -len(split[2])))

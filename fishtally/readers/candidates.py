"""One input as a table of some kind: which row is its header, and what stands under it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from fishtally._notes import Note
from fishtally.errors import InputError, fold
from fishtally.readers import clutter, text
from fishtally.readers.selection import joined
from fishtally.readers.sources import Source
from fishtally.surveys import numerals
from fishtally.surveys.schema import Schema


@dataclass(frozen=True)
class Candidate:
    """An input, and the schema and header that suit it best.

    The last of the `headers` are the user's keys of several columns, whose places are in `keys`.
    """

    source: Source | pd.DataFrame
    schema: Schema
    headers: list[str]
    names: list[str]
    delimiter: str = ","
    row: int = 0
    keys: tuple[list[int], ...] = ()

    @property
    def name(self) -> str:
        """How messages refer to it."""
        return self.source.name if isinstance(self.source, Source) else "A DataFrame"

    @property
    def chosen(self) -> bool:
        """Whether the user named it."""
        return not isinstance(self.source, Source) or self.source.chosen

    @property
    def named_after_table(self) -> bool:
        """Whether its file has the table's name."""
        names = map(fold, filter(None, (self.schema.name, self.schema.other_name)))
        return isinstance(self.source, Source) and fold(self.source.stem) in names

    @property
    def fits(self) -> bool:
        """Whether it has every required column."""
        return not self.schema.missing(self.names)

    @property
    def rank(self) -> tuple[bool, bool, bool, int, int, int]:
        """How well it suits, for comparing."""
        found = sum(role in self.names for role in self.schema.required)
        roles = sum(role in self.names for role in self.schema.roles)
        width = sum(map(bool, self.names))
        # A row of data may hold a role's name. Only a wide table has numbers in its header.
        worded = self.row == 0 or not any(map(numerals.is_amount, self.headers))
        return (
            self.fits,
            self.fits or worded,
            self.named_after_table and found > 0,
            found,
            roles,
            width,
        )


def possible_headers(source: Source | pd.DataFrame) -> Iterator[tuple[str, int, list[str]]]:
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


def best_reading(
    source: Source | pd.DataFrame,
    headers: Iterable[tuple[str, int, list[str]]],
    schemas: Sequence[Schema],
    columns: Mapping[str, list[str]],
    ignore: Sequence[str],
) -> Candidate | None:
    """Find the possible header and the schema that suit each other best."""
    best: Candidate | None = None
    ignored = set(map(fold, ignore))
    fullest: dict[str, int] = {}
    for delimiter, row, cells in headers:
        # One word, such as "marked", does not make a header of a row under another as full.
        filled = sum(map(bool, cells))
        in_body = fullest.get(delimiter, 0) >= max(filled, 2)
        fullest[delimiter] = max(filled, fullest.get(delimiter, 0))
        keys = _keys(cells, columns)
        cells, places = [*cells, *keys], tuple(keys.values())
        for schema in schemas:
            # A header that several tables have may play a role in one, and be ignored in the rest.
            used = {fold(x) for role in schema.known for x in columns.get(role, ())}
            names = schema.rename(["" if fold(x) in ignored - used else x for x in cells], columns)
            names = ["" if fold(name) in ignored else name for name in names]
            item = Candidate(source, schema, cells, names, delimiter, row, places)
            if best is None or (item.rank > best.rank and not (in_body and item.rank[3] < 2)):
                best = item
        if best is not None and best.fits and best.rank[4] > 1:
            break
    return best


def loaded(item: Candidate, also: Iterable[str]) -> tuple[pd.DataFrame, list[str]]:
    """Read a table as text. Of an agency's, read only the roles and the columns in `also`."""
    found: list[str] = []
    width, chosen = len(item.names) - len(item.keys), {*map(fold, also)}
    keys = dict(zip(item.names[width:], item.keys, strict=True))
    keys = {role: places for role, places in keys.items() if role in item.schema.known}
    roles = [place for place, name in enumerate(item.names) if name in item.schema.known]
    ignored = [place for place in range(width) if item.headers[place] and not item.names[place]]
    wanted = [
        place
        for place in range(width)
        if item.schema.labels or place in roles or fold(item.headers[place]) in chosen
    ]
    attrs: dict[Any, Any] = {"headers": {item.names[x]: item.headers[x] for x in roles}}
    if isinstance(item.source, Source):
        data, notes = item.source.decoded
        some = None if item.schema.labels else wanted
        body, more = text.read_body(data, item.delimiter, item.name, item.row, width, some)
        names = [name or f"({x})" * (x in ignored) for x, name in enumerate(item.names[:width])]
        frame, last = clutter.tidy(body, names, item.headers, item.name)
        frame = frame.drop(columns=[names[place] for place in ignored], errors="ignore")
        found += notes + more + last
        above = text.first_rows(data, item.delimiter, item.row)
        if any(cell.strip() for row in above for cell in row):
            title = f"{item.name}: skipped the title above the header in row {item.row + 1}."
            found.append(Note.routine("layout", title))
        attrs |= {"source": item.name, "delimiter": item.delimiter}
    else:
        kept = [place for place in wanted if place not in ignored]
        frame = item.source.iloc[:, kept].set_axis([item.names[x] for x in kept], axis=1)
        attrs = item.source.attrs | attrs
    for place in ignored:
        passed = f"Passed over the column {item.headers[place]!r}, as asked."
        found.append(Note.routine("ignored", passed))
    for role, places in keys.items():
        frame[role] = joined([frame[item.names[place]] for place in places])
    frame.attrs = attrs
    return frame, found


def _keys(cells: Sequence[str], columns: Mapping[str, list[str]]) -> dict[str, list[int]]:
    """Find the columns of each key of several that a table has whole."""
    places = {fold(cell): place for place, cell in enumerate(cells)}
    return {
        header: [places[fold(part)] for part in header.split(",")]
        for headers in columns.values()
        for header in headers
        if fold(header) not in places and all(fold(x) in places for x in header.split(","))
    }


def is_sequel(item: Candidate, first: Candidate) -> bool:
    """Tell whether a file has the columns of another, and is not just a copy of it."""
    return (
        isinstance(item.source, Source)
        and isinstance(first.source, Source)
        and set(map(fold, item.names)) == set(map(fold, first.names))
        and item.source.decoded[0] != first.source.decoded[0]
    )


def unrecognised(item: Candidate) -> InputError:
    """Say what a table lacks."""
    explanation = item.schema.explain_missing(item.names)
    return InputError(f"{item.name}, read as the {item.schema.name} table: {explanation}")

"""Decode delimited text and split it into cells."""

import csv
import io
from collections.abc import Iterable, Sequence
from itertools import islice
from math import inf

import pandas as pd
from charset_normalizer import from_bytes

from fishtally import limits
from fishtally._notes import Note
from fishtally.errors import InputError, counted, listing

DELIMITERS = ",;\t|"

# Text that is valid as UTF-8 is UTF-8, however odd its letters look, so each has a rank.
_RANKS = {"utf_32": 0, "utf_16": 0, "ascii": 1, "utf_8": 1, "cp1252": 2, "latin_1": 2}
_RANKS |= {"utf_16_le": 3, "utf_16_be": 3}
_BINARY = (b"\xd0\xcf\x11\xe0", b"PK\x03\x04", b"\x1f\x8b", b"\x89HDF", b"%PDF")
_LARGE = 1_000_000  # Bytes from which Arrow's parser pays for its import.


def to_utf8(data: bytes, name: str) -> tuple[bytes, list[str]]:
    """Recode a file as UTF-8, with a note if its encoding had to be assumed."""
    readings = from_bytes(data, threshold=inf, cp_isolation=[*_RANKS], preemptive_behaviour=False)
    texts = [item for item in readings if "\0" not in str(item)[:4096]]
    found = min(texts, key=lambda item: _RANKS[item.encoding], default=None)
    if found is None or data.startswith(_BINARY):
        raise InputError(f'{name} is not a text table. Save it as "CSV UTF-8" or as .xlsx.')
    note = Note.routine(
        "encoding",
        f"{name} is not UTF-8, and was read as Windows-1252. Numbers are unaffected; "
        'if a label looks wrong, save the file as "CSV UTF-8".',
    )
    text = str(found).removeprefix("\ufeff").removesuffix("\x1a")
    return text.encode(), [note] if _RANKS[found.encoding] == _RANKS["cp1252"] else []


def check_extent(rows: int, width: int, name: str) -> None:
    """Refuse a table that has too many cells once its short rows are padded."""
    if rows * width > limits.NUMBERS:
        what = f"Cells in {name}, with {rows:,} rows and {width:,} columns"
        remedy = "Delete the empty rows and columns and any stray cell, or split the table."
        limits.check_size(rows * width, limits.NUMBERS, what, remedy)


def to_csv(rows: Iterable[Sequence[str]]) -> bytes:
    """Write rows as comma-separated UTF-8, padded to one width."""
    table = list(rows)
    width = max(map(len, table), default=0)
    buffer = io.StringIO()
    csv.writer(buffer).writerows([*row, *[""] * (width - len(row))] for row in table)
    return buffer.getvalue().encode()


def _reader(text: str, delimiter: str) -> Iterable[list[str]]:
    stream = io.StringIO(text, newline="")
    return csv.reader(stream, delimiter=delimiter, skipinitialspace=True)


def first_rows(data: bytes, delimiter: str, count: int = 40) -> list[list[str]]:
    """Split the start of a file, where its header is."""
    start = data[:100_000].decode(errors="ignore")
    return list(islice(_reader(start, delimiter), count))


def read_rows(data: bytes, delimiter: str, name: str) -> list[list[str]]:
    """Split a whole file, and refuse one whose quotation marks would swallow rows."""
    text = data.decode()
    try:
        rows = list(_reader(text + "\n\0", delimiter))
    except csv.Error:
        rows = []
    if rows and rows[-1] == ["\0"]:
        for number, row in enumerate(rows, 1) if '"' in text else ():
            # A cell with whole lines of the table in it comes of two stray marks.
            if any(
                "\n" in cell and cell.count(delimiter) >= max(len(row), 2) * 2 - 2
                for cell in row[:1] + row[-1:]
            ):
                raise _open_quote(name, f", row {number}")
        return rows[:-1]
    raise _open_quote(name, f", row {len(rows)}" if rows else "")


def _open_quote(name: str, place: str) -> InputError:
    return InputError(f'{name}{place}: a quotation mark (") is not closed. Close or remove it.')


def read_body(
    data: bytes,
    delimiter: str,
    name: str,
    header_row: int,
    width: int,
    wanted: Sequence[int] | None,
) -> tuple[pd.DataFrame, list[str]]:
    """Read the `wanted` columns under a header as text, indexed by spreadsheet row number."""
    if len(data) > _LARGE and header_row == 0 and data.count(b'"') % 2 == 0:
        frame = _read_large(data, delimiter, width, wanted)
        if frame is not None:
            return frame, []
    rows = read_rows(data, delimiter, name)[header_row + 1 :]
    check_extent(len(rows), width, name)
    numbers = range(header_row + 2, header_row + 2 + len(rows))
    short = []
    for number, row in zip(numbers, rows, strict=True):
        if len(row) > width and any(cell.strip() for cell in row[width:]):
            raise InputError(
                f"{name}, row {number} has {len(row)} cells but the header has {width}. Put "
                f"quotation marks around any value that contains {delimiter!r}, or add the header."
            )
        if len(row) < width and any(cell.strip() for cell in row):
            short.append(number)
        row[:] = row[:width] + [""] * (width - len(row))
    frame = pd.DataFrame(rows, index=numbers, columns=range(width), dtype=str)
    note = Note.at_stake(
        "short-rows",
        f"{name}: {counted(len(short), 'row')} ({listing(short, 3)}) had fewer cells than the "
        "header, and the last cells were read as blank. Check that the file is complete.",
        len(short) / max(len(rows), 1),
    )
    return frame if wanted is None else frame[list(wanted)], [note] if short else []


def _read_large(
    data: bytes, delimiter: str, width: int, wanted: Sequence[int] | None
) -> pd.DataFrame | None:
    """Read a regular file quickly; give None for one that needs the careful route."""
    import pyarrow as pa
    from pyarrow import csv as arrow

    if f'{delimiter} "'.encode() in data[:100_000]:
        return None
    names = [str(place) for place in range(width)]
    kept = list(range(width) if wanted is None else wanted)
    try:
        table = arrow.read_csv(
            pa.BufferReader(data),
            arrow.ReadOptions(column_names=names),
            arrow.ParseOptions(
                delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False
            ),
            arrow.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()),
                include_columns=[names[place] for place in kept],
            ),
        )
    except pa.ArrowInvalid:
        return None
    frame = table.slice(1).to_pandas().set_axis(kept, axis=1)
    return frame.set_axis(range(2, len(frame) + 2))

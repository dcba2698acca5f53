"""Write tables as CSV, JSON or a workbook, with users' labels kept as text."""

import io
import json
import re
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._notes import shareable
from fishtally.results.estimate import Estimate
from fishtally.storage import files

SUFFIXES = [".csv", ".json", ".xlsx"]

# A spreadsheet runs text that starts so. A plain signed number is safe as it is.
_FORMULA = re.compile(r"(?![+-]\d+(\.\d+)?$)'*[=+\-@\t\r]")
_SHEET_ROWS = 2**20 - 1


def defused(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def restored(text: str) -> str:
    """Undo `defused`."""
    return text[1:] if text.startswith("'") and defused(text[1:]) == text else text


def to_csv(table: pd.DataFrame) -> str:
    """Write a table as unrounded CSV."""
    safe = table.apply(lambda c: c if pd.api.types.is_numeric_dtype(c) else c.map(defused))
    return safe.rename(columns=defused).to_csv(index=False, lineterminator="\n")


def to_json(table: pd.DataFrame) -> str:
    """Write a table as a list of unrounded records. JSON has no NaN or infinity: they are null."""
    finite = table.replace([np.inf, -np.inf], np.nan)
    records = finite.astype(object).where(finite.notna(), None).to_dict("records")
    return json.dumps(records, indent=1, allow_nan=False) + "\n"


def stacked(estimates: Sequence[Estimate], summaries: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Put summaries one under another. If a fit did not converge, a column marks its rows."""
    converged = [item.diagnostics is None or item.diagnostics.passed for item in estimates]
    if not all(converged):
        summaries = [x.assign(converged=ok) for x, ok in zip(summaries, converged, strict=True)]
    return pd.concat(summaries, ignore_index=True)


def write_results(
    summaries: pd.DataFrame,
    extras: Mapping[str, pd.DataFrame],
    notes: Sequence[str],
    left_out: pd.DataFrame,
    path: Path,
) -> None:
    """Write the summaries. A workbook has a sheet for each of the rest too."""
    rows = [(str(note), str(note.severity), note.code) for note in shareable(notes)]
    listed = pd.DataFrame(rows, columns=["note", "severity", "code"])
    write_tables({"estimates": summaries, **extras, "notes": listed, "left out": left_out}, path)


def write_tables(sheets: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Write every table to a workbook, or the first alone to CSV or JSON."""
    path = path.expanduser()
    suffix, first = path.suffix.lower(), next(iter(sheets.values()))
    if suffix == ".xlsx":
        try:
            content = _workbook(sheets)
        except OSError as error:  # openpyxl keeps each sheet in a temporary file.
            raise files.unwritable(path, error) from error
    elif suffix == ".json":
        content = to_json(first).encode()
    else:
        text = to_csv(first)  # Excel needs the byte-order mark to read anything but ASCII.
        content = text.encode("utf-8" if text.isascii() else "utf-8-sig")
    files.write(path, content)


def _workbook(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    def cell(sheet: Any, value: Any) -> Any:
        if isinstance(value, str):
            text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
            text.data_type = "s"  # Otherwise a leading "=" makes a formula.
            return text
        return None if pd.isna(value) else str(value) if value in (np.inf, -np.inf) else value

    for name, table in sheets.items():
        limits.check_size(len(table), _SHEET_ROWS, f"Rows in the sheet {name!r}", "Write .csv.")
    book = Workbook(write_only=True)
    for name, table in sheets.items():
        with closing(book.create_sheet(re.sub(r"[\[\]:*?/\\]", " ", name)[:31])) as sheet:
            sheet.freeze_panes = "A2"
            for row in [tuple(table.columns), *table.itertuples(index=False, name=None)]:
                sheet.append([cell(sheet, value) for value in row])
    book.properties.description = files.workbook_mark(book.sheetnames)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()

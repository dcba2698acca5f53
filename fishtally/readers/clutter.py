"""Clear away what a spreadsheet leaves around a table, and refuse what is not data."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from fishtally._notes import Note
from fishtally.errors import InputError, counted
from fishtally.surveys import numerals

_TOTAL = re.compile(r"(grand |sub-? ?|season )?(totals?|sum)\s*:?", re.IGNORECASE)
_SUMMING = re.compile(r"(totals?|all|sum|grand|season|overall|combined)\b", re.IGNORECASE)


def tidy(
    body: pd.DataFrame, names: Sequence[str], headers: Sequence[str], source: str
) -> tuple[pd.DataFrame, list[str]]:
    """Name the columns of `body`, without blank rows, blank columns and repeats of the header."""
    notes: list[str] = []
    body = body[~_rows_equal(body, [""] * len(names))]
    repeats = _rows_equal(body, headers)
    if repeats.any():
        text = f"{source}: skipped {counted(repeats.sum(), 'repeat')} of the header."
        notes.append(Note.routine("layout", text))
        body = body[~repeats]
    unnamed = [place for place in body.columns if not names[place]]
    for place in unnamed:
        if (body[place].str.strip() != "").any():
            text = f"{source}: passed over column {place + 1}, which has no header."
            notes.append(Note.routine("layout", text))
    _refuse_totals(body, source)
    body = body.drop(columns=unnamed)
    return body.set_axis([names[place] for place in body.columns], axis=1), notes


def _rows_equal(body: pd.DataFrame, cells: Sequence[str]) -> np.ndarray:
    rows = np.arange(len(body))
    for place in body.columns:
        column = body[place] if len(rows) == len(body) else body[place].iloc[rows]
        rows = rows[(column.str.strip() == cells[place]).to_numpy(bool)]
        if not len(rows):
            break
    flags = np.zeros(len(body), bool)
    flags[rows] = True
    return flags


def _refuse_totals(body: pd.DataFrame, source: str) -> None:
    """Refuse a row of totals, which would count every fish twice."""
    if len(body) < 2:
        return
    last = [cell.strip() for cell in body.iloc[-1]]
    for order, place in enumerate(body.columns):
        if order == 0 or _TOTAL.fullmatch(last[order]):
            words = [cell for cell in body[place].unique() if _TOTAL.fullmatch(cell.strip())]
            flagged = body[place].isin(words)
            if words and not flagged.all():
                raise _totals(source, body.index[flagged][0], f"it says {words[0].strip()!r}")
    if any(map(_SUMMING.match, last)) and any(_ends_in_its_sum(body[place]) for place in body):
        raise _totals(source, body.index[-1], "its label and its numbers both say so")
    # An unlabelled row of totals has a gap where the row above has none.
    gap = any(not cell and above.strip() for cell, above in zip(last, body.iloc[-2], strict=True))
    filled = [place for place, cell in zip(body.columns, last, strict=True) if cell]
    if gap and len(body) > 3 and all(_ends_in_its_sum(body[place]) for place in filled):
        raise _totals(source, body.index[-1], "its numbers are the sums of the rows above")


def _ends_in_its_sum(column: pd.Series) -> bool:
    last = numerals.parse(column.iloc[-1], ".")
    above = pd.to_numeric(column.iloc[:-1].str.replace(",", ""), errors="coerce")
    return last is not None and bool(np.isclose(above.sum(), last) and last > above.max())


def _totals(source: str, row: int, reason: str) -> InputError:
    return InputError(
        f"{source}, row {row} looks like a row of totals: {reason}. "
        "Delete it, so that no fish counts twice; if it is data, label it differently."
    )

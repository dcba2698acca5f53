"""Count each record once where RMIS downloads overlap."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fishtally._arrays import Flags
from fishtally.errors import InputError, counted, listing
from fishtally.surveys.labels import ROUNDED_REMEDY, has_lost_digits

ORIGIN = ["download", "source", "table", "row"]
_DATE = r"(?i)(\d+-)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(-\d+)?|\d+/\d+/\d+"
_REMEDY = "Keep only the current version of the record."


def repeated_records(
    frame: pd.DataFrame, key: list[str], descriptive: Sequence[str] = ()
) -> tuple[Flags, list[str]]:
    """Flag the later copies of a release or catch record, and refuse two versions of one.

    Agencies revise names over the years, so `descriptive` columns may differ, with a note.
    """
    again = frame.duplicated(key).to_numpy()
    if not again.any():
        return again, []
    values = frame.drop(columns=ORIGIN)
    essential = values.drop(columns=list(descriptive))
    if (differs := again & ~essential.duplicated().to_numpy()).any():
        first, second = _versions(frame, key, differs)
        changed = first[essential.columns].compare(second[essential.columns]).index
        raise InputError(
            f"{_place(second)}: {' '.join(second[key])!r} is also in {_place(first)}, with other "
            f"values ({listing(changed)}). {_REMEDY}"
        )
    renamed = frame[key[-1]][again & ~values.duplicated().to_numpy()].unique()
    if not len(renamed):
        return again, []
    return again, [
        f"The copies of {counted(len(renamed), 'record')} ({listing(renamed, 3)}) agree in their "
        "counts, but not in their names or labels. Those of the first copy were used."
    ]


def repeated_tags(tags: pd.DataFrame) -> tuple[Flags, list[str]]:
    """Flag the later copies of a recovery, and refuse what cannot be told from a copy."""
    linked, unnamed = tags["record"].to_numpy() >= 0, (tags["id"] == "").to_numpy()
    _refuse_unnamed_overlap(tags[linked & unnamed])
    key = ["agency_year", "id"]
    shared = tags.duplicated(key, keep=False).to_numpy() & ~unnamed
    rows = tags[shared & (tags["agency_year"].to_numpy() >= 0)]
    if len(rounded := rows[rows["id"].map(has_lost_digits).astype(bool)]):
        raise InputError(
            f"{_place(rounded.iloc[0])}, column 'recovery_id': {rounded['id'].iloc[0]!r} is a code "
            "that a spreadsheet has rounded, so different fish look like copies of one. "
            f"{ROUNDED_REMEDY}"
        )
    # Within a download, rows of one id are other fish if they look it, or if the id is now a date.
    same = [*key, "record", "release", "status", "sample_type"]
    fresh = ~rows.duplicated([*same, "download", "sex", "length"]) | rows["id"].str.fullmatch(_DATE)
    fish = fresh.groupby([rows[name] for name in (*same, "download")]).cumsum()
    again = rows.assign(fish=fish).duplicated([*same, "fish"]).to_numpy()
    differs = rows.duplicated(key).to_numpy() & ~again
    revised = differs & (rows["download"] != rows.groupby(key)["download"].transform("min"))
    if revised.any():
        first, second = _versions(rows, key, revised.to_numpy())
        raise InputError(
            f"{_place(second)}: recovery {second['id']!r} is also in {_place(first)}, with another "
            f"tag code, status or sample. {_REMEDY}"
        )
    repeated = tags.index.isin(rows.index[again]) & linked
    if not len(reused := rows["id"][differs].unique()):
        return repeated, []
    return repeated, [
        f"Rows that differ share {counted(len(reused), 'recovery_id')} ({listing(reused, 3)}). "
        "They count as different fish; if one row corrects another, remove the old one."
    ]


def _refuse_unnamed_overlap(tags: pd.DataFrame) -> None:
    cells = tags.drop_duplicates(["record", "release", "download"])
    if (again := cells.duplicated(["record", "release"]).to_numpy()).any():
        first, second = _versions(cells, ["record", "release"], again)
        raise InputError(
            f"{_place(first)} and {_place(second)} have the same tag code and sample but no "
            "recovery_id, so they may be one fish. Download that column too or, if the files do "
            "not overlap, join them into one."
        )


def _versions(frame: pd.DataFrame, key: list[str], later: Flags) -> tuple[pd.Series, pd.Series]:
    """Give the first flagged row, after the earliest row with its key."""
    second = frame.iloc[int(np.argmax(later))]
    return frame[(frame[key] == second[key]).all(axis=1)].iloc[0], second


def _place(row: pd.Series) -> str:
    return f"{row['source']}, row {row['row']}"

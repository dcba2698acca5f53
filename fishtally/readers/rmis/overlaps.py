"""Count each record once where RMIS downloads overlap."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Flags
from fishtally._notes import Note
from fishtally.errors import InputError, counted, listing
from fishtally.readers.rmis.tags import DETAILS
from fishtally.surveys.checker import Checker
from fishtally.surveys.labels import ROUNDED_REMEDY, has_lost_digits
from fishtally.surveys.survey import left_out_rows

ORIGIN = ["download", "source", "table", "row"]
REPEAT = "it repeats an earlier row"
_DATE = r"(?i)(\d+-)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(-\d+)?|\d+/\d+/\d+"
_REMEDY = "Keep only the current version of the record."


def stack(frames: list[pd.DataFrame], checks: list[Checker]) -> pd.DataFrame:
    """Put several downloads of one table together, remembering where each row came from."""
    names = [check.source if len(checks) > 1 else check.schema.name for check in checks]
    parts = [
        frame.assign(download=k, source=checks[k].source, table=names[k])
        for k, frame in enumerate(frames)
    ]
    return pd.concat(parts, ignore_index=True)


def rows_left_out(
    frame: pd.DataFrame, key: str, reasons: Any, fish: Any = 0.0, matters: Any = False
) -> pd.DataFrame:
    """Record the rows of stacked downloads that have a reason."""
    rows = np.flatnonzero(reasons != "")
    table, row, ids = (frame[name].array[rows] for name in ("table", "row", key))
    fish, matters = (np.broadcast_to(values, len(frame))[rows] for values in (fish, matters))
    return left_out_rows(table, row, ids, reasons[rows], fish, matters)


def without(frame: pd.DataFrame, key: str, copies: Flags) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Split a table into the rows that are kept and an account of the copies."""
    reasons = np.where(copies, np.array(REPEAT, object), "")
    return frame[~copies].reset_index(drop=True), rows_left_out(frame, key, reasons)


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
    text = (
        f"The copies of {counted(len(renamed), 'record')} ({listing(renamed, 3)}) agree in their "
        "counts, but not in their names or labels. Those of the first copy were used."
    )
    return again, [Note.caution("labels-differ", text)]


def repeated_tags(tags: pd.DataFrame, details: Sequence[str] = ()) -> tuple[Flags, list[str]]:
    """Flag the later copies of a recovery, and refuse what cannot be told from a copy."""
    linked, unnamed = tags["record"].to_numpy() >= 0, (tags["id"] == "").to_numpy()
    _refuse_unnamed_overlap(tags[linked & unnamed])
    key = ["agency_year", "id"]
    if tags["download"].iloc[-1]:  # A spreadsheet may have stripped the zeros of one download.
        tags = tags.assign(id=tags["id"].str.replace(r"^0+(?=\d+$)|\.0$", "", regex=True))
    shared = tags.duplicated(key, keep=False).to_numpy() & ~unnamed
    rows = tags[shared & (tags["agency_year"].to_numpy() >= 0)]
    if len(rounded := rows[rows["id"].map(has_lost_digits).astype(bool)]):
        raise InputError(
            f"{_place(rounded.iloc[0])}, column 'recovery_id': {rounded['id'].iloc[0]!r} is a code "
            "that a spreadsheet has rounded, so different fish look like copies of one. "
            f"{ROUNDED_REMEDY}"
        )
    # Within a download, rows of one id are other fish if they look it, or if the id is now a date.
    dated = rows["id"].str.fullmatch(_DATE).to_numpy(bool)
    rows = rows.assign(size=_lengths(rows) * dated)
    same = [*key, "record", "release", "status", "sample_type", "size"]
    fresh = ~rows.duplicated([*same, "download", *DETAILS, *details]) | dated
    fish = fresh.groupby([rows[name] for name in (*same, "download")]).cumsum()
    again = rows.assign(fish=fish).duplicated([*same, "fish"]).to_numpy()
    differs = rows.duplicated(key).to_numpy() & ~again
    # Agencies renumber, so with another code and another sample too, it is another fish.
    akin = rows.duplicated([*key, "release"]) | rows.duplicated([*key, "record"])
    later = rows["download"] != rows.groupby(key)["download"].transform("min")
    revised = differs & later & akin & ~dated
    if revised.any():
        first, second = _versions(rows, key, revised.to_numpy())
        raise InputError(
            f"{_place(second)}: recovery {second['id']!r} is also in {_place(first)}, with another "
            f"tag code, status, sample or expansion. {_REMEDY}"
        )
    repeated = tags.index.isin(rows.index[again]) & linked
    if not len(reused := rows["id"][differs].unique()):
        return repeated, []
    text = (
        f"Rows that differ share {counted(len(reused), 'recovery_id')} ({listing(reused, 3)}). "
        "They count as different fish; if one row corrects another, remove the old one."
    )
    return repeated, [Note.at_stake("shared-id", text, differs.sum() / len(tags))]


def _lengths(rows: pd.DataFrame) -> Any:
    """Give the lengths as numbers, or zeros unless every download has some."""
    lengths = pd.to_numeric(rows["length"], errors="coerce")
    everywhere = lengths.notna().groupby(rows["download"]).any().all()
    return lengths.fillna(0).to_numpy(float) * everywhere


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

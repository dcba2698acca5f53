"""Agencies that go by one name in one RMIS download, and by another in the next."""

from collections.abc import Mapping

import pandas as pd

from fishtally._notes import Note
from fishtally.errors import listing

_AGENCY = "reporting_agency"
_RENAMED = {"FWS": "USFWS", "NIFC": "NWIFC", "CDFG": "CDFW", "CRFC": "CRITFC"}


def with_one_name(
    recoveries: list[pd.DataFrame], catches: list[pd.DataFrame]
) -> tuple[list[pd.DataFrame], list[pd.DataFrame], list[str]]:
    """Give each agency one name in all the tables, so that its rows link and its copies show."""
    reporting, catching = _names(recoveries), _names(catches)
    present = reporting | catching
    names = {old: new for old, new in _RENAMED.items() if {old, new} <= present}
    settled = {*names, *names.values()}
    orphans, idle = reporting - catching - settled, catching - reporting - settled
    if orphans and idle:
        names |= _matched(_decoded_tags(recoveries, orphans), _decoded_counts(catches, idle))
    if not names:
        return recoveries, catches, []
    pairs = listing(f"{old} as {new}" for old, new in sorted(names.items()))
    note = Note.routine("agency-renamed", f"An agency has two names in these files: read {pairs}.")
    return [_renamed(x, names) for x in recoveries], [_renamed(x, names) for x in catches], [note]


def _text(column: pd.Series) -> pd.Series:
    return column.astype(str).fillna("").str.strip().str.upper()


def _code(column: pd.Series) -> pd.Series:
    return _text(column).str.removesuffix(".0").str.lstrip("0")


def _names(frames: list[pd.DataFrame]) -> set[str]:
    columns = (frame[_AGENCY].drop_duplicates() for frame in frames if _AGENCY in frame)
    return {name for column in columns for name in _text(column)} - {""}


def _renamed(frame: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    if _AGENCY not in frame:
        return frame
    return frame.assign(**{_AGENCY: _text(frame[_AGENCY]).map(names).fillna(frame[_AGENCY])})


def _samples(frames: list[pd.DataFrame], agencies: set[str], year: str) -> pd.DataFrame:
    rows = pd.concat(frames, ignore_index=True)
    rows = rows.assign(agency=_text(rows[_AGENCY]))
    rows = rows[rows["agency"].isin(agencies)]
    fishery = _code(rows["fishery"]) if "fishery" in rows else ""
    sample = _code(rows[year]) + " " + _code(rows["catch_sample_id"]) + " " + fishery
    return rows.assign(sample=sample)


def _decoded_tags(recoveries: list[pd.DataFrame], agencies: set[str]) -> pd.DataFrame:
    rows = _samples(recoveries, agencies, "run_year")
    return rows[(_code(rows["tag_status"]) == "1") & (_code(rows["sample_type"]) == "1")]


def _decoded_counts(catches: list[pd.DataFrame], agencies: set[str]) -> pd.DataFrame:
    rows = _samples(catches, agencies, "catch_year")
    return rows[pd.to_numeric(rows["number_recovered_decoded"], errors="coerce") > 0]


def _matched(tags: pd.DataFrame, records: pd.DataFrame) -> dict[str, str]:
    """Pair an agency that has no catches with the only one that reports all of its samples.

    That other agency has no recoveries, though it counts decoded tags under the same years, ids
    and fisheries.
    """
    theirs = {str(name): set(rows) for name, rows in records.groupby("agency")["sample"]}
    fits = [
        (other, str(name))
        for name, rows in tags.groupby("agency")["sample"]
        for other, samples in theirs.items()
        if set(rows) <= samples
    ]
    names = [name for pair in fits for name in pair]
    return {old: new for old, new in fits if names.count(old) == names.count(new) == 1}

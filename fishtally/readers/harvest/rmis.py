"""Join RMIS recoveries to their releases and catches (PSC formats 4.1 to 5)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Flags, Ints, sum_by
from fishtally.errors import InputError, counted, listing
from fishtally.readers.harvest import rmis_catches, rmis_overlaps
from fishtally.readers.harvest.rmis_releases import DESCRIPTIVE, RELEASES, read_releases
from fishtally.readers.tables import Tables
from fishtally.surveys.checker import Checker
from fishtally.surveys.harvest import HarvestSurvey
from fishtally.surveys.harvest.columns import DETECTION
from fishtally.surveys.schema import Schema
from fishtally.surveys.survey import describe_left_out, left_out_rows

RECOVERIES = Schema(
    "recoveries",
    ("reporting_agency", "run_year", "catch_sample_id", "tag_status", "tag_code", "sample_type"),
    ("recovery_id", "detection_method"),
    labels=False,
)

_KEY = {"agency": "reporting_agency", "year": "run_year", "id": "catch_sample_id"}
_REPEAT = "it repeats an earlier row"
_UNCLIPPED = "visual sampling cannot estimate a release with no clipped tags"
_STATUS = {
    2: "the head had no tag",
    3: "the tag was lost",
    4: "the tag was unreadable",
    7: "the code conflicts with the releases",
    8: "the head was not processed",
    9: "the wire was blank or agency-only",
}


def read(tables: Tables, include_escapement: bool, catch_cv: Mapping[str, float]) -> HarvestSurvey:
    """Build a survey from the three tables, with a reason for every row that is not used."""
    release_checks, catch_checks, tag_checks = (
        [Checker(frame, schema) for frame in tables.several(schema)]
        for schema in (RELEASES, rmis_catches.CATCHES, RECOVERIES)
    )
    checks = release_checks + catch_checks + tag_checks
    releases = _stack([read_releases(check) for check in release_checks], release_checks)
    records = _stack([rmis_catches.read_catches(check) for check in catch_checks], catch_checks)
    Checker.finish(*checks)
    release_copies, notes = rmis_overlaps.repeated_records(releases, ["cohort"], DESCRIPTIVE)
    record_copies, _ = rmis_overlaps.repeated_records(records, list(_KEY))
    releases, repeated_releases = _without(releases, "cohort", release_copies)
    records, repeated_records = _without(records, "id", record_copies)
    tags = _stack([_read_tags(check, releases, records) for check in tag_checks], tag_checks)
    Checker.finish(*checks)
    tags["repeated"], id_notes = rmis_overlaps.repeated_tags(tags)

    strata, stratum = rmis_catches.pool_periods(records)
    unusable = rmis_catches.why_unusable(strata, include_escapement)
    tags["stratum"] = np.where(tags["record"] < 0, -1, stratum[tags["record"]])
    visual, strata["detection"], method_notes = _settle_detection(tags, strata, unusable == "")
    unused = _why_unused(tags, visual, releases, unusable)
    used = tags[unused == ""]
    absent = _why_absent(releases, used["release"].to_numpy())
    left_out = pd.concat(
        [
            _left_out(tags, "id", unused),
            _left_out(records, "id", unusable[stratum], records["catch"].fillna(0)),
            _left_out(releases, "cohort", absent),
            repeated_records,
            repeated_releases,
        ],
        ignore_index=True,
    )
    if used.empty:
        reasons = "\n".join(describe_left_out(left_out))
        raise InputError(
            "No recovery can be used. Check that the three downloads cover the same agencies, "
            f"years and tag codes.\n{reasons}"
        )
    notes += id_notes + method_notes + _mark_notes(tags, visual, releases, unused)
    notes += _count_notes(tags, strata, records, stratum, unusable == "")
    if not catch_cv:
        notes.append("RMIS gives no error for catches or tagged fractions: both count as known.")
    strata["catch_cv"] = rmis_catches.catch_cvs(strata, catch_cv)
    roles = ["stratum", "catch", "catch_cv", "sampled", "marked", "heads", "tags", "decoded"]
    cohorts = releases[absent == ""].drop(columns=[*rmis_overlaps.ORIGIN, "unknown_fraction"])
    return HarvestSurvey(
        strata=strata.loc[unusable == "", [*roles, "detection", *rmis_catches.LABELS]],
        cohorts=cohorts.assign(inspected=np.nan, expansion_cv=0.0),
        recoveries=_cells(used, visual[unused == ""], strata, releases),
        strict=False,
        notes=(*tables.notes(), *(note for check in checks for note in check.notes), *notes),
        left_out=left_out,
    )


def _stack(frames: list[pd.DataFrame], checks: list[Checker]) -> pd.DataFrame:
    """Put several downloads of one table together, remembering where each row came from."""
    names = [check.source if len(checks) > 1 else check.schema.name for check in checks]
    parts = [
        frame.assign(download=k, source=checks[k].source, table=names[k])
        for k, frame in enumerate(frames)
    ]
    return pd.concat(parts, ignore_index=True)


def _left_out(frame: pd.DataFrame, key: str, reasons: Any, fish: Any = 0.0) -> pd.DataFrame:
    rows = np.flatnonzero(reasons != "")
    table, row, ids = (frame[name].array[rows] for name in ("table", "row", key))
    return left_out_rows(table, row, ids, reasons[rows], np.broadcast_to(fish, len(frame))[rows])


def _without(frame: pd.DataFrame, key: str, copies: Flags) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Split a table into the rows that are kept and an account of the copies."""
    reasons = np.where(copies, np.array(_REPEAT, object), "")
    return frame[~copies].reset_index(drop=True), _left_out(frame, key, reasons)


def _read_tags(check: Checker, releases: pd.DataFrame, records: pd.DataFrame) -> pd.DataFrame:
    """Give each recovery's rows in the other two tables, or -1."""
    ours, theirs = np.zeros(len(check), np.int64), np.zeros(len(records), np.int64)
    places = {}
    for name, column in _KEY.items():
        codes, values = pd.factorize(records[name])
        places[name] = check.lookup(column, values.tolist(), None)
        ours = ours * (len(values) + 1) + places[name] + 1
        theirs = theirs * (len(values) + 1) + codes + 1
    agency, year = places["agency"], places["year"]
    detection = check.choice("detection_method", DETECTION, "")
    ids = check.frame["recovery_id"].astype(str).fillna("").array if "recovery_id" in check else ""
    return pd.DataFrame(
        {
            "row": check.rows,
            "id": ids,
            "agency_year": np.where(np.minimum(agency, year) < 0, -1, agency * len(records) + year),
            "record": pd.Index(theirs).get_indexer(ours),
            "release": check.lookup("tag_code", releases["cohort"].tolist(), None),
            "status": check.number("tag_status", 0.0),
            "sample_type": check.number("sample_type", 0.0),
            "visual": detection == "visual",
            "electronic": detection == "electronic",
        }
    )


def _settle_detection(
    tags: pd.DataFrame, strata: pd.DataFrame, usable: Flags
) -> tuple[Flags, Any, list[str]]:
    """Take the method from the recoveries, and from the catch record where they have none."""
    linked = tags[(tags["stratum"] >= 0) & (tags["sample_type"] == 1)]
    by_eye, by_wand = (
        sum_by(linked[name].to_numpy(), linked["stratum"].to_numpy(), len(strata)) > 0
        for name in ("visual", "electronic")
    )
    stated = strata["detection"].to_numpy()
    method = np.where(by_wand, "electronic", np.where(by_eye | (stated == ""), "visual", stated))
    conflict = (by_eye & (by_wand | (stated == "electronic"))) | (by_wand & (stated == "visual"))
    notes = _flag(
        strata,
        usable & conflict,
        "The records disagree on the detection method",
        "Each recovery's own method was used.",
    ) + _flag(
        strata,
        usable & (stated == "") & ~by_eye & ~by_wand,
        "No record gives the detection method",
        "It was taken as visual; fill in detection_method if it was not.",
    )
    unstated = ~tags["visual"].to_numpy() & ~tags["electronic"].to_numpy()
    visual = tags["visual"].to_numpy() | (unstated & (method == "visual")[tags["stratum"]])
    return visual, method, notes


def _flag(strata: pd.DataFrame, rows: Flags, finding: str, action: str) -> list[str]:
    if not rows.any():
        return []
    names = listing(sorted(strata["stratum"][rows]), 3)
    return [f"{finding} in {counted(rows.sum(), 'stratum', 'strata')} ({names}). {action}"]


def _why_unused(tags: pd.DataFrame, visual: Flags, releases: pd.DataFrame, unusable: Any) -> Any:
    """Give the first reason that each recovery cannot be used, or an empty string."""
    release, stratum, status = (tags[name].to_numpy() for name in ("release", "stratum", "status"))
    tagged, visible = releases[["tagged_fraction", "visible_fraction"]].to_numpy()[release].T
    reasons = {_REPEAT: tags["repeated"].to_numpy()}
    for code, meaning in _STATUS.items():
        reasons[f"{meaning} (tag status {code}; the catch counts allow for these)"] = status == code
    reasons |= {
        "the tag status is blank or unknown": status != 1,
        "the sample type is not 1 (a sample of a known catch)": tags["sample_type"].to_numpy() != 1,
        "no catch/sample row has its agency, year and catch_sample_id": stratum < 0,
    }
    codes, texts = pd.factorize(unusable)
    for code, text in enumerate(texts):
        if text:
            reasons[f"its catch/sample row is left out, as {text}"] = codes[stratum] == code
    reasons |= {
        "its tag code is not in the releases": release < 0,
        "its release has no tagged fish": tagged == 0,
        _UNCLIPPED: visual & (visible == 0),
    }
    first = np.select(list(reasons.values()), list(range(1, len(reasons) + 1)), 0)
    return np.array(["", *reasons], object)[first]


def _why_absent(releases: pd.DataFrame, recovered: Ints) -> Any:
    """Keep only the releases that could be in these catches."""
    kind = releases.groupby(["species", "brood_year"]).ngroup().to_numpy()
    reasons = np.full(len(releases), "", object)
    reasons[~np.isin(kind, kind[recovered])] = "no tag of its species and brood year was used"
    reasons[releases["tagged_fraction"] == 0] = "the release has no tagged fish"
    return reasons


def _mark_notes(
    tags: pd.DataFrame, visual: Flags, releases: pd.DataFrame, unused: Any
) -> list[str]:
    """Point out the visual recoveries whose theta rests on a mark that is not known."""
    release = tags["release"].to_numpy()
    unknown = releases["unknown_fraction"].to_numpy()[release] > 0
    rows = visual & unknown & ((unused == "") | (unused == _UNCLIPPED))
    if not rows.any():
        return []
    codes = sorted(set(releases["cohort"].to_numpy()[release[rows]]))
    return [
        f"The marks of {counted(len(codes), 'release')} ({listing(codes, 3)}) do not say whether "
        "some tagged fish were clipped, so those count as unclipped. If they were clipped, the "
        f"harvest from {counted(rows.sum(), 'visual recovery', 'visual recoveries')} is too high, "
        "or left out. Set cwt_1st_mark and cwt_2nd_mark to 5000 (clipped) or 0000 (unclipped)."
    ]


def _count_notes(
    tags: pd.DataFrame, strata: pd.DataFrame, records: pd.DataFrame, stratum: Ints, usable: Flags
) -> list[str]:
    decoded = tags["stratum"][(tags["status"] == 1) & (tags["stratum"] >= 0) & ~tags["repeated"]]
    rows = np.bincount(decoded, minlength=len(strata))
    blanks = sum_by(records["catch"].isna().to_numpy(), stratum, len(strata))
    return _flag(
        strata,
        usable & (rows != strata["reported"].to_numpy()),
        "The number of decoded recoveries differs from number_recovered_decoded",
        "The recoveries were used; if the download lacks some, their harvest is missing too.",
    ) + _flag(
        strata,
        usable & (blanks > 0),
        "A pooled period has a blank catch",
        "The catch is that of the other periods.",
    )


def _cells(
    used: pd.DataFrame, visual: Flags, strata: pd.DataFrame, releases: pd.DataFrame
) -> pd.DataFrame:
    cells = used.assign(visual=visual).groupby(["stratum", "release", "visual"]).size()
    stratum, release, by_eye = (cells.index.get_level_values(level) for level in range(3))
    return pd.DataFrame(
        {
            "stratum": strata["stratum"].array.take(stratum),
            "cohort": releases["cohort"].array.take(release),
            "recovered": cells.to_numpy(),
            "detection": pd.Categorical.from_codes(by_eye.astype(int), ["electronic", "visual"]),
        }
    )

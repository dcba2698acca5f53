"""Join RMIS recoveries to their releases and catches (PSC formats 4.1 to 5)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Flags, Floats, Ints, sum_by
from fishtally.errors import InputError
from fishtally.readers.harvest import rmis_catches, rmis_notes, rmis_overlaps
from fishtally.readers.harvest.rmis_notes import UNCLIPPED, flag_strata
from fishtally.readers.harvest.rmis_releases import (
    DESCRIPTIVE,
    RELEASES,
    WORKING,
    read_releases,
    species_names,
    why_absent,
)
from fishtally.readers.tables import Tables
from fishtally.surveys.checker import Checker
from fishtally.surveys.harvest import HarvestSurvey
from fishtally.surveys.harvest.columns import DETECTION
from fishtally.surveys.labels import BLANK, distinct, match
from fishtally.surveys.schema import Schema
from fishtally.surveys.survey import describe_left_out, left_out_rows

_DETAILS = ("sex", "length")  # They tell apart two fish that share an id.
RECOVERIES = Schema(
    "recoveries",
    ("reporting_agency", "run_year", "catch_sample_id", "tag_status", "tag_code", "sample_type"),
    ("recovery_id", "detection_method", "species", "fishery", "estimated_number", *_DETAILS),
    aliases={"number_cwt_estimated": "estimated_number"},
    labels=False,
)

_KEY = {"agency": "reporting_agency", "year": "run_year", "id": "catch_sample_id"}
_REPEAT = "it repeats an earlier row"
_STATUS = {
    2: "the head had no tag",
    3: "the tag was lost",
    4: "the tag was unreadable",
    7: "the code conflicts with the releases",
    8: "the head was not processed",
    9: "the wire was blank or agency-only",
}


def read(
    tables: Tables,
    include_escapement: bool,
    catch_cv: Mapping[str, float],
    failed_broods: bool = False,
) -> HarvestSurvey:
    """Build a survey from the three tables, with a reason for every row that is not used.

    `failed_broods` keeps the broods with no tags, if they were of an age to be in the catches.
    """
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
    years = strata["year"][unusable == ""] if failed_broods else strata["year"][:0]
    absent, absence_notes = why_absent(releases, used["release"].to_numpy(), years)
    # A copy, or a voluntary return of type 5, stands for fish that are counted already.
    lost = (
        (unused != "") & (tags["status"] == 1) & ~tags["repeated"] & (tags["sample_type"] != 5)
    ).to_numpy()
    left_out = pd.concat(
        [
            _left_out(tags, "id", unused, tags["estimate"] * lost),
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
    notes += (
        id_notes
        + method_notes
        + absence_notes
        + rmis_notes.about_marks(tags, visual, releases, unused)
    )
    notes += rmis_notes.about_unused(tags, lost, releases) + rmis_notes.about_expansions(
        used, strata
    )
    notes += rmis_notes.about_selective_fisheries(used, visual[unused == ""], strata, releases)
    notes += flag_strata(
        strata,
        np.isin(np.arange(len(strata)), used["stratum"][used["other_fishery"]]),
        "Some recoveries name another fishery than their catch/sample row does",
        "The link was trusted; check that both files are of one date, as agencies renumber "
        "the rows.",
    )
    notes += rmis_notes.about_counts(tags, strata, records, stratum, unusable == "")
    if not catch_cv:
        notes.append("RMIS gives no error for catches or tagged fractions: both count as known.")
    strata["catch_cv"] = rmis_catches.catch_cvs(strata, catch_cv)
    roles = ["stratum", "catch", "catch_cv", "sampled", "marked", "heads", "tags", "decoded"]
    cohorts = releases[absent == ""].drop(columns=[*rmis_overlaps.ORIGIN, *WORKING])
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
    known = np.ones(len(check), bool)
    for name in ("agency", "year"):
        codes, values = pd.factorize(records[name])
        place = check.lookup(_KEY[name], values.tolist(), None)
        ours, theirs = ours * len(values) + place, theirs * len(values) + codes
        known &= place >= 0
    agency_year = np.where(known, ours, -1)
    record = check.lookup(_KEY["id"], records["id"].tolist(), None, (agency_year, theirs))
    detection = check.choice("detection_method", DETECTION, "")
    ids = check.frame["recovery_id"].astype(str).fillna("").array if "recovery_id" in check else ""
    return pd.DataFrame(
        {
            "row": check.rows,
            "id": ids,
            "agency_year": agency_year,
            "record": record,
            "release": check.lookup("tag_code", releases["cohort"].tolist(), None),
            "status": check.number("tag_status", 0.0),
            "sample_type": check.number("sample_type", 0.0),
            "visual": detection == "visual",
            "electronic": detection == "electronic",
            "estimate": _agency_estimates(check),
            "other_species": _differs(species_names(check), records["catch_species"], record),
            "other_fishery": _differs(check.label("fishery", BLANK), records["fishery"], record),
            **{name: check.frame[name].array if name in check else "" for name in _DETAILS},
        }
    )


def _differs(own: Any, theirs: pd.Series, record: Ints) -> Flags:
    """Flag the recoveries whose label differs from their catch/sample row's, if both have one."""
    codes, values = pd.factorize(own)
    expected, names = pd.factorize(theirs)
    found = match(values.tolist(), names.tolist())[0][codes]
    stated = (values != BLANK)[codes] & (names != BLANK)[expected[record]]
    return (record >= 0) & stated & (found != expected[record])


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
    notes = flag_strata(
        strata,
        usable & conflict,
        "The records disagree on the detection method",
        "Each recovery's own method was used.",
    ) + flag_strata(
        strata,
        usable & (stated == "") & ~by_eye & ~by_wand,
        "No record gives the detection method",
        "It was taken as visual; fill in detection_method if it was not.",
    )
    unstated = ~tags["visual"].to_numpy() & ~tags["electronic"].to_numpy()
    visual = tags["visual"].to_numpy() | (unstated & (method == "visual")[tags["stratum"]])
    return visual, method, notes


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
        "its catch/sample row is of another species, so the link is wrong": tags[
            "other_species"
        ].to_numpy(),
    }
    codes, texts = pd.factorize(unusable)
    for code, text in enumerate(texts):
        if text:
            reasons[f"its catch/sample row is left out, as {text}"] = codes[stratum] == code
    reasons |= {
        "its tag code is not in the releases": release < 0,
        "its release has no tagged fish": tagged == 0,
        UNCLIPPED: visual & (visible == 0),
    }
    first = np.select(list(reasons.values()), list(range(1, len(reasons) + 1)), 0)
    return np.array(["", *reasons], object)[first]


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


def _agency_estimates(check: Checker) -> Floats:
    """Read what the agency expands each tag to, or 0. Only notes use it, so nothing is refused."""
    if "estimated_number" not in check:
        return np.zeros(len(check))
    codes, texts = distinct(check.frame["estimated_number"])
    values = pd.to_numeric(pd.Series(texts).str.replace(",", "."), errors="coerce")
    return values.fillna(0.0).clip(0).to_numpy(float)[codes]

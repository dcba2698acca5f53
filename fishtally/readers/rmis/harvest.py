"""Join RMIS recoveries to their releases and catches (PSC formats 4.1 to 5)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Flags, Ints, sum_by
from fishtally._notes import Note
from fishtally.errors import InputError, listing
from fishtally.readers.rmis import catches, overlaps
from fishtally.readers.rmis import notes as rmis_notes
from fishtally.readers.rmis import renamed as rmis_renamed
from fishtally.readers.rmis import tags as rmis_tags
from fishtally.readers.rmis.notes import UNCLIPPED, flag_strata
from fishtally.readers.rmis.overlaps import REPEAT, rows_left_out, stack
from fishtally.readers.rmis.releases import (
    RELEASES,
    as_cohorts,
    clip_digits,
    read_downloads,
    species_names,
    why_absent,
)
from fishtally.readers.rmis.tags import DETAILS, ESTIMATES
from fishtally.readers.tables import Tables
from fishtally.surveys.checker import Checker
from fishtally.surveys.harvest import HarvestSurvey
from fishtally.surveys.harvest.columns import DETECTION
from fishtally.surveys.labels import BLANK, match
from fishtally.surveys.schema import Schema
from fishtally.surveys.survey import describe_left_out

RECOVERIES = Schema(
    "recoveries",
    ("reporting_agency", "run_year", "catch_sample_id", "tag_status", "tag_code", "sample_type"),
    (
        "recovery_id",
        "detection_method",
        "species",
        "fishery",
        "adclip_selective_fishery",
        "recorded_mark",
        *ESTIMATES,
        *DETAILS,
    ),
    labels=False,
)

_KEY = {"agency": "reporting_agency", "year": "run_year", "id": "catch_sample_id"}


def read(
    tables: Tables,
    include_escapement: bool,
    catch_cv: Mapping[str, float],
    failed_broods: bool = False,
    ignore_selective: bool = False,
) -> HarvestSurvey:
    """Build a survey from the three tables, with a reason for every row that is not used.

    `failed_broods` keeps the broods with no tags, if they were of an age to be in the catches.
    """
    release_checks = [Checker(frame, RELEASES) for frame in tables.every(RELEASES)]
    catch_frames = tables.every(catches.CATCHES)
    tag_frames, catch_frames, renamed = rmis_renamed.with_one_name(
        tables.every(RECOVERIES), catch_frames
    )
    catch_checks = [Checker(frame, catches.CATCHES) for frame in catch_frames]
    tag_checks = [Checker(frame, RECOVERIES) for frame in tag_frames]
    checks = release_checks + catch_checks + tag_checks
    records = stack([catches.read_catches(check) for check in catch_checks], catch_checks)
    releases, repeated_releases, notes = read_downloads(release_checks, *catch_checks)
    record_copies, _ = overlaps.repeated_records(records, list(_KEY))
    records, repeated_records = overlaps.without(records, "id", record_copies)
    tags = stack([_read_tags(check, releases, records) for check in tag_checks], tag_checks)
    Checker.finish(*checks)
    tags["repeated"], id_notes = overlaps.repeated_tags(tags)

    strata, stratum = catches.pool_periods(records)
    unusable = catches.why_unusable(strata, include_escapement)
    tags["stratum"] = np.where(tags["record"] < 0, -1, stratum[tags["record"]])
    tags["out_of_scope"] = _out_of_scope(tags, unusable, include_escapement)
    _refuse_agencies_without_catches(tags)
    strata["selective"] = _settle_selectivity(tags, strata)
    visual, strata["detection"], method_notes = _settle_detection(tags, strata, unusable == "")
    unused = _why_unused(tags, visual, releases, unusable)
    used = tags[unused == ""]
    years = strata["year"][unusable == ""] if failed_broods else strata["year"][:0]
    absent, absence_notes = why_absent(releases, used["release"].to_numpy(), years)
    lost = tags["estimate"] * rmis_tags.lost(tags, unused)
    harvest = ~np.isin(unusable, catches.NO_HARVEST)
    left_out = pd.concat(
        [
            rows_left_out(tags, "id", unused, lost, rmis_tags.matters(tags, unused)),
            rows_left_out(
                records, "id", unusable[stratum], records["catch"].fillna(0), harvest[stratum]
            ),
            rows_left_out(releases, "cohort", absent),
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
        renamed
        + id_notes
        + method_notes
        + absence_notes
        + rmis_notes.about_marks(tags, visual, releases, unused)
    )
    notes += rmis_notes.about_unused(tags, unused, releases) + rmis_notes.about_expansions(
        used, strata
    )
    selective = not ignore_selective and bool((strata["selective"].str.upper() == "S").any())
    notes += rmis_notes.about_selective_fisheries(
        used, visual[unused == ""], strata, releases, selective
    )
    notes += flag_strata(
        strata,
        np.isin(np.arange(len(strata)), used["stratum"][used["other_fishery"]]),
        "other-fishery",
        "Some recoveries name another fishery than their catch/sample row does",
        "The link was trusted; check that both files are of one date, as agencies renumber "
        "the rows.",
    )
    notes += rmis_notes.about_counts(tags, strata, records, stratum, unusable == "")
    if not catch_cv:
        text = "RMIS gives no error for catches or tagged fractions: both count as known."
        notes.append(Note.caution("errors-unknown", text))
    strata["catch_cv"] = catches.catch_cvs(strata, catch_cv)
    roles = ["stratum", "catch", "catch_cv", "sampled", "marked", "heads", "tags", "decoded"]
    return HarvestSurvey(
        strata=strata.loc[unusable == "", [*roles, "detection", *catches.LABELS]],
        cohorts=as_cohorts(releases[absent == ""], selective),
        recoveries=_cells(used, visual[unused == ""], strata, releases, selective),
        strict=False,
        notes=(*tables.notes(), *(note for check in checks for note in check.notes), *notes),
        left_out=left_out,
    )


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
    fishery, kind = catches.fisheries(check, BLANK)
    return pd.DataFrame(
        {
            "row": check.rows,
            "agency": check.code("reporting_agency", BLANK),
            "has_catches": check.lookup(
                "reporting_agency", records["agency"].unique().tolist(), None
            )
            >= 0,
            "fishery_type": kind,
            "selective": np.isin(check.code("adclip_selective_fishery", ""), ["S", "s"]),
            "unclipped": clip_digits(check, "recorded_mark") == "0",
            "id": rmis_tags.ids(check),
            "agency_year": agency_year,
            "record": record,
            "release": check.lookup("tag_code", releases["cohort"].tolist(), None),
            "status": check.number("tag_status", 0.0),
            "sample_type": check.number("sample_type", 0.0),
            "visual": detection == "visual",
            "electronic": detection == "electronic",
            "estimate": rmis_tags.rough_estimates(check),
            "other_species": _differs(species_names(check), records["catch_species"], record),
            "other_fishery": _differs(fishery, records["fishery"], record),
            **rmis_tags.details(check),
        }
    )


def _differs(own: Any, theirs: pd.Series, record: Ints) -> Flags:
    """Flag the recoveries whose label differs from their catch/sample row's, if both have one."""
    codes, values = pd.factorize(own)
    expected, names = pd.factorize(theirs)
    found = match(values.tolist(), names.tolist())[0][codes]
    stated = (values != BLANK)[codes] & (names != BLANK)[expected[record]]
    return (record >= 0) & stated & (found != expected[record])


def _out_of_scope(tags: pd.DataFrame, unusable: Any, include_escapement: bool) -> Flags:
    """Flag the recoveries that are no harvest, by their stratum or else by their own fishery."""
    kinds = ["juvenile"] if include_escapement else ["juvenile", "escapement"]
    other = np.isin(unusable, [catches.ESCAPEMENT, catches.JUVENILE])
    return np.where(tags["stratum"] < 0, tags["fishery_type"].isin(kinds), other[tags["stratum"]])


def _refuse_agencies_without_catches(tags: pd.DataFrame) -> None:
    usable = (tags["status"] == 1) & (tags["sample_type"] == 1) & (tags["release"] >= 0)
    orphans = tags["agency"][usable & ~tags["out_of_scope"] & ~tags["has_catches"]]
    orphans = orphans[orphans != BLANK]
    if len(orphans):
        raise InputError(
            f"The catch/sample table has no row of {listing(sorted(set(orphans)))}, so "
            f"{len(orphans):,} of the recoveries cannot be expanded. Add those catches; or, if the "
            "agency has another name there, make reporting_agency the same in both tables; or give "
            "only the releases and recoveries, to use the agencies' own expansions."
        )


def _settle_selectivity(tags: pd.DataFrame, strata: pd.DataFrame) -> Any:
    """Where the catch record is silent, a stratum is mark-selective if all its recoveries are."""
    linked = tags[tags["stratum"] >= 0]
    agreed = linked["selective"].groupby(linked["stratum"]).all()
    stated = strata.index.isin(agreed.index[agreed])
    return strata["selective"].mask(stated & (strata["selective"] == BLANK), "S")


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
        "detection-conflict",
        "The records disagree on the detection method",
        "Each recovery's own method was used.",
    ) + flag_strata(
        strata,
        usable & (stated == "") & ~by_eye & ~by_wand,
        "no-detection-method",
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
    reasons = {REPEAT: tags["repeated"].to_numpy()}
    reasons |= rmis_tags.undecoded(status, "the catch counts") | {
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
    return rmis_tags.first_reason(reasons)


def _cells(
    used: pd.DataFrame, visual: Flags, strata: pd.DataFrame, releases: pd.DataFrame, selective: bool
) -> pd.DataFrame:
    used = used.assign(visual=visual, unclipped=used["unclipped"] & selective)
    cells = used.groupby(["stratum", "release", "visual", "unclipped"]).size()
    stratum, release, by_eye, unclipped = map(cells.index.get_level_values, range(4))
    clips = {"recorded_clip": np.where(unclipped, "unclipped", "clipped")} if selective else {}
    return pd.DataFrame(
        {
            "stratum": strata["stratum"].array.take(stratum),
            "cohort": releases["cohort"].array.take(release),
            "recovered": cells.to_numpy(),
            "detection": pd.Categorical.from_codes(by_eye.astype(int), ["electronic", "visual"]),
            **clips,
        }
    )

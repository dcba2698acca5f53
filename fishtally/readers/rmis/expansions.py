"""RMIS releases and recoveries without a catch/sample file: each tag has its agency's expansion."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fishtally._notes import Note
from fishtally.errors import InputError, counted, listing
from fishtally.readers.rmis import overlaps
from fishtally.readers.rmis import renamed as rmis_renamed
from fishtally.readers.rmis import tags as rmis_tags
from fishtally.readers.rmis.catches import ESCAPEMENT, fisheries
from fishtally.readers.rmis.overlaps import REPEAT, rows_left_out, stack
from fishtally.readers.rmis.releases import (
    RELEASES,
    clip_digits,
    place_names,
    read_downloads,
    shared_names,
    species_names,
)
from fishtally.readers.tables import Tables
from fishtally.surveys.checker import Checker
from fishtally.surveys.harvest.columns import DETECTION
from fishtally.surveys.labels import BLANK, has_lost_digits
from fishtally.surveys.schema import Schema
from fishtally.surveys.survey import describe_left_out

RECOVERIES = Schema(
    "recoveries",
    ("run_year", "fishery", "tag_status", "tag_code"),
    (
        *rmis_tags.ESTIMATES,
        *rmis_tags.DETAILS,
        "reporting_agency",
        "recovery_id",
        "sample_type",
        "species",
        "period",
        "detection_method",
        "adclip_selective_fishery",
        "recorded_mark",
        "recovery_location_name",
        "recovery_location_code",
    ),
    labels=False,
)


@dataclass(frozen=True)
class Downloads:
    """The releases, and the recoveries with the reason that each is `unused`, or a blank."""

    releases: pd.DataFrame
    tags: pd.DataFrame
    unused: Any
    copies: pd.DataFrame
    notes: list[str]

    def left_out(self, unused: Any, absent: Any, fish: Any = 0.0) -> pd.DataFrame:
        """Account for the `unused` recoveries and the `absent` releases, if any tag is left."""
        lost = self.tags["estimate"] * rmis_tags.lost(self.tags, unused)
        parts = (
            rows_left_out(self.tags, "id", unused, lost, rmis_tags.matters(self.tags, unused)),
            rows_left_out(self.releases, "cohort", absent, fish),
        )
        left_out = pd.concat([*parts, self.copies], ignore_index=True)
        if (unused != "").all():
            reasons = "\n".join(describe_left_out(left_out))
            raise InputError(
                f"No recovery can be used. Check that the files have the same codes.\n{reasons}"
            )
        return left_out


def read(tables: Tables, include_escapement: bool = True) -> Downloads:
    """Join the recoveries to their releases."""
    release_checks = [Checker(frame, RELEASES) for frame in tables.every(RELEASES)]
    frames, _, renamed = rmis_renamed.with_one_name(tables.every(RECOVERIES), [])
    checks = [Checker(frame, RECOVERIES) for frame in frames]
    releases, copies, notes = read_downloads(release_checks)
    tags = stack([_read_tags(check, releases) for check in checks], checks)
    Checker.finish(*release_checks, *checks)
    tags["site"] = shared_names(tags["site"], checks, "recovery")
    # With no catch/sample row, its fishery and its expansion say which sample a fish is from.
    tags["agency_year"] = tags.groupby(["agency", "year"]).ngroup()
    tags["record"] = tags.groupby(["agency_year", "fishery", "estimate"]).ngroup()
    tags["repeated"], id_notes = overlaps.repeated_tags(tags, ["site"])
    escaped = (tags["fishery_type"] == "escapement") & (not include_escapement)
    tags["out_of_scope"] = escaped | (tags["fishery_type"] == "juvenile")
    unused = rmis_tags.first_reason(
        {REPEAT: tags["repeated"]}
        | rmis_tags.undecoded(tags["status"].to_numpy(), "the expansions")
        | {
            "sample type 5 would count its fish twice": tags["sample_type"] == 5,
            "its tag code is not in the releases": tags["release"] < 0,
            "its release has no tag code or no tagged fish": releases["tagged"].to_numpy()[
                tags["release"]
            ]
            == 0,
            "juvenile samples (fishery 70-79 or 88) are not adults": tags["fishery_type"]
            == "juvenile",
            ESCAPEMENT: escaped,
        }
    )
    read_as = [note for check in (*release_checks, *checks) for note in check.notes]
    notes += [*tables.notes(), *read_as, *renamed, *id_notes]
    notes += _oddities(tags[unused == ""], releases)
    return Downloads(releases, tags, unused, copies, notes)


def _read_tags(check: Checker, releases: pd.DataFrame) -> pd.DataFrame:
    if not any(name in check for name in rmis_tags.ESTIMATES):
        raise InputError(
            f"{check.source} has no column {' or '.join(map(repr, rmis_tags.ESTIMATES))}, and "
            "without a catch/sample file the agency's expansions are needed. Download that column, "
            "or pass --column estimated_number=HEADER."
        )
    if "sample_type" not in check:
        text = (
            f"{check.source} has no sample_type, so voluntary returns that count a fish twice "
            "(type 5) cannot be left out. Download that column too."
        )
        check.notes.append(Note.warning("no-sample-type", text))
    fishery, kind = fisheries(check, BLANK)
    year, detection = check.number("run_year"), check.choice("detection_method", DETECTION, "")
    check.refuse((year < 1900) | (year > 2200), "run_year", "is not a year. Give all four digits.")
    ids = pd.Series(rmis_tags.ids(check), index=range(len(check)))
    # An id that a spreadsheet has rounded tells nothing, like none at all.
    rounded = ids[ids.str.contains("+", regex=False)].map(has_lost_digits).astype(bool)
    ids[rounded.index[rounded]] = ""
    return pd.DataFrame(
        {
            "row": check.rows,
            "id": ids,
            "release": check.lookup("tag_code", releases["cohort"].tolist(), None),
            "status": check.number("tag_status", 0.0),
            "sample_type": check.number("sample_type", 0.0),
            "estimate": rmis_tags.estimates(check),
            "agency": check.label("reporting_agency", BLANK),
            "year": year,
            "catch_species": species_names(check),
            "fishery": fishery,
            "fishery_type": kind,
            "selective": check.label("adclip_selective_fishery", BLANK),
            "unclipped": clip_digits(check, "recorded_mark") == "0",
            "site": place_names(check, "recovery"),
            "period": check.label("period", BLANK),
            "detection": detection,
            **rmis_tags.details(check),
        }
    )


def _oddities(used: pd.DataFrame, releases: pd.DataFrame) -> list[str]:
    """Point out the tags that are counted although they look wrong."""
    own = releases[["cohort", "species"]].take(used["release"]).set_axis(used.index)
    stated = (own["species"] != BLANK) & (used["catch_species"] != BLANK)
    odd = {
        "a species other than the release's": stated & (own["species"] != used["catch_species"]),
        "a fishery code that the format lacks, taken as harvest": used["fishery_type"] == "other",
    }
    return [
        Note.at_stake(
            "odd-tags",
            f"Counted {counted(rows.sum(), 'tag')} ({used['estimate'][rows].sum():,.0f} fish) with "
            f"{what}. The codes are {listing(np.unique(own['cohort'][rows]), 3)}; check them.",
            rows.mean(),
        )
        for what, rows in odd.items()
        if rows.any()
    ]

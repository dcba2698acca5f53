"""RMIS release records, as cohorts."""

from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Ints, ratio
from fishtally._notes import Note
from fishtally.errors import listing
from fishtally.readers.rmis import overlaps
from fishtally.readers.rmis.tags import first_reason
from fishtally.surveys.checker import Checker
from fishtally.surveys.labels import BLANK
from fishtally.surveys.schema import Schema
from fishtally.surveys.survival.broods import ADULT_AGES

RELEASES = Schema(
    "releases",
    (
        "tag_code_or_release_id",
        "cwt_1st_mark_count",
        "cwt_2nd_mark_count",
        "non_cwt_1st_mark_count",
        "non_cwt_2nd_mark_count",
    ),
    (
        "record_code",
        "cwt_1st_mark",
        "cwt_2nd_mark",
        "release_stage",
        "avg_weight",
        "avg_length",
        "species",
        "run",
        "brood_year",
        "release_agency",
        "rearing_type",
        "related_group_id",
        "study_integrity",
        "non_cwt_1st_mark",
        "non_cwt_2nd_mark",
        "hatchery_location_name",
        "hatchery_location_code",
        "stock_location_name",
        "stock_location_code",
        "release_location_name",
        "release_location_code",
        "release_location_state",
        "release_location_rmis_region",
        "release_location_rmis_basin",
    ),
    labels=False,
)

DESCRIPTIVE = (
    "hatchery",
    "stock",
    "run",
    "rearing_type",
    "related_group",
    "release_agency",
    "release_site",
    "release_basin",
    "release_region",
    "release_state",
)

REARING = ("release_stage", "release_weight", "release_length")  # Labels for survival only.
_WORKING = ("tagged", "unknown_fraction", "clipped_rate", "destroyed", *REARING)
_SPECIES = "Chinook Coho Steelhead Sockeye Chum Pink Masu Cutthroat Atlantic"
_SPECIES_CODES = {str(code): name for code, name in enumerate(_SPECIES.split(), 1)}


def species_names(check: Checker) -> Any:
    """Read the species column, with names in place of the format's codes."""
    place, codes = pd.factorize(check.label("species", BLANK))
    names = [_SPECIES_CODES.get(code.removesuffix(".0").lstrip("0"), code) for code in codes]
    return np.array(names, object)[place]


def place_names(check: Checker, kind: str) -> Any:
    """Read a location's name, or its code where the download has no name."""
    names = check.label(f"{kind}_location_name", "")
    return np.where(names == "", check.code(f"{kind}_location_code", BLANK), names)


def shared_names(places: pd.Series, checks: list[Checker], kind: str) -> Any:
    """Name the stacked `places` that have only a code, where another row gives that code a name."""
    codes = pd.Series(np.concatenate([x.code(f"{kind}_location_code", BLANK) for x in checks]))
    named = places != codes
    if named.all():
        return places
    known = pd.DataFrame({"code": codes, "name": places})[named & (codes != BLANK)]
    names = known.drop_duplicates().groupby("code")["name"].min().to_dict()
    return places.where(named, [names.get(code, code) for code in codes.tolist()])


def _whole_label(check: Checker, column: str) -> Any:
    """Read a label that is a whole number, which one download may write as 2015.0 or 04."""
    place, texts = pd.factorize(check.label(column, BLANK))
    return np.array([text.removesuffix(".0").lstrip("0") or text for text in texts], object)[place]


def _clip_digit(mark: str) -> str:
    """Give the first of a mark's four digits: 5 for adipose-clipped, 0 for not, 9 for unknown."""
    digits = mark.removesuffix(".0")
    return (digits.zfill(4) if digits.isdecimal() else digits or "9")[0]


def clip_digits(check: Checker, column: str) -> Any:
    """Read whether each mark is an adipose clip (5), is none (0), or does not say."""
    codes, marks = pd.factorize(check.code(column, ""))
    return np.array([_clip_digit(mark) for mark in marks])[codes]


def read_downloads(
    checks: list[Checker], *others: Checker
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Give each release once, an account of the copies, and notes. `others` are finished too."""
    releases = overlaps.stack([_read_releases(check) for check in checks], checks)
    Checker.finish(*checks, *others)
    for label, kind in (("hatchery", "hatchery"), ("stock", "stock"), ("release_site", "release")):
        releases[label] = shared_names(releases[label], checks, kind)
    releases["cohort"] = _one_spelling(releases)
    copies, notes = overlaps.repeated_records(releases, ["cohort"], DESCRIPTIVE + REARING)
    return *overlaps.without(releases, "cohort", copies), notes


def _one_spelling(releases: pd.DataFrame) -> pd.Series:
    """Restore the zeros that a spreadsheet took from one copy of a code, lest it count twice."""
    codes = releases["cohort"]
    loose = codes.str.upper().str.removesuffix(".0").str.lstrip("0")
    if not loose.duplicated().any():
        return codes
    # Unlike releases in one download are two codes, however close their spellings.
    unlike = releases.assign(loose=loose).drop_duplicates(["loose", "download", "tagged"])
    apart = loose.isin(unlike["loose"][unlike.duplicated(["loose", "download"])])
    # So are two that both have zeros, as a spreadsheet takes them all.
    apart |= codes.where(codes.str.startswith("0")).groupby(loose).transform("nunique") > 1
    longest = codes.str.removesuffix(".0").str.len().groupby(loose).transform("idxmax")
    return codes.where(apart, codes.to_numpy()[longest])


def _read_releases(check: Checker) -> pd.DataFrame:
    """Give one row per release, with theta under electronic and under visual detection."""
    tagged, visible, unknown, untagged, clipped = np.zeros((5, len(check)))
    for slot in ("1st", "2nd"):
        count = check.count(f"cwt_{slot}_mark_count", 0.0)
        clip = clip_digits(check, f"cwt_{slot}_mark")
        tagged += count
        visible += count * (clip == "5")
        unknown += count * ~np.isin(clip, ["5", "0"])
        count = check.count(f"non_cwt_{slot}_mark_count", 0.0)
        untagged += count
        clipped += count * (clip_digits(check, f"non_cwt_{slot}_mark") != "0")
    released, cohort = tagged + untagged, check.code("tag_code_or_release_id")
    # Blank or agency-only wire is counted among the tags, but can never be traced to its release.
    coded = ~np.isin(check.code("record_code", ""), ["N", "n"]) & [x[:1] != "!" for x in cohort]
    tagged, visible = tagged * coded, visible * coded
    return pd.DataFrame(
        {
            "row": check.rows,
            "cohort": cohort,
            "tagged": tagged,
            "tagged_fraction": ratio(tagged, released, 0.0),
            "visible_fraction": ratio(visible, released, 0.0),
            "unknown_fraction": ratio(unknown, released, 0.0),
            "clipped_rate": ratio(visible, visible + clipped, 0.0),
            "destroyed": np.isin(check.code("study_integrity", ""), ["D", "d"]),
            "released": released,
            "hatchery": place_names(check, "hatchery"),
            "stock": place_names(check, "stock"),
            "brood_year": _whole_label(check, "brood_year"),
            "species": species_names(check),
            "run": _whole_label(check, "run"),
            "rearing_type": check.label("rearing_type", BLANK),
            "related_group": check.label("related_group_id", BLANK),
            "release_agency": check.label("release_agency", BLANK),
            "release_site": place_names(check, "release"),
            "release_basin": check.label("release_location_rmis_basin", BLANK),
            "release_region": check.label("release_location_rmis_region", BLANK),
            "release_state": check.label("release_location_state", BLANK),
            "release_stage": check.label("release_stage", BLANK),
            "release_weight": check.label("avg_weight", BLANK),
            "release_length": check.label("avg_length", BLANK),
        }
    )


def as_cohorts(releases: pd.DataFrame, selective: bool) -> pd.DataFrame:
    """Keep the columns of a harvest survey's cohorts, with theta for any `selective` fisheries."""
    cohorts = releases.drop(columns=[*overlaps.ORIGIN, *_WORKING])
    if selective:
        cohorts["selective_fraction"] = releases["clipped_rate"]
    return cohorts.assign(inspected=np.nan, expansion_cv=0.0)


def why_absent(
    releases: pd.DataFrame, recovered: Ints, years: pd.Series | None = None
) -> tuple[Any, list[str]]:
    """Give the reason that each release cannot be among the recoveries, or an empty string.

    With `years`, a brood with no tags stays only if it was of an adult age in one of them.
    """
    own = np.isin(np.arange(len(releases)), recovered)
    seen, failed = np.ones(len(own), bool), np.zeros(len(own), bool)
    if years is not None:
        kind = releases.groupby(["species", "brood_year"]).ngroup().to_numpy()
        seen = np.isin(kind, kind[recovered])
        catches, brood = (
            pd.to_numeric(x, errors="coerce") for x in (years.unique(), releases["brood_year"])
        )
        of_age = brood.isin(np.subtract.outer(catches.astype(float), ADULT_AGES).ravel())
        failed = ~seen & of_age & brood.notna() & releases["species"].isin(releases["species"][own])
    reused = releases["cohort"].str.contains("*", regex=False)
    named = {
        "the release was destroyed (study_integrity D)": releases["destroyed"] & ~own,
        "its code was reused (*), so its own tags are not known": reused & ~own,
    }
    absent = first_reason(
        {
            "the release has no tagged fish": releases["tagged"] == 0,
            "no tag of its species and brood year was used": ~seen & ~failed,
            **named,
        }
    )
    notes: list[str] = [
        Note.routine(
            "unusable-release",
            f"Left out {listing(releases['cohort'][absent == reason])}: {reason}.",
        )
        for reason in named
        if (absent == reason).any()
    ]
    if (doubtful := own & (reused | releases["destroyed"])).any():
        text = (
            f"Kept {listing(releases['cohort'][doubtful])}, although destroyed or reused, as tags "
            "of them were found. Their rates may be too low."
        )
        notes.append(Note.warning("doubtful-release", text))
    if len(broods := releases["brood_year"][failed & (absent == "")].unique()):
        text = (
            f"No tag was found of brood {listing(sorted(broods))}, although it was aged 2 to 6 in "
            "these catches. Its releases count, as zeros."
        )
        notes.append(Note.warning("silent-brood", text))
    return absent, notes

"""RMIS release records, as cohorts."""

from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Ints, ratio
from fishtally.errors import listing
from fishtally.surveys.checker import Checker
from fishtally.surveys.labels import BLANK
from fishtally.surveys.schema import Schema

RELEASES = Schema(
    "releases",
    (
        "tag_code_or_release_id",
        "cwt_1st_mark",
        "cwt_1st_mark_count",
        "cwt_2nd_mark",
        "cwt_2nd_mark_count",
        "non_cwt_1st_mark_count",
        "non_cwt_2nd_mark_count",
    ),
    (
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

WORKING = ("unknown_fraction", "clipped_rate", "destroyed")  # Columns that are no labels.
_ADULT_AGES = np.arange(2, 7)
_SPECIES = "Chinook Coho Steelhead Sockeye Chum Pink Masu Cutthroat Atlantic"
_SPECIES_CODES = {str(code): name for code, name in enumerate(_SPECIES.split(), 1)}


def species_names(check: Checker) -> Any:
    """Read the species column, with names in place of the format's codes."""
    return np.array(
        [_SPECIES_CODES.get(code.lstrip("0"), code) for code in check.label("species", BLANK)],
        object,
    )


def place_names(check: Checker, kind: str) -> Any:
    """Read a location's name, or its code where the download has no name."""
    names = check.label(f"{kind}_location_name", "")
    return np.where(names == "", check.code(f"{kind}_location_code", BLANK), names)


def _clip_digit(mark: str) -> str:
    """Give the first of a mark's four digits: 5 for adipose-clipped, 0 for not, 9 for unknown."""
    digits = mark.removesuffix(".0")
    return (digits.zfill(4) if digits.isdecimal() else digits or "9")[0]


def _clip_digits(check: Checker, column: str) -> Any:
    codes, marks = pd.factorize(check.code(column, ""))
    return np.array([_clip_digit(mark) for mark in marks])[codes]


def read_releases(check: Checker) -> pd.DataFrame:
    """Give one row per release, with theta under electronic and under visual detection."""
    tagged, visible, unknown, untagged, clipped = np.zeros((5, len(check)))
    for slot in ("1st", "2nd"):
        count = check.count(f"cwt_{slot}_mark_count", 0.0)
        clip = _clip_digits(check, f"cwt_{slot}_mark")
        tagged += count
        visible += count * (clip == "5")
        unknown += count * ~np.isin(clip, ["5", "0"])
        count = check.count(f"non_cwt_{slot}_mark_count", 0.0)
        untagged += count
        clipped += count * (_clip_digits(check, f"non_cwt_{slot}_mark") != "0")
    released = tagged + untagged
    return pd.DataFrame(
        {
            "row": check.rows,
            "cohort": check.code("tag_code_or_release_id"),
            "tagged_fraction": ratio(tagged, released, 0.0),
            "visible_fraction": ratio(visible, released, 0.0),
            "unknown_fraction": ratio(unknown, released, 0.0),
            "clipped_rate": ratio(visible, visible + clipped, 0.0),
            "destroyed": np.isin(check.code("study_integrity", ""), ["D", "d"]),
            "released": released,
            "hatchery": place_names(check, "hatchery"),
            "stock": place_names(check, "stock"),
            "brood_year": check.label("brood_year", BLANK),
            "species": species_names(check),
            "run": check.label("run", BLANK),
            "rearing_type": check.label("rearing_type", BLANK),
            "related_group": check.label("related_group_id", BLANK),
            "release_agency": check.label("release_agency", BLANK),
            "release_site": place_names(check, "release"),
            "release_basin": check.label("release_location_rmis_basin", BLANK),
            "release_region": check.label("release_location_rmis_region", BLANK),
            "release_state": check.label("release_location_state", BLANK),
        }
    )


def why_absent(releases: pd.DataFrame, recovered: Ints, years: pd.Series) -> tuple[Any, list[str]]:
    """Give the reason that each release cannot be in these catches, or an empty string.

    A brood with no tags stays only if it was of an adult age in one of `years`.
    """
    kind = releases.groupby(["species", "brood_year"]).ngroup().to_numpy()
    seen, own = np.isin(kind, kind[recovered]), np.isin(np.arange(len(kind)), recovered)
    catches, brood = (
        pd.to_numeric(x, errors="coerce") for x in (years.unique(), releases["brood_year"])
    )
    of_age = (
        brood.isin(np.subtract.outer(catches.astype(float), _ADULT_AGES).ravel()) & brood.notna()
    )
    failed = ~seen & of_age & releases["species"].isin(releases["species"][own])
    named = {
        "the release was destroyed (study_integrity D)": releases["destroyed"] & ~own,
        "its code was reused (*), so its own tags are not known": releases["cohort"].str.contains(
            "*", regex=False
        )
        & ~own,
    }
    reasons = {
        "the release has no tagged fish": releases["tagged_fraction"] == 0,
        "no tag of its species and brood year was used": ~seen & ~failed,
        **named,
    }
    absent = np.select(list(reasons.values()), [np.array(key, object) for key in reasons], "")
    notes = [
        f"Left out {listing(releases['cohort'][absent == reason])}: {reason}."
        for reason in named
        if (absent == reason).any()
    ]
    if len(broods := releases["brood_year"][failed & (absent == "")].unique()):
        notes.append(
            f"No tag was found of brood {listing(sorted(broods))}, although it was aged 2 to 6 in "
            "these catches. Its releases count, as zeros."
        )
    return absent, notes

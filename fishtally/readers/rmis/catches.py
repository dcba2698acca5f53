"""RMIS catch/sample records, as strata."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Ints, sum_by
from fishtally._notes import Note
from fishtally.errors import InputError, listing
from fishtally.readers.rmis.releases import place_names, species_names
from fishtally.surveys.checker import Checker
from fishtally.surveys.harvest import exclusions
from fishtally.surveys.harvest.columns import DETECTION
from fishtally.surveys.harvest.survey import undecodable
from fishtally.surveys.labels import BLANK
from fishtally.surveys.schema import Schema

# Each of the paper's counts is the one before it plus these columns: t', t, a', a.
_COUNTS = {
    "decoded": ("decoded", "unresolved", "pseudotags"),
    "tags": ("lost_cwts", "unreadable"),
    "heads": ("no_cwts",),
    "marked": ("not_processed",),
}
_POOLED_WITHIN = (
    "period_type",
    "catch_location_code",
    "sampled_maturity",
    "sampled_run",
    "sampled_length_range",
    "sampled_sex",
    "sampled_mark",
)
_FISHERY_TYPES = "troll net aboriginal sport escapement test juvenile high-seas miscellaneous"

CATCHES = Schema(
    "catch_sample",
    (
        "reporting_agency",
        "catch_year",
        "catch_sample_id",
        "fishery",
        "sample_type",
        "number_caught",
        "number_sampled",
        *(f"number_recovered_{name}" for names in _COUNTS.values() for name in names),
    ),
    (
        "species",
        "period",
        "first_period",
        "last_period",
        "detection_method",
        "adclip_selective_fishery",
        "catch_location_name",
        *_POOLED_WITHIN,
    ),
    labels=False,
)
# Numbered among another kind: treaty ceremonial and subsistence catches, surveys of dead fish, and
# juveniles on the high seas.
_OUT_OF_SERIES = {"55": "aboriginal", "56": "aboriginal", "65": "escapement", "88": "juvenile"}
ESCAPEMENT = "escapement (fishery 50-54, 57-59 or 65) is not harvest"
JUVENILE = "juvenile sampling (fishery 70-79 or 88) is not harvest"
NO_CATCH = "nothing was caught"
NO_HARVEST = (ESCAPEMENT, JUVENILE, NO_CATCH)
LABELS = [
    "agency",
    "year",
    "catch_species",
    "fishery",
    "fishery_type",
    "selective",
    "area",
    "period",
]


def fishery_type(code: str) -> str:
    """Name the kind of fishery that a format code stands for."""
    if code in _OUT_OF_SERIES:
        return _OUT_OF_SERIES[code]
    if code.isdecimal() and len(code) == 2 and code[0] != "0":
        return _FISHERY_TYPES.split()[int(code[0]) - 1].replace("-", " ")
    return "bycatch" if len(code) == 3 and code[0] == "8" else "other"


def fisheries(check: Checker, default: str | None = None) -> tuple[Any, Any]:
    """Read the fishery codes, and name their kinds."""
    place, texts = pd.factorize(check.label("fishery", default))
    codes = np.array([text.removesuffix(".0").lstrip("0") or text for text in texts], object)
    return codes[place], np.array([fishery_type(code) for code in codes], object)[place]


def read_catches(check: Checker) -> pd.DataFrame:
    """Give one row per record, with the paper's counts and the key of its pooled period."""
    period, first, last = (
        check.number(name, np.nan) for name in ("period", "first_period", "last_period")
    )
    pooled = first < last
    if "first_period" not in check or "last_period" not in check:
        text = (
            f"{check.source} lacks first_period or last_period, so periods that the agency "
            "expanded together are kept apart. Download those columns too."
        )
        check.notes.append(Note.warning("no-pooling-columns", text))
    periods = [
        f"{start:02.0f}-{end:02.0f}" if start < end else BLANK if np.isnan(own) else f"{own:02.0f}"
        for own, start, end in zip(period.tolist(), first.tolist(), last.tolist(), strict=True)
    ]
    fishery, kind = fisheries(check)
    table: dict[str, Any] = {
        "row": check.rows,
        "agency": check.label("reporting_agency"),
        "year": check.label("catch_year"),
        "id": check.code("catch_sample_id"),
        "catch_species": species_names(check),
        "fishery": fishery,
        "fishery_type": kind,
        "selective": check.label("adclip_selective_fishery", BLANK),
        "area": place_names(check, "catch"),
        "period": periods,
        "sample_type": check.number("sample_type", 0.0),
        "detection": check.choice("detection_method", DETECTION, ""),
        "sampled": check.count("number_sampled", 0.0),
        "catch": check.count("number_caught", np.nan, whole=False),
        "reported": check.count("number_recovered_decoded", 0.0),
        "pooled": pooled,
        "own_period": period,
    }
    total = np.zeros(len(check))
    for role, names in _COUNTS.items():
        total = total + sum(check.count(f"number_recovered_{name}", 0.0) for name in names)
        table[role] = total
    return pd.DataFrame(table | {name: check.code(name, "") for name in _POOLED_WITHIN})


def pool_periods(records: pd.DataFrame) -> tuple[pd.DataFrame, Ints]:
    """Add up the records that the agency expanded together; also give each record's stratum."""
    pooled = records["pooled"].to_numpy()
    key = np.arange(len(records))
    key[pooled] = len(records) + _pools(records[pooled])
    stratum, _ = pd.factorize(key)
    # A stratum takes the least of its records' ids, so that row order cannot rename it.
    order = records["id"].argsort().to_numpy()
    first = order[np.unique(stratum[order], return_index=True)[1]]
    strata = records.iloc[first].reset_index(drop=True)
    for name in ("catch", "sampled", "reported", *_COUNTS):
        strata[name] = sum_by(records[name].fillna(0).to_numpy(), stratum, len(strata))
    known = sum_by(records["catch"].notna().to_numpy(), stratum, len(strata)) > 0
    strata["catch"] = strata["catch"].where(known)
    stated = (records["detection"] != "").to_numpy()
    strata.loc[stratum[stated], "detection"] = records["detection"].to_numpy()[stated]
    # One area has each period once. Without a location, a repeat shows that a pool holds several.
    nowhere = pooled & (records["area"] == BLANK) & records["own_period"].notna()
    repeats = records.assign(pool=stratum).duplicated(["pool", "own_period"]) & nowhere
    strata["mixed"] = np.isin(np.arange(len(strata)), stratum[repeats])
    strata["stratum"] = strata["id"]
    if strata["id"].duplicated().any():
        strata["stratum"] = strata["agency"] + " " + strata["year"] + " " + strata["id"]
    return strata, stratum


def _pools(records: pd.DataFrame) -> Any:
    """Number the pools. An area's name stands in for a code that the download lacks."""
    area = records["area"].where(records["catch_location_code"] == "", "")
    key = [*LABELS, "sample_type", *_POOLED_WITHIN]
    pool = records.assign(area=area).groupby(key).ngroup()
    # A period without a sample may name no method. It joins the others if they name just one.
    stated = records["detection"].where(records["detection"] != "")
    several = stated.groupby(pool).transform("nunique") > 1
    return records.groupby([pool, records["detection"].where(several, "")]).ngroup()


def why_unusable(strata: pd.DataFrame, include_escapement: bool) -> Any:
    """Give the reason that each stratum cannot be used, or an empty string."""
    reasons = {
        ESCAPEMENT: (strata["fishery_type"] == "escapement") & (not include_escapement),
        JUVENILE: strata["fishery_type"] == "juvenile",
        exclusions.SEVERAL_AREAS: strata["mixed"],
        exclusions.OTHER_SAMPLE: strata["sample_type"] != 1,
        exclusions.UNKNOWN_CATCH: strata["catch"].isna(),
        exclusions.OVERSAMPLED: strata["sampled"] > strata["catch"],
        NO_CATCH: strata["catch"] == 0,
        exclusions.UNSAMPLED: strata["sampled"] == 0,
        exclusions.UNDECODED: undecodable(strata),
    }
    return np.select(list(reasons.values()), [np.array(key, object) for key in reasons], "")


def catch_cvs(strata: pd.DataFrame, given: Mapping[str, float]) -> Any:
    """Spread the user's CVs over the strata. A fishery's code overrides its type."""
    wanted = {str(name).strip().lower(): cv for name, cv in given.items()}
    known = sorted({*strata["fishery_type"], *strata["fishery"]})
    for name, cv in wanted.items():
        if name not in known or not 0 <= cv <= 1:
            raise InputError(
                f"Cannot apply a catch CV of {cv} to {name!r}. "
                f"Give a CV between 0 and 1 for one of: {listing(known, 20)}."
            )
    return strata["fishery"].map(wanted).fillna(strata["fishery_type"].map(wanted)).fillna(0.0)

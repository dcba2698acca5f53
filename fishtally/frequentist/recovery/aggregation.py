"""Add up a recovery survey over its codes, or over factors of the catch."""

import warnings
from collections.abc import Sequence

import pandas as pd

from fishtally._notes import Note
from fishtally.errors import FishtallyWarning, InputError
from fishtally.results.cells import resolve
from fishtally.surveys.recovery import RecoverySurvey

_UNEQUAL = Note.warning(
    "unequal-fractions",
    "Strata with different sampling fractions were added up, each sum with its own fraction (tags "
    "over expanded tags). That is only approximate: it moves the estimates, and can manufacture "
    "overdispersion. Analyse the separate strata if you can.",
)


def aggregate(survey: RecoverySurvey, over: str | Sequence[str]) -> RecoverySurvey:
    """Add up the tags over ``code`` (within each group), or over factors such as ``week``.

    Adding up codes leaves contrasts alone, but loses the replication that tests the full model.
    Adding up strata with unequal sampling fractions is approximate (the paper's equation 1), and
    gives a warning. A sum with no tags takes the fraction of its whole stratum.
    """
    names = resolve(over, survey.labels)
    factors = [name for name in survey.catch_factors or () if name != "stratum"]
    if wrong := [name for name in names if name not in ("code", "stratum", *factors)]:
        raise InputError(
            f"Cannot add up over {wrong[0]!r}. Choose from: code, stratum, {', '.join(factors)}."
        )
    table = survey.recoveries
    notes = [Note.routine("aggregated", f"The tags were added up over {' and '.join(names)}.")]
    if names != ["code"]:
        factors = [] if "stratum" in names else [name for name in factors if name not in names]
        table, unequal = _over_strata(table, list(survey.codes.columns), factors)
        if unequal:
            warnings.warn(_UNEQUAL, FishtallyWarning, stacklevel=2)
            notes.append(_UNEQUAL)
    else:
        factors.append("stratum")
    if "code" in names:
        table = _over_codes(table, survey.codes, factors)
    return RecoverySurvey(
        recoveries=table,
        catch_factors=factors,
        fill_zeros=False,
        notes=(*survey.notes, *notes),
        left_out=survey.left_out,
    )


def _over_strata(
    table: pd.DataFrame, of_code: list[str], factors: list[str]
) -> tuple[pd.DataFrame, bool]:
    expanded = table.assign(expanded=table["recovered"] / table["sampling_fraction"], all=0)
    sums = expanded.groupby([*of_code, *factors, "all"], as_index=False).agg(
        recovered=("recovered", "sum"),
        expanded=("expanded", "sum"),
        least=("sampling_fraction", "min"),
        most=("sampling_fraction", "max"),
        usual=("sampling_fraction", "mean"),
    )
    stratum = sums.groupby([*factors, "all"])[["recovered", "expanded"]].transform("sum")
    equal = sums["most"] <= sums["least"] * (1 + 1e-9)
    fraction = (sums["recovered"] / sums["expanded"]).fillna(
        stratum["recovered"] / stratum["expanded"]
    )
    fraction = fraction.fillna(sums["usual"]).mask(equal, sums["least"]).clip(upper=1)
    return sums[[*of_code, *factors, "recovered"]].assign(
        sampling_fraction=fraction
    ), not equal.all()


def _over_codes(table: pd.DataFrame, codes: pd.DataFrame, factors: list[str]) -> pd.DataFrame:
    distinct = codes.drop(columns=["code", "released"]).groupby("group").nunique().max()
    shared = ["group", *distinct.index[distinct == 1]]
    exposed = table.assign(exposure=table["released"] * table["sampling_fraction"])
    sums = exposed.groupby([*shared, *factors], as_index=False)[["recovered", "exposure"]].sum()
    released = sums["group"].map(codes.groupby("group")["released"].sum())
    fraction = (sums.pop("exposure") / released).clip(upper=1)  # Only rounding can exceed 1.
    return sums.assign(code=sums["group"], released=released, sampling_fraction=fraction)

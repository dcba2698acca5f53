"""The labels that follow from a fish's European age, and from the year of its run."""

from collections.abc import Sequence

import pandas as pd

from fishtally._notes import Note
from fishtally.errors import fold, listing
from fishtally.surveys import european_ages
from fishtally.surveys.escapement.series import year_column
from fishtally.surveys.european_ages import PARTS, UNKNOWN, winters

BROOD = "brood_year"


def age_trait(fish: pd.DataFrame) -> str | None:
    """Find the trait that holds European ages, or else one of total ages."""
    for name in sorted(fish.columns[3:], key=lambda name: fold(name) != "age"):
        if european_ages.is_age_column(name) and _are_european(fish[name].array.categories):
            return name
    return next((name for name in fish.columns[3:] if fold(name) == "totalage"), None)


def _are_european(levels: pd.Index) -> bool:
    return len(levels) < 1000 and european_ages.are_european(levels)


def labels(counts: pd.DataFrame, fish: pd.DataFrame, taken: Sequence[str]) -> list[str]:
    """List the labels that the ages give. A column of the user's own keeps its name."""
    if (trait := age_trait(fish)) is None:
        return []
    names = [*PARTS] if _are_european(fish[trait].array.categories) else []
    names += [BROOD] * (year_column(counts.columns[3:]) is not None)
    return [name for name in names if fold(name) not in map(fold, taken)]


def labelled(cells: pd.DataFrame, trait: str, names: Sequence[str]) -> pd.DataFrame:
    """Add the labels in `names` to rows that have an age, and for `BROOD` a year."""
    codes, ages = pd.factorize(cells[trait], use_na_sentinel=False)
    parts = pd.DataFrame([winters(str(age)) for age in ages]).iloc[codes]
    found = {name: parts[name].to_numpy(object) for name in PARTS}
    if BROOD in names:
        years = zip(cells[year_column(cells.columns)].tolist(), found["total_age"], strict=True)
        found[BROOD] = [
            str(int(year) - int(age)) if f"{year}{age}".isdecimal() else UNKNOWN
            for year, age in years
        ]
    return cells.assign(**{name: found[name] for name in names})


def incomplete_broods(cells: pd.DataFrame, trait: str) -> list[Note]:
    """Name the broods that return, at some of the ages seen, in a year that was not surveyed."""
    totals = labelled(cells, trait, ["total_age"]).groupby(BROOD)["total_age"].nunique()
    ages = {winters(age)["total_age"] for age in set(cells[trait])} - {UNKNOWN}
    short = totals.index[totals < len(ages)].drop(UNKNOWN, errors="ignore")
    text = (
        f"Brood years {listing(short, 12)} are incomplete: at some of the ages seen, they return "
        "in years that are not in the survey."
    )
    return [Note.scope("incomplete-broods", text)] * bool(len(short))

"""Which cohorts could be in which catches, going by their species and their years."""

import numpy as np
import pandas as pd

from fishtally._arrays import Flags, Ints
from fishtally.results.cells import combinations
from fishtally.surveys.harvest import HarvestSurvey


def catch_traits(strata: pd.DataFrame) -> pd.DataFrame:
    """Give each stratum's ``year`` and ``species``, or ``all`` where it has no such label."""
    return _traits(strata, year="year", species="catch_species")


def release_traits(cohorts: pd.DataFrame) -> pd.DataFrame:
    """Give each cohort's brood ``year`` and ``species`` likewise."""
    return _traits(cohorts, year="brood_year", species="species")


def _traits(labels: pd.DataFrame, **wanted: str) -> pd.DataFrame:
    names = {name.lower(): name for name in labels}
    columns = {key: labels[names[name]] if name in names else "all" for key, name in wanted.items()}
    return pd.DataFrame(columns, index=labels.index)


def crossed(catches: pd.DataFrame, releases: pd.DataFrame) -> pd.DataFrame:
    """Pair every class of catches with every class of releases, and give the fish's ``age``."""
    blocks = catches.merge(releases, how="cross", suffixes=("", "_released"))
    return blocks.assign(age=_years(blocks["year"]) - _years(blocks["year_released"]))


def can_meet(blocks: pd.DataFrame, seen: Flags) -> Flags:
    """Rule out other species and unborn fish, unless tags say otherwise."""
    species = blocks[["species", "species_released"]]
    named = ~species.isin(["all", "(blank)"]).any(axis=1)
    other_species = named & (species["species"] != species["species_released"])
    # A year written as 89 is not before a brood of 1986, nor is 01 before 98.
    unborn = (blocks["age"] < 0) & (_years(blocks["year"]) >= 1000)
    return seen | ~(other_species | unborn).to_numpy()


def meetings(survey: HarvestSurvey) -> tuple[Ints, Ints, Flags]:
    """Class the strata and the cohorts by year and species, and say which classes can meet."""
    catches, row = combinations(catch_traits(survey.strata), ["year", "species"])
    releases, column = combinations(release_traits(survey.cohorts), ["year", "species"])
    seen = np.zeros((len(catches), len(releases)), bool)
    seen[row[survey.cell_stratum], column[survey.cell_cohort]] = True
    return row, column, can_meet(crossed(catches, releases), seen.ravel()).reshape(seen.shape)


def _years(labels: pd.Series) -> pd.Series:
    return pd.to_numeric(labels, errors="coerce").astype(float)

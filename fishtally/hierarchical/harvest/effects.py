"""Which effects make up the expected tagged catch of each stratum and cohort."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, Ints
from fishtally.errors import InputError
from fishtally.estimands.harvest.layout import Grid
from fishtally.estimands.harvest.presence import catch_traits, crossed, meetings, release_traits
from fishtally.hierarchical.covariates import Covariates
from fishtally.results.cells import By, combinations, resolve
from fishtally.surveys.harvest import HarvestSurvey

_TRAITS = ["pool", "year", "species"]


@dataclass(frozen=True, kw_only=True)
class Blocks:
    """Classes of strata by classes of cohorts, in which the cells' means are products.

        mean_ij = stratum part_i x cohort part_j x block[class of i, class of j]

    Strata of one class share their pool, year, species and detection method; cohorts of one class
    share their pool, brood year and species. Sums over all cells therefore go block by block.

    Attributes
    ----------
    stratum_class, cohort_class : array of int
    possible : array
        0 for a block whose cohorts cannot be in its catches, and otherwise 1.
    detection : array of int
        For each class of strata: 0 electronic, 1 visual, and 2 more if it is mark-selective.
    fraction : array
        theta for each of those regimes, and each cohort.
    """

    stratum_class: Ints
    cohort_class: Ints
    possible: Floats
    detection: Ints
    fraction: Floats

    @property
    def detectable(self) -> Floats:
        """The share of a cohort's tags that each regime's detection method can find."""
        return self.fraction[np.arange(len(self.fraction)) % 2] / self.fraction[0]


@dataclass(frozen=True, kw_only=True)
class Effects:
    """A survey's random effects and covariates.

    Attributes
    ----------
    terms, levels : list of str
        The labels of the standard deviations, and of the effects.
    term : array of int
        Each effect's term.
    of_strata, of_cohorts, of_blocks : array of int
        The effects that add up to the log of each part, along the first axis.
    release : array
        Cohorts by two: the centred logs of the tagged release and of the tagged fraction.
    pools : dict
        The labels that the pools came from.
    """

    terms: list[str]
    levels: list[str]
    term: Ints
    of_strata: Ints
    of_cohorts: Ints
    of_blocks: Ints
    blocks: Blocks
    release: Floats
    covariates: Covariates
    pools: dict[str, str | None]

    @classmethod
    def of(
        cls,
        survey: HarvestSurvey,
        pool_strata: str | None = None,
        pool_cohorts: str | None = None,
        covariates: By = None,
    ) -> "Effects":
        """Lay out the effects for a survey."""
        if not survey.known_catches:
            raise InputError(
                "The hierarchical model needs the catches, and the strata that had no tags. Add "
                "the catch/sample file, or use another method."
            )
        grid = Grid.of(survey)
        pool_strata = _pool_label(grid.strata, pool_strata, "fishery")
        pool_cohorts = _pool_label(grid.cohorts, pool_cohorts, "hatchery")
        strata = catch_traits(grid.strata).assign(pool=_pools(grid.strata, pool_strata))
        cohorts = release_traits(grid.cohorts).assign(pool=_pools(grid.cohorts, pool_cohorts))
        rows, row = combinations(strata.assign(regime=survey.regime), [*_TRAITS, "regime"])
        columns, column = combinations(cohorts, _TRAITS)
        pairs = crossed(rows, columns)

        # Each term's table has a row for each stratum, cohort or block.
        tables = {
            "stratum": grid.strata[["stratum"]],
            "cohort": grid.cohorts[["cohort"]],
            "pool of cohorts": cohorts[["pool"]] if cohorts["pool"].nunique() > 1 else None,
            "brood": cohorts[["pool", "year"]] if cohorts["year"].nunique() > 1 else None,
            "pool of strata": strata[["pool"]] if strata["pool"].nunique() > 1 else None,
            "pool by age": pairs[["pool", "age"]] if pairs["age"].nunique() > 1 else None,
            "pool by pool": pairs[["pool", "pool_released"]],
        }
        levels: list[str] = []
        sizes, member = [], {}
        for name, table in tables.items():
            if table is not None:
                keys, place = combinations(table, list(table.columns))
                member[name] = len(levels) + place
                levels += [f"{name}: {' / '.join(map(str, x))}" for x in keys.to_numpy(object)]
                sizes.append(len(keys))

        def stack(*names: str) -> Ints:
            return np.array([member[name] for name in names if name in member])

        catch_class, release_class, meet = meetings(survey)
        possible = np.ix_(catch_class[_firsts(row)], release_class[_firsts(column)])
        return cls(
            terms=list(member),
            levels=levels,
            term=np.repeat(np.arange(len(sizes)), sizes),
            of_strata=stack("stratum", "pool of strata"),
            of_cohorts=stack("cohort", "pool of cohorts", "brood"),
            of_blocks=stack("pool by age", "pool by pool").reshape(-1, len(rows), len(columns)),
            blocks=Blocks(
                stratum_class=row,
                cohort_class=column,
                possible=meet[possible].astype(float),
                detection=rows["regime"].to_numpy(int),
                fraction=survey.fractions,
            ),
            release=_release(survey),
            covariates=Covariates.of(covariates, strata=survey.strata, cohorts=survey.cohorts),
            pools={"pool_strata": pool_strata, "pool_cohorts": pool_cohorts},
        )

    @property
    def coords(self) -> dict[str, list[str]]:
        """The dimensions of the priors."""
        covariates = ["log tagged release", "log tagged fraction"]
        return {"term": self.terms, "level": self.levels, "covariate": covariates}


def _firsts(member: Ints) -> Ints:
    return np.unique(member, return_index=True)[1]


def _pool_label(labels: pd.DataFrame, given: str | None, default: str) -> str | None:
    if given is not None:
        return resolve(given, list(labels.columns))[0]
    return next((name for name in labels if name.lower() == default), None)


def _pools(labels: pd.DataFrame, name: str | None) -> Any:
    return labels[name] if name else "all"


def _release(survey: HarvestSurvey) -> Floats:
    """Expect tags in proportion to the tagged release or, without one, to the tagged fraction."""
    theta, released = survey.cohorts[["tagged_fraction", "released"]].to_numpy().T
    known = released > 0
    size = theta * np.where(known, released, np.median(released[known]) if known.any() else 1)
    logs = np.column_stack([np.log(size), np.log(theta) * known.any()])
    return logs - logs.mean(axis=0)

"""Which effects make up the expected tagged catch of each stratum and cohort."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, Ints, sum_by
from fishtally.errors import InputError
from fishtally.estimands.harvest.layout import Grid
from fishtally.estimands.harvest.presence import can_meet, catch_traits, crossed, release_traits
from fishtally.hierarchical.covariates import Covariates
from fishtally.results.cells import By, combinations, resolve
from fishtally.surveys.harvest import HarvestSurvey

_TRAITS = ["pool", "year", "species"]


@dataclass(frozen=True, kw_only=True)
class Structure:
    """The mean of a cell, as a product of three parts.

        mean_ij = stratum part_i x cohort part_j x block[class of i, class of j]

    Strata of one class share their pool, year, species and detection method; cohorts of one class
    share their pool, brood year and species. Sums over all cells therefore go block by block.

    Attributes
    ----------
    stratum_class, cohort_class : array of int
    stratum_effects, cohort_effects, block_effects : array of int
        The effects that add up to the log of each part, along the first axis.
    stratum_offset : array
        The log of the catch over the number of cohorts, so that more cohorts mean no more fish.
    covariates : array
        Cohorts by three: the centred logs of the tagged release and of the tagged fraction, and
        how far the fish per tag, 1/theta, fall short of the recovered tags' mean, as a share of it.
    possible : array
        0 for a block whose cohorts cannot be in its catches, and otherwise 1.
    detection : array of int
        For each class of strata: 0 electronic, 1 visual, and 2 more if it is mark-selective.
    fraction : array
        theta for each of those regimes, and each cohort.
    """

    stratum_class: Ints
    cohort_class: Ints
    stratum_effects: Ints
    cohort_effects: Ints
    block_effects: Ints
    stratum_offset: Floats
    covariates: Floats
    possible: Floats
    detection: Ints
    fraction: Floats

    @property
    def detectable(self) -> Floats:
        """The share of a cohort's tags that each regime's detection method can find."""
        return self.fraction[np.arange(len(self.fraction)) % 2] / self.fraction[0]

    def parts(self, effect: Floats, intercept: Floats, slope: Floats) -> tuple[Floats, ...]:
        """Give the stratum parts, cohort parts and blocks for some draws."""
        stratum = effect[:, self.stratum_effects].sum(axis=1) + self.stratum_offset
        cohort = effect[:, self.cohort_effects].sum(axis=1) + slope @ self.covariates.T
        block = effect[:, self.block_effects].sum(axis=1)
        return np.exp(stratum + intercept[:, None]), np.exp(cohort), np.exp(block) * self.possible


class Effects:
    """A growing list of random effects, each with its term, its label and the tags behind it."""

    def __init__(self) -> None:
        self.terms: list[str] = []
        self.term: list[int] = []
        self.labels: list[str] = []
        self.tags: list[float] = []

    def add(self, term: str, levels: pd.DataFrame, tags: Floats) -> Ints:
        """Add an effect for each distinct row of `levels`, and give each row's effect."""
        keys, member = combinations(levels, list(levels.columns))
        first = len(self.labels)
        names = (" / ".join(map(str, row)) for row in keys.itertuples(index=False))
        self.labels += [f"{term}: {name}" for name in names]
        self.term += [len(self.terms)] * len(keys)
        self.tags += sum_by(tags, member, len(keys)).tolist()
        self.terms.append(term)
        return first + member


@dataclass(frozen=True)
class Terms:
    """A survey's effects and covariates, and the labels that its pools came from."""

    structure: Structure
    effects: Effects
    covariates: Covariates
    pools: dict[str, str | None]


def build(
    survey: HarvestSurvey,
    pool_strata: str | None = None,
    pool_cohorts: str | None = None,
    covariates: By = None,
) -> Terms:
    """Lay out the effects for a survey."""
    if not survey.known_catches:
        raise InputError(
            "The hierarchical model needs the catches, and the strata that had no tags. Add the "
            "catch/sample file, or use another method."
        )
    grid = Grid.of(survey)
    pools = {
        "pool_strata": _pool_label(grid.strata, pool_strata, "fishery"),
        "pool_cohorts": _pool_label(grid.cohorts, pool_cohorts, "hatchery"),
    }
    strata = catch_traits(grid.strata).assign(pool=_pools(grid.strata, pools["pool_strata"]))[
        _TRAITS
    ]
    cohorts = release_traits(grid.cohorts).assign(pool=_pools(grid.cohorts, pools["pool_cohorts"]))[
        _TRAITS
    ]
    stratum_classes, stratum_class = combinations(
        strata.assign(regime=survey.regime), [*strata, "regime"]
    )
    cohort_classes, cohort_class = combinations(cohorts, list(cohorts))
    shape = (len(stratum_classes), len(cohort_classes))
    blocks = crossed(stratum_classes, cohort_classes)
    block = stratum_class[grid.stratum] * shape[1] + cohort_class[grid.cohort]
    by_stratum, by_cohort, by_block = (
        sum_by(grid.n, member, size)
        for member, size in (
            (grid.stratum, len(strata)),
            (grid.cohort, len(cohorts)),
            (block, len(blocks)),
        )
    )

    effects = Effects()
    stratum_effects = [effects.add("stratum", grid.strata[["stratum"]], by_stratum)]
    cohort_effects = [effects.add("cohort", grid.cohorts[["cohort"]], by_cohort)]
    block_effects = []
    several_pools = [table["pool"].nunique() > 1 for table in (strata, cohorts)]
    if several_pools[1]:
        cohort_effects.append(effects.add("pool of cohorts", cohorts[["pool"]], by_cohort))
    if cohorts["year"].nunique() > 1:
        cohort_effects.append(effects.add("brood", cohorts[["pool", "year"]], by_cohort))
    if several_pools[0]:
        stratum_effects.append(effects.add("pool of strata", strata[["pool"]], by_stratum))
    if blocks["age"].nunique() > 1:
        block_effects.append(effects.add("pool by age", blocks[["pool", "age"]], by_block))
    block_effects.append(effects.add("pool by pool", blocks[["pool", "pool_released"]], by_block))

    catch = survey.strata["catch"].to_numpy()
    structure = Structure(
        stratum_class=stratum_class,
        cohort_class=cohort_class,
        stratum_effects=np.array(stratum_effects),
        cohort_effects=np.array(cohort_effects),
        block_effects=np.array(block_effects).reshape(-1, *shape),
        stratum_offset=np.log(catch / len(cohorts)),
        covariates=_covariates(survey, by_cohort),
        possible=can_meet(blocks, by_block > 0).reshape(shape).astype(float),
        detection=stratum_classes["regime"].to_numpy(int),
        fraction=survey.fractions,
    )
    columns = Covariates.of(covariates, strata=survey.strata, cohorts=survey.cohorts)
    return Terms(structure, effects, columns, pools)


def _pool_label(labels: pd.DataFrame, given: str | None, default: str) -> str | None:
    if given is not None:
        return resolve(given, list(labels.columns))[0]
    return next((name for name in labels if name.lower() == default), None)


def _covariates(survey: HarvestSurvey, tags: Floats) -> Floats:
    """Expect tags in proportion to the tagged release or, without one, to the tagged fraction."""
    theta, released = survey.cohorts[["tagged_fraction", "released"]].to_numpy().T
    known = released > 0
    size = np.log(
        theta * np.where(known, released, np.median(released[known]) if known.any() else 1)
    )
    covariates = np.column_stack([size, np.log(theta) * known.any()])
    usual = np.average(1 / theta, weights=tags if tags.any() else None)
    return np.column_stack([covariates - covariates.mean(axis=0), 1 - 1 / (theta * usual)])


def _pools(labels: pd.DataFrame, name: str | None) -> Any:
    return labels[name] if name else "all"

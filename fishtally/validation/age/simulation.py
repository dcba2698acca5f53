"""Populations of known age composition."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Ints, sum_by
from fishtally.estimands.age.keys import point_of
from fishtally.estimands.age.layout import Composition
from fishtally.estimands.age.tabulation import tabulate
from fishtally.surveys.age import AgeSurvey
from fishtally.validation.age.census import Census, raised_survey


@dataclass(frozen=True)
class AgePopulation:
    """Fish of known ages, sampled in two phases as in the paper's simulation.

    Parameters
    ----------
    census : AgeSurvey
        The population: every fish has an age. It also gives the length classes, the plus group
        and the strata.
    aged : int or array
        The most fish to age in a length class: one number, one per class, or strata by classes.
    sampled : int, optional
        The clusters to draw with replacement in each stratum, or without clusters the fish. By
        default, as many as the census has. A cluster that is drawn twice counts as two.
    numbers : bool
        Whether the truth is the catch at age, not proportions.
    """

    census: AgeSurvey
    aged: Any
    sampled: int | None = None
    numbers: bool = False

    def __post_init__(self) -> None:
        _ = self._strata  # Refuses what cannot be simulated.

    @cached_property
    def _strata(self) -> list[Census]:
        return Census.of(self.census, self.aged, self.sampled)

    @property
    def estimand(self) -> dict[str, bool]:
        """The options that the truth assumes."""
        return {"numbers": self.numbers}

    def simulate(self, rng: np.random.Generator) -> AgeSurvey:
        """Draw clusters or fish, measure them all, and age a random subsample of each class."""
        parts = []
        for stratum in self._strata:
            if self.census.clustered:
                rows, cluster = _draw_clusters(rng, stratum.cluster, stratum.sampled)
                fish = stratum.fish[rows].astype(np.int64)
            else:
                rows = cluster = np.arange(len(stratum.fish))
                fish = rng.multinomial(stratum.sampled, stratum.fish / stratum.fish.sum())
            g, aged = stratum.length_class[rows], np.zeros_like(fish)
            for place in np.unique(g):
                held = fish[g == place]
                wanted = min(stratum.quota[place], held.sum())
                aged[g == place] = rng.multivariate_hypergeometric(held, wanted)
            table = self.census.fish.iloc[np.tile(stratum.rows[rows], 2)]
            ages = np.where(np.arange(len(table)) < len(rows), table["age"], np.nan)
            table = table.assign(age=ages, fish=np.append(aged, fish - aged).astype(float))
            if self.census.clustered:
                table["cluster"] = np.tile(cluster, 2).astype(str)
            parts.append(table[table["fish"] > 0])
        fish_table = pd.concat(parts, ignore_index=True)
        return self.census._with(fish=fish_table, strata=fixed_weights(self.census))

    def truth(self, by: Sequence[str]) -> pd.DataFrame:
        """Give the true share, or number, of each group."""
        layout = Composition.of(self.census, self.numbers)
        grouping, stratum = layout.group(by), layout.cell // len(layout.kinds)
        each = layout.weight / sum_by(layout.aged, stratum, len(layout.weight))
        fish = sum_by(layout.aged * each[stratum], grouping.member[layout.cell], len(grouping))
        return grouping.keys.assign(truth=fish / grouping.divisor)


@dataclass(frozen=True)
class ResampledClusters:
    """A survey's own clusters, each drawn with the fish that were aged in it.

    Giving ages to the other fish from the pooled key would erase the differences between
    clusters in age at length, and with them a part of the variance.
    """

    survey: AgeSurvey
    numbers: bool = False

    @cached_property
    def _rows(self) -> tuple[pd.DataFrame, list[tuple[Ints, Ints]]]:
        measured, aged = self.survey.measured, self.survey.aged
        both = pd.concat([measured[["stratum", "cluster"]], aged[["stratum", "cluster"]]])
        strata = both.groupby("stratum").indices.values()
        return both, [(rows, pd.factorize(both["cluster"].iloc[rows])[0]) for rows in strata]

    @property
    def estimand(self) -> dict[str, bool]:
        """The options that the truth assumes."""
        return {"numbers": self.numbers}

    def simulate(self, rng: np.random.Generator) -> AgeSurvey:
        """Draw each stratum's clusters again, with replacement."""
        survey, drawn = self.survey, []
        for rows, cluster in self._rows[1]:
            chosen, names = _draw_clusters(rng, cluster, int(cluster.max()) + 1)
            drawn.append((rows[chosen], names))
        rows, names = map(np.concatenate, zip(*drawn, strict=True))
        first = len(survey.measured)
        keyed = rows >= first
        return survey._with(
            fish=survey.aged.iloc[rows[keyed] - first].assign(cluster=names[keyed].astype(str)),
            lengths=survey.measured.iloc[rows[~keyed]].assign(cluster=names[~keyed].astype(str)),
            lengths_include_aged=True,
            merge_classes=True,
            strata=fixed_weights(survey),
        )

    def truth(self, by: Sequence[str]) -> pd.DataFrame:
        """Give the survey's own estimate for each group."""
        found = tabulate(self.survey, self.numbers)
        grouping = found.layout.group(by)
        return grouping.keys.assign(truth=point_of(found.samples, grouping) / grouping.divisor)


def fixed_weights(survey: AgeSurvey) -> pd.DataFrame | None:
    """Keep the strata's weights the same in every simulated survey, as the variances assume."""
    if survey.strata is not None or len(survey.weights) == 1:
        return survey.strata
    return survey.weights.rename("catch").reset_index()


def _draw_clusters(rng: np.random.Generator, cluster: Ints, count: int) -> tuple[Ints, Ints]:
    """Give the rows of `count` clusters drawn with replacement, and each row's new cluster."""
    order, sizes = np.argsort(cluster, kind="stable"), np.bincount(cluster)
    chosen = rng.integers(len(sizes), size=count)
    taken = sizes[chosen]
    names = np.repeat(np.arange(count), taken)
    starts = (np.cumsum(sizes) - sizes)[chosen] - (np.cumsum(taken) - taken)
    return order[np.arange(len(names)) + starts[names]], names


def population(survey: AgeSurvey, *, numbers: bool = False) -> AgePopulation | ResampledClusters:
    """Take the survey's own composition for the truth."""
    if survey.clustered:
        return ResampledClusters(survey, numbers)
    return AgePopulation(*raised_survey(survey), numbers=numbers)

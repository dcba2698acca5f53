"""Populations of known age composition."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Ints, sum_by
from fishtally.adjustments.ageing_error import corrected, error_of
from fishtally.estimands.age.layout import Composition
from fishtally.estimands.age.tabulation import cluster_numbers, tabulate
from fishtally.frequentist.age.analytic import point_of
from fishtally.surveys.age import AgeSurvey
from fishtally.validation.age.census import Census, raised_survey


@dataclass(frozen=True)
class AgePopulation:
    """Fish of known ages, sampled in two phases as in the paper's simulation.

    Parameters
    ----------
    census : AgeSurvey
        The population: every fish has its true age. It also gives the length classes, the plus
        group, the strata, the clusters' catches, and the error with which ages are read.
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
            counts = np.append(aged, fish - aged).astype(float)
            table = table.assign(age=ages, fish=counts, _raising=self.census.raising(table))
            if self.census.clustered:
                table["cluster"] = np.tile(cluster, 2).astype(str)
            parts.append(table[table["fish"] > 0])
        table = pd.concat(parts, ignore_index=True)
        return self.census._with(
            fish=_misread(self.census, table.drop(columns="_raising"), rng),
            clusters=catches(self.census, table, table["_raising"]),
            strata=fixed_weights(self.census),
        )

    def truth(self, by: Sequence[str]) -> pd.DataFrame:
        """Give the true share, or number, of each group."""
        layout = Composition.of(self.census, self.numbers)
        grouping, stratum = layout.group(by), layout.cell // len(layout.kinds)
        raised = layout.aged * self.census.raising(self.census.aged)
        each = layout.weight / sum_by(raised, stratum, len(layout.weight))
        fish = sum_by(raised * each[stratum], grouping.member[layout.cell], len(grouping))
        return grouping.keys.assign(truth=fish / grouping.divisor)


@dataclass(frozen=True)
class ResampledClusters:
    """A survey's own clusters, each drawn with the fish that were aged in it.

    Giving ages to the other fish from the pooled key would erase the differences between
    clusters in age at length, and with them a part of the variance.
    """

    survey: AgeSurvey
    numbers: bool = False
    times: float = 1.0  # As many clusters as the survey has.

    @cached_property
    def _rows(self) -> list[tuple[Ints, Ints]]:
        stratum, cluster, _ = cluster_numbers(self.survey)
        strata = pd.Series(stratum).groupby(stratum).indices.values()
        return [(rows, pd.factorize(cluster[rows])[0]) for rows in strata]

    @property
    def estimand(self) -> dict[str, bool]:
        """The options that the truth assumes."""
        return {"numbers": self.numbers}

    def simulate(self, rng: np.random.Generator) -> AgeSurvey:
        """Draw each stratum's clusters again, with replacement."""
        survey, drawn = self.survey, []
        for rows, cluster in self._rows:
            count = max(round(self.times * (cluster.max() + 1)), min(cluster.max() + 1, 2))
            chosen, names = _draw_clusters(rng, cluster, int(count))
            drawn.append((rows[chosen], names))
        rows, names = map(np.concatenate, zip(*drawn, strict=True))
        first = len(survey.measured)
        keyed = rows >= first
        old = survey.aged.iloc[rows[keyed] - first], survey.measured.iloc[rows[~keyed]]
        aged, measured = (
            table.assign(cluster=names[own].astype(str))
            for table, own in zip(old, (keyed, ~keyed), strict=True)
        )
        raising = [survey.raising(table) for table in old]
        return survey._with(
            fish=aged,
            lengths=measured,
            clusters=catches(survey, measured, raising[1], (aged, raising[0])),
            lengths_include_aged=True,
            merge_classes=True,
            strata=fixed_weights(survey),
        )

    def truth(self, by: Sequence[str]) -> pd.DataFrame:
        """Give the survey's own estimate for each group."""
        found = tabulate(self.survey, self.numbers)
        grouping = found.layout.group(by)
        fish = corrected(point_of(found.samples, grouping), grouping, error_of(self.survey))
        return grouping.keys.assign(truth=fish / grouping.divisor)


def fixed_weights(survey: AgeSurvey) -> pd.DataFrame | None:
    """Keep the strata's weights the same in every simulated survey, as the variances assume."""
    if survey.strata is not None or not survey.known_weights or len(survey.weights) == 1:
        return survey.strata
    return survey.strata_labels.assign(catch=survey.weights.to_numpy())


def catches(
    survey: AgeSurvey, measured: pd.DataFrame, raising: Any, *aged: tuple[pd.DataFrame, Any]
) -> pd.DataFrame | None:
    """Make the table of clusters that raises redrawn fish as before, if the survey has one."""
    if survey.clusters is None:
        return None
    keys = [*survey._stratum, "cluster"]
    sums = [
        table.assign(catch=table["fish"] * w).groupby(keys, as_index=False)["catch"].sum()
        for table, w in ((measured, raising), *aged)
    ]
    return pd.concat(sums).drop_duplicates(keys, ignore_index=True).assign(effort=1.0)


def _misread(census: AgeSurvey, fish: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Replace true ages by readings."""
    if census.misreading is None:
        return fish
    (ages, error), aged = census.misreading, fish.dropna(subset="age")
    true = np.minimum(aged["age"].to_numpy(int), ages[-1]) - ages[0]
    readings = rng.multinomial(aged["fish"].to_numpy(int), error[true])
    row, read = np.nonzero(readings)
    aged = aged.iloc[row].assign(age=ages[read] * 1.0, fish=readings[row, read] * 1.0)
    return pd.concat([aged, fish[fish["age"].isna()]], ignore_index=True)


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

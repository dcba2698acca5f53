"""A survey's fish, counted by cluster and length class, in classes that all have a key row."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Flags, Floats, Ints, ratio, sum_by
from fishtally.errors import InputError, counted, listing
from fishtally.results.age.layout import Composition
from fishtally.results.stored import stored
from fishtally.surveys.age import AgeSurvey
from fishtally.surveys.age.classes import class_name, classify

_HARMLESS = 0.01  # The most that an optional merger may move a proportion.


@stored("results.age", "sample")
@dataclass(frozen=True, kw_only=True)
class Sample:
    """One stratum's counts. Without clusters, all fish are in one.

    Attributes
    ----------
    weight : float
        The stratum's catch.
    measured : array
        m_kg, clusters by length classes.
    lower, upper : array
        The classes' edges.
    cluster, length_class, cell, aged : array
        k, g, the cell of the layout, and the count, for each row of aged fish.
    """

    weight: float
    measured: Floats
    lower: Floats
    upper: Floats
    cluster: Ints
    length_class: Ints
    cell: Ints
    aged: Floats

    def aged_by(self, row: Ints, rows: int, column: Ints, columns: int) -> Floats:
        """Count the aged fish in a two-way table."""
        limits.check_size(rows * columns, limits.NUMBERS, "Cells", "Group by fewer columns.")
        return sum_by(self.aged, row * columns + column, rows * columns).reshape(rows, columns)

    @property
    def subsample(self) -> Floats:
        """r_kg, clusters by length classes."""
        clusters, classes = self.measured.shape
        return self.aged_by(self.cluster, clusters, self.length_class, classes)

    @property
    def raised(self) -> Floats:
        """The fish of the catch that each row of aged fish stands for (equation 1)."""
        share = self.measured.sum(axis=0) / self.measured.sum()
        each = self.weight * ratio(share, self.subsample.sum(axis=0), 0.0)
        return self.aged * each[self.length_class]

    def names(self, chosen: Flags) -> list[str]:
        """Name some of the classes."""
        return list(map(class_name, self.lower[chosen], self.upper[chosen]))


@dataclass(frozen=True)
class Tabulation:
    """A survey's layout and samples, each sample's cluster names, and notes on the classes."""

    layout: Composition
    samples: tuple[Sample, ...]
    clusters: list[pd.Index]
    notes: list[str]


def stranded(measured: Floats, subsample: Floats) -> Flags:
    """Flag, by cluster and class, the deletions that leave measured fish but no aged ones."""
    alone = (subsample > 0) & ((subsample > 0).sum(axis=0) == 1)
    return alone & ((measured > 0).sum(axis=0) > (measured > 0))


def cluster_numbers(measured: pd.DataFrame, aged: pd.DataFrame) -> tuple[Ints, Ints, pd.Index]:
    """Number the clusters of both tables' rows alike, and give their names."""
    if "cluster" not in measured:
        return np.zeros(len(measured), np.int64), np.zeros(len(aged), np.int64), pd.Index([""])
    codes, names = pd.factorize(pd.concat([measured["cluster"], aged["cluster"]]), sort=True)
    return codes[: len(measured)], codes[len(measured) :], names


def tabulate(survey: AgeSurvey, numbers: bool = False) -> Tabulation:
    """Count each stratum's fish, and merge or refuse the classes that lack aged fish."""
    layout = Composition.of(survey, numbers)
    merge = survey.class_edges is None if survey.merge_classes is None else survey.merge_classes
    strata = survey.weights.index
    of_measured = strata.get_indexer(survey.measured["stratum"])
    samples, clusters, notes = [], [], []
    for place, name in enumerate(strata):
        where = f" in stratum {name}" if len(strata) > 1 else ""
        rows = layout.cell // len(layout.kinds) == place
        if not rows.any():
            raise InputError(
                f"No fish was aged{where}. Join it to a like stratum, or use method hierarchical."
            )
        tables = survey.measured[of_measured == place], survey.aged[rows]
        sample, names = _count(*tables, survey.edges, layout.cell[rows], layout.weight[place])
        if merge:
            sample, merged = _merged(sample, where)
            notes += merged
        _refuse_unaged(sample, where)
        samples.append(sample)
        clusters.append(names)
    if survey.class_edges is None and survey.class_width is None:
        notes.append("Each recorded length is a class. Pass --class-width for wider ones.")
    return Tabulation(layout, tuple(samples), clusters, notes)


def _count(
    measured: pd.DataFrame, aged: pd.DataFrame, edges: Floats, cell: Ints, weight: float
) -> tuple[Sample, pd.Index]:
    k, aged_k, names = cluster_numbers(measured, aged)
    lengths = np.concatenate([measured["length"], aged["length"]])
    used, g = np.unique(classify(lengths, edges), return_inverse=True)
    size = len(names) * len(used)
    limits.check_size(size, limits.ROWS, "Clusters times classes", "Widen the length classes.")
    counts = sum_by(measured["fish"].to_numpy(float), k * len(used) + g[: len(k)], size)
    sample = Sample(
        weight=float(weight),
        measured=counts.reshape(len(names), len(used)),
        lower=edges[used],
        upper=edges[used + 1],
        cluster=aged_k,
        length_class=g[len(k) :],
        cell=cell,
        aged=aged["fish"].to_numpy(float),
    )
    return sample, names


def _refuse_unaged(sample: Sample, where: str) -> None:
    unaged = sample.subsample.sum(axis=0) == 0
    if unaged.any():
        fish = sample.measured.sum(axis=0)[unaged]
        named = [f"{a} ({b:,.0f} fish)" for a, b in zip(sample.names(unaged), fish, strict=True)]
        raise InputError(
            f"No fish was aged in {counted(len(fish), 'length class', 'length classes')}{where}: "
            f"{listing(named, 20)}. Choose wider classes, pass --merge-classes to join each to a "
            "neighbour, or use method hierarchical."
        )


def _composition(sample: Sample, block: Ints) -> Floats:
    """Give the proportions of equation 6, with the classes joined into blocks."""
    measured = np.bincount(block, sample.measured.sum(axis=0))
    own = block[sample.length_class]
    fish = sample.aged * measured[own] / np.bincount(own, sample.aged)[own]
    return np.bincount(sample.cell, fish) / measured.sum()


def _merged(sample: Sample, where: str) -> tuple[Sample, list[str]]:
    """Join classes with no aged fish to the nearest with some; then those on a single cluster."""
    subsample, lower, upper = sample.subsample, sample.lower, sample.upper
    keyed = np.flatnonzero(subsample.any(axis=0))
    after = np.searchsorted(keyed, np.arange(len(lower)))
    below, above = keyed[np.maximum(after - 1, 0)], keyed[np.minimum(after, len(keyed) - 1)]
    nearer_below = lower - lower[below].clip(0) <= lower[above] - lower.clip(0)
    block = np.searchsorted(keyed, np.where(nearer_below, below, above))
    block[keyed] = np.arange(len(keyed))
    needed = _composition(sample, block)
    while True:
        starts = np.flatnonzero(np.diff(block, prepend=-1))
        m, r = (np.add.reduceat(item, starts, axis=1) for item in (sample.measured, subsample))
        weak = np.flatnonzero(stranded(m, r).any(axis=0))
        if not len(weak) or r.any(axis=1).sum() < 2:
            break
        # The thinner neighbour takes it, so that the well-sampled classes stay as they are.
        first, aged = weak[0], np.append(r.sum(axis=0), np.inf)
        joined = block - (block > (first - 1 if aged[first - 1] <= aged[first + 1] else first))
        # Classes aged at different rates make a biased key; the jackknife can do without.
        if np.abs(_composition(sample, joined) - needed).max() > _HARMLESS:
            break
        block = joined
    ends = np.append(starts[1:], len(block)) - 1
    merged = replace(
        sample,
        measured=m,
        lower=lower[starts],
        upper=upper[ends],
        length_class=block[sample.length_class],
    )
    if len(starts) == len(block):
        return merged, []
    unaged = ~subsample.any(axis=0)
    fragile = stranded(sample.measured, subsample).any(axis=0)
    fish = counted(sample.measured[:, unaged].sum(), "fish", "fish")
    causes = [f"no fish was aged in {listing(sample.names(unaged), 12)} ({fish})"] * bool(
        unaged.any()
    )
    if len(starts) < len(keyed):
        named = listing(sample.names(fragile), 12) or "some of them"
        causes.append(f"the aged fish of {named} all come from one cluster")
    made = listing(merged.names(ends > starts), 12)
    return merged, [f"Merged length classes{where} to make {made}: {', and '.join(causes)}."]


def require_clusters(found: Tabulation) -> list[str]:
    """Refuse a stratum with one cluster, and doubt a survey with few."""
    counts = [int(item.measured.any(axis=1).sum()) for item in found.samples]
    return check_clusters(found.layout, counts)


def check_clusters(layout: Composition, counts: list[int]) -> list[str]:
    """Do the same, given the clusters with measured fish in each stratum."""
    lone = layout.strata["stratum"][np.array(counts) < 2]
    if len(lone):
        where = f" of stratum {listing(lone)}" if len(counts) > 1 else ""
        raise InputError(
            f"All fish{where} come from one cluster, so the variance between clusters is unknown. "
            "Join strata or add clusters; method closed-form runs, but ignores that variance."
        )
    if min(counts) >= 10:
        return []
    where = " in a stratum" if len(counts) > 1 else ""
    return [f"With only {min(counts)} clusters{where}, the standard errors are themselves rough."]


def thin_classes(found: Tabulation) -> list[str]:
    """Point out the classes in which one aged fish stands for others."""
    names = [
        name
        for item in found.samples
        for name in item.names((item.subsample.sum(axis=0) == 1) & (item.measured.sum(axis=0) > 1))
    ]
    if not names:
        return []
    return [
        f"Only one fish was aged in {counted(len(names), 'length class', 'length classes')} "
        f"({listing(names)}), so the key's uncertainty there is left out. Widen the classes."
    ]

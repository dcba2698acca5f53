"""Count a survey's fish, in classes that all have a key row."""

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Floats, Ints, sum_by
from fishtally.errors import InputError, counted, listing
from fishtally.estimands.age.layout import Composition
from fishtally.estimands.age.length_classes import merged_classes
from fishtally.estimands.age.samples import Sample, Tabulation
from fishtally.surveys.age import AgeSurvey
from fishtally.surveys.age.classes import classify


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
            sample, merged = merged_classes(sample, where)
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

"""Mean length and weight at age, from fish that were chosen for ageing by their length."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, Ints, ratio, sum_by
from fishtally._notes import Note
from fishtally.adjustments.independent_fish import independent_variance
from fishtally.errors import choose, counted, fold
from fishtally.estimands.age.cautions import require_clusters
from fishtally.estimands.age.samples import KeySample
from fishtally.estimands.age.tabulation import cluster_numbers, tabulate
from fishtally.frequentist.age.resampling import jackknifed, shifts
from fishtally.results import intervals
from fishtally.results.cells import By, Grouping
from fishtally.surveys.age import AgeSurvey
from fishtally.surveys.age.units import FISH_WEIGHT
from fishtally.surveys.age.weighing import weights_in


def size_at_age(survey: AgeSurvey, of: By = None, level: float = 0.95) -> pd.DataFrame:
    """Estimate the mean size at each age in the catch: sum_g p_g q_ge L_ge / p_e.

    L_ge is the mean of the aged fish of class g and age e. Their plain mean over all classes would
    be biased, as they were chosen by length. The variance is the jackknife's, or without clusters
    that of equation 8. Ages are as they were read, whatever the ageing error. A length
    that was given as a class, such as ``20-29``, counts as its midpoint.

    Parameters
    ----------
    survey : AgeSurvey
    of : str or list of str, optional
        Numeric columns of the fish. By default ``length``, and any column named like ``weight``.
    level : float

    Returns
    -------
    DataFrame
        ``size, age, estimate, se, lower, upper, level, method, n``, after any `each` labels.
        An age whose fish all come from one cluster, or that has one fish, has no standard error.
    """
    intervals.check_level(level)
    if survey.clustered:
        require_clusters(survey)
    survey, known = survey._with(ageing_error=None), ["length", *survey._fish_labels]
    if of is None:
        of = [name for name in known if name == "length" or FISH_WEIGHT.fullmatch(fold(name))]
    found, tables, notes = tabulate(survey), [], []
    grouping = found.layout.group([*survey.each, "age"])
    group = grouping.member[found.layout.cell]
    cluster = cluster_numbers(survey)[1][len(survey.measured) :]
    for name in [of] if isinstance(of, str) else of:
        column = choose(name, known, "column of the fish called")
        size = _midpoints(survey) if column == "length" else weights_in(survey.aged, column)
        if column == "length" and np.isinf(survey.last_lengths).any():
            text = "Mean lengths take the open length class to be as wide as the one below it."
            notes.append(Note.caution("open-class", text))
        has = np.isfinite(size)
        if lacking := found.layout.aged[~has].sum():
            text = (
                f"{counted(lacking, 'aged fish', 'aged fish')} have no {name} above 0. Those of "
                "the same age and length class stand for them, where there are any."
            )
            notes.append(Note.caution("missing-sizes", text))
        n = sum_by(found.layout.aged * has, group, len(grouping))
        units = pd.Series(cluster[has]).groupby(group[has]).nunique() if survey.clustered else n
        units = pd.Series(units).reindex(range(len(grouping)), fill_value=0).to_numpy()
        values = [size[rows] for rows in found.rows]
        mean, variance, df = _means(found.samples, grouping, values, survey.clustered)
        se = np.where(units > 1, np.sqrt(variance), np.nan)
        lower, upper = intervals.from_moments("t", mean, se, level, np.fmin(df, units - 1))
        table = grouping.keys.assign(estimate=mean, se=se, lower=lower, upper=upper, level=level)
        table.insert(len(survey.each), "size", name)
        tables.append(table.assign(method=survey.default_method, n=n)[n > 0])
    result = pd.concat(tables, ignore_index=True)
    result.attrs = {"notes": tuple(notes)}
    return result


def _means(
    samples: Sequence[KeySample], grouping: Grouping, values: Sequence[Floats], clustered: bool
) -> tuple[Floats, Floats, Floats | float]:
    """Give each group's mean, its variance, and the degrees of freedom."""
    members = [grouping.member[sample.cell] for sample in samples]
    counts = list(map(_standing_for, samples, members, values))
    sizes = [np.nan_to_num(size) * count for size, count in zip(values, counts, strict=True)]

    def total(by_row: Sequence[Floats]) -> Floats:
        parts = zip(samples, members, by_row, strict=True)
        return np.sum([sum_by(s.raised() * x, m, len(grouping)) for s, m, x in parts], axis=0)

    fish = total(counts)
    mean = ratio(total(sizes), fish, np.nan)
    gaps = [x - n * np.nan_to_num(mean)[m] for x, n, m in zip(sizes, counts, members, strict=True)]
    if not clustered:
        variance = independent_variance(samples, grouping, values=gaps)
        return mean, ratio(variance, fish**2, np.nan), np.inf
    moved = [
        ratio(gap, fish + count, np.nan)
        for sample, own, standing in zip(samples, gaps, counts, strict=True)
        for gap, count in zip(*(shifts(sample, grouping, x) for x in (own, standing)), strict=True)
    ]
    return mean, *jackknifed(moved, samples)


def _standing_for(sample: KeySample, member: Ints, values: Floats) -> Floats:
    """Let the fish that have a value stand for all those of their class and group."""
    has = np.isfinite(values)
    lot = np.unique(member * len(sample.lower) + sample.length_class, return_inverse=True)[1]
    return has * ratio(np.bincount(lot, sample.keyed), np.bincount(lot, sample.keyed * has), 0)[lot]


def _midpoints(survey: AgeSurvey) -> Floats:
    """Give the lengths of the aged fish. An open class is as wide as the one below it."""
    first = survey.aged["length"].to_numpy(float)
    width = survey.last_lengths - first
    closed = np.isfinite(width)
    below = width[closed][first[closed].argmax()] if closed.any() else 0.0
    return first + np.where(closed, width, below) / 2

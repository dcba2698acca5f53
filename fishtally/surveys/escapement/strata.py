"""Merge strata, and find neighbours to merge."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, Ints, ratio, sum_by


def merge_strata(counts: pd.DataFrame, into: Any) -> tuple[pd.DataFrame, Ints]:
    """Add up the counts that share a new name. Also give each old stratum's new row.

    The errors of estimated counts are taken as independent. Labels that differ are joined.
    """
    member, names = pd.factorize(np.asarray(into, dtype=object))
    count, cv = counts[["count", "count_cv"]].to_numpy(float).T
    total, variance = (sum_by(values, member, len(names)) for values in (count, (count * cv) ** 2))
    table = {"stratum": names, "count": total, "count_cv": ratio(np.sqrt(variance), total, 0.0)}
    for label in counts.columns.drop(list(table)):
        joined = counts[label].groupby(member).agg(lambda part: "+".join(dict.fromkeys(part)))
        table[label] = joined.to_numpy(object)
    return pd.DataFrame(table), member


def neighbours(strata: Sequence[str], sizes: Floats, short: Callable[[Floats], Any]) -> list[str]:
    """Name the merged stratum of each stratum, so that none is left `short`.

    `sizes` has the strata on its last axis, and `short` tells from their sum over a merged stratum
    whether it has too few fish. Such a stratum joins the next in the run, and the last joins the
    one before.
    """
    starts: list[int] = []
    totals: list[Any] = []
    for place in range(len(strata)):
        if totals and short(totals[-1]):
            totals[-1] = totals[-1] + sizes[..., place]
        else:
            starts.append(place)
            totals.append(sizes[..., place])
    while len(starts) > 1 and short(totals[-1]):
        starts.pop()
        totals.append(totals.pop() + totals.pop())
    into = []
    for a, b in pairwise([*starts, len(strata)]):
        name = f"{strata[a].split(' to ')[0]} to {strata[b - 1].split(' to ')[-1]}"
        into += [strata[a] if b == a + 1 else name] * (b - a)
    return into


def neighbours_within(
    runs: Sequence[Ints], strata: Sequence[str], sizes: Floats, short: Callable[[Floats], Any]
) -> list[str]:
    """Do as `neighbours`, among the rows of each run of a series."""
    into = np.array(strata, dtype=object)
    for rows in runs:
        into[rows] = neighbours(into[rows].tolist(), sizes[..., rows], short)
    return into.tolist()

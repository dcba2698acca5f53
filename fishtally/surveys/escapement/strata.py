"""Merge strata, and find neighbours to merge."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Flags, Ints, ratio, sum_by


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


def neighbours(strata: Sequence[str], short: Callable[[Ints], Flags]) -> list[str]:
    """Name the merged stratum of each stratum, so that none is left `short`.

    `short` flags the merged strata with too few fish, given each stratum's place among them. Such
    a stratum joins the next in the run, and the last joins the one before.
    """
    member = np.arange(len(strata))
    while member[-1] > 0 and (flags := short(member)).any():
        member = member - (member > min(int(flags.argmax()), member[-1] - 1))
    spans = [np.flatnonzero(member == place)[[0, -1]] for place in member]
    return [strata[a] if a == b else f"{strata[a]} to {strata[b]}" for a, b in spans]

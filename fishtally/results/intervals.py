"""Intervals from a standard error or from draws, one at a time or jointly."""

from statistics import NormalDist

import numpy as np

from fishtally._arrays import Floats, batches, ratio
from fishtally.errors import InputError


def check_level(level: float) -> None:
    """Refuse a level that is not a probability."""
    if not (isinstance(level, float | np.floating) and 0 < level < 1):
        raise InputError(f"The level is {level!r}. Give a number between 0 and 1, such as 0.95.")


def from_moments(
    kind: str, point: Floats, se: Floats, level: float, df: Floats | float = np.inf
) -> tuple[Floats, Floats]:
    """Give ``normal``, ``t`` or ``log-normal`` limits."""
    multiple = NormalDist().inv_cdf((1 + level) / 2)
    if kind == "t":
        from scipy.special import stdtrit

        multiple = stdtrit(df, (1 + level) / 2)
    if kind == "log-normal":
        spread = np.exp(multiple * ratio(se, point, 0.0))
        return point / spread, point * spread
    return point - multiple * se, point + multiple * se


def equal_tailed(draws: Floats, level: float) -> tuple[Floats, Floats]:
    """Give the quantiles that leave equal shares of each column below and above."""
    lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
    return lower, upper


def highest_density(draws: Floats, level: float) -> tuple[Floats, Floats]:
    """Give the shortest interval that holds the level's share of each column."""
    ordered = np.sort(draws, axis=0)
    span = min(int(level * len(draws)), len(draws) - 1)
    start = np.argmin(ordered[span:] - ordered[: len(draws) - span], axis=0)
    columns = np.arange(draws.shape[1])
    return ordered[start, columns], ordered[start + span, columns]


def mandel_betensky(
    draws: Floats, level: float, unseen: bool = False
) -> tuple[Floats, Floats, bool]:
    """Give limits that hold for all columns at once (Mandel and Betensky 2008).

    Each row is scored by its most extreme rank, and the limits are the order statistics that
    contain the level's share of rows whole. Tied values share their average rank: with any other
    rule, one constant column would stretch every interval to the extremes.

    A row that is itself a limit counts as inside, so a further row falls outside more often. For
    the level to hold for such an `unseen` row, as a posterior's truth is, they go one rank further.

    The third value says whether the limits reached the extremes, for want of draws.
    """
    from scipy.stats import rankdata

    count = len(draws)
    extreme = np.zeros(count)
    for columns in batches(draws.shape[1], count):
        rank = rankdata(draws[:, columns], axis=0)
        extreme = np.maximum.reduce([extreme, rank.max(axis=1), count + 1 - rank.min(axis=1)])
    cut = round(float(np.sort(extreme)[max(round(level * count), 1) - 1]))
    cut = max(min(cut + unseen, count), (count + 2) // 2)
    ordered = np.partition(draws, [count - cut, cut - 1], axis=0)
    return ordered[count - cut], ordered[cut - 1], cut == count


def normal_tail(tail: float, df: Floats | float) -> Floats | float:
    """Give the smaller tail at which a normal quantile reaches as far as Student's t does."""
    from scipy.special import ndtr, stdtrit

    return np.maximum(ndtr(stdtrit(df, tail)), 1e-15)

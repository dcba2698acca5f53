"""Intervals for groups with few sampled fish, or none.

The fish that nobody saw are taken as gamma, with the estimate's mean and variance, as in Fay and
Feuer's (1997) interval for a weighted sum of counts. The upper limit adds a pseudo-count of half a
fish, and in an empty group that is all there is. A share gets the same treatment with a beta
distribution, matched by its moments. That is near Korn and Graubard's (1998) interval, but with
half a count its upper limit for an empty group is lower.
"""

from dataclasses import dataclass

import numpy as np

from fishtally._arrays import Floats, Ints, ratio
from fishtally.results.distributions import Limits
from fishtally.results.intervals import normal_tail

SMALL_SAMPLE = "small-sample"
FEW = 10  # The usual condition for a normal interval on a share: np and n(1 - p) of 10 or more.


@dataclass(frozen=True, kw_only=True)
class Rows:
    """A summary's rows, before their limits are settled.

    Attributes
    ----------
    point, se, n : array
    df : array or float
        The degrees of freedom of the standard errors.
    kind : str
        The kind of interval that the method gives.
    tail : float
        The chance that each limit may leave beyond it; for `joint` intervals, Bonferroni's.
    posterior, pooled : bool
        Whether the rows are of a posterior, and of one in which groups inform each other.
    """

    point: Floats
    se: Floats
    n: Floats
    df: Floats | float
    kind: str
    tail: float
    joint: bool
    posterior: bool
    pooled: bool


@dataclass(frozen=True, kw_only=True)
class ThinStrata:
    """Shares that a handful of fish put at 0 or 1. There is an entry for each stratum and kind.

    Attributes
    ----------
    group : array of int
        The row of the summary that the entry is a part of.
    fish, share : array
        The fish that the share is of, and the share as sampled.
    alpha, beta : array
        The beta distribution of the true share.
    """

    group: Ints
    fish: Floats
    share: Floats
    alpha: Floats
    beta: Floats


@dataclass(frozen=True, kw_only=True)
class PseudoCount:
    """What one more sampled fish would mean to each group, on the scale of the summary.

    Attributes
    ----------
    weight : array
        What it would add to the estimate: the mean expansion, over all the fish that could be in
        the group. It is 0 where the group can hold none.
    fish : array or float
        The size of one fish, where those that were seen are a part of what is estimated.
    whole : array or float, optional
        For a share, what it is a share of.
    modelled : bool
        Whether a group's estimate rests on more than its own fish, so that its own variance tells
        the pseudo_count's weight better, wherever it has one.
    least : array or float
        For a modelled share, the weight below which its own variance is not believed.
    rivalled : bool
        Whether the groups divide the same fish among them, so that one's gain is another's loss.
    misassigned : bool
        Whether a fish that was seen in a group may belong to another.
    ceiling : array or float
        The most that a group can hold, where it is not a share.
    in_hand : array or float, optional
        For an expected rate, the rate of the tags in hand. The true one may be below it.
    measured : array, optional
        For the mean of a measurement, the effective number of fish. Nothing else then applies.
    thin : ThinStrata, optional
    """

    weight: Floats
    fish: Floats | float = 0.0
    whole: Floats | float | None = None
    modelled: bool = False
    least: Floats | float = 0.0
    rivalled: bool = False
    misassigned: bool = False
    ceiling: Floats | float = np.inf
    in_hand: Floats | float | None = None
    measured: Floats | None = None
    thin: ThinStrata | None = None

    def seen(self, n: Floats) -> Floats:
        """Give the part of each group that is certain, as its `n` fish were seen."""
        return n * self.fish * (not self.misassigned)


def small_sample(usual: Limits, rows: Rows, pseudo_count: PseudoCount) -> Limits:
    """Give every row the small-sample interval, but for those that have a special one."""
    point = rows.point
    # A row with no variance has no degrees of freedom to allow for.
    tail = np.where(rows.se > 0, normal_tail(rows.tail, rows.df), rows.tail)
    variance = np.where(point == 0, np.nan_to_num(rows.se**2), rows.se**2)
    weight, seen = pseudo_count.weight, np.minimum(pseudo_count.seen(rows.n), point)
    if pseudo_count.modelled:
        weight = np.where(point > 0, _own_weight(point, variance, pseudo_count), weight)
    if pseudo_count.whole is None:
        lower, upper = _gamma_limits(point, variance, seen, weight, pseudo_count.fish, tail)
    else:
        whole = pseudo_count.whole
        limits = _beta_limits(point / whole, variance / whole**2, weight / whole, tail)
        lower, upper = (np.maximum(limit * whole, seen) for limit in limits)
    plain = (usual.kind == SMALL_SAMPLE) | (point == 0)
    upper = np.where(usual.kind == SMALL_SAMPLE, upper, np.fmax(upper, usual.upper))
    return Limits(
        np.where(plain, lower, usual.lower),
        np.where(plain, upper, usual.upper),
        np.where(plain, SMALL_SAMPLE, usual.kind),
    )


def _own_weight(point: Floats, variance: Floats, pseudo_count: PseudoCount) -> Floats:
    """Read the weight of a group's fish from its variance."""
    if pseudo_count.whole is None:
        return ratio(variance, point, 0.0) + pseudo_count.fish
    # No fish weighs more than the standard error, however near to 0 or 1 the share falls.
    inside, outside = np.maximum([point, pseudo_count.whole - point], np.sqrt(variance))
    own = ratio(
        (ratio(variance, inside, 0.0) + pseudo_count.fish) * pseudo_count.whole, outside, 0.0
    )
    return np.where(variance > 0, np.maximum(own, pseudo_count.least), own)


def _gamma_limits(
    point: Floats,
    variance: Floats,
    seen: Floats,
    weight: Floats,
    fish: Floats | float,
    tail: Floats | float,
) -> tuple[Floats, Floats]:
    from scipy.special import gammaincinv

    def quantile(mean: Floats, variance: Floats, chance: Floats | float) -> Floats:
        varies = (mean > 0) & (variance != 0)
        shape = np.where(varies, ratio(mean**2, variance, 1.0), 1.0)
        return np.where(varies, gammaincinv(shape, chance) * mean / shape, mean)

    unseen, hidden = (
        np.maximum(point - seen, 0),
        np.where(weight > fish * (1 + 1e-9), weight - fish, 0),
    )
    upper = quantile(unseen + hidden / 2, variance + weight * hidden / 2, 1 - tail)
    # Fish come whole: a limit of a part of one would rule out the number next to it.
    upper = np.maximum(upper, np.maximum(unseen, fish * (hidden > 0)))
    lower = quantile(unseen, variance, tail)
    return seen + np.where(lower < fish, 0.0, lower), seen + upper


def _beta_limits(
    share: Floats, variance: Floats, weight: Floats, tail: Floats | float
) -> tuple[Floats, Floats]:
    from scipy.special import betaincinv

    def upper(share: Floats) -> Floats:
        mean = (share + weight / 2) / (1 + weight / 2)
        spread = variance + (weight * (1 - share)) ** 2 / 2
        varies = (spread != 0) & (mean > 0) & (mean < 1)
        size = np.where(varies, ratio(mean * (1 - mean), spread, 1.0), 1.0)
        return np.maximum(
            np.where(varies, betaincinv(mean * size, (1 - mean) * size, 1 - tail), mean), share
        )

    share = np.clip(share, 0, 1)
    return 1 - upper(1 - share), upper(share)

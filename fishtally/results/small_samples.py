"""Intervals for groups with few sampled fish, or none.

The fish that nobody saw are taken as gamma, with the estimate's mean and variance, as in Fay and
Feuer's (1997) interval for a weighted sum of counts. The upper limit has half a phantom fish
added, and in an empty group that is all there is. A share gets the same treatment with a beta
distribution, matched by its moments. That is near Korn and Graubard's (1998) interval, but with
half a count its upper limit for an empty group is lower.
"""

from dataclasses import dataclass, replace

import numpy as np

from fishtally._arrays import Flags, Floats, ratio
from fishtally.errors import InputError
from fishtally.results.distributions import Limits

SMALL_SAMPLE = "small-sample"
FEW = 10  # The usual condition for a normal interval on a share: np and n(1 - p) of 10 or more.


@dataclass(frozen=True, kw_only=True)
class Phantom:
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
        the phantom's weight better, wherever it has one.
    least : array or float
        For a modelled share, the weight below which its own variance is not believed.
    rivalled : bool
        Whether the groups divide the same fish among them, so that one's gain is another's loss.
    misassigned : bool
        Whether a fish that was seen in a group may belong to another.
    """

    weight: Floats
    fish: Floats | float = 0.0
    whole: Floats | float | None = None
    modelled: bool = False
    least: Floats | float = 0.0
    rivalled: bool = False
    misassigned: bool = False


def small_sample(
    usual: Limits, point: Floats, se: Floats, n: Floats, phantom: Phantom, tail: Floats | float
) -> Limits:
    """Give every row the small-sample interval, but for those that have a special one."""
    if phantom.misassigned and n.any():
        raise InputError(
            "The small-sample interval takes the fish seen in a group as certain, and with a "
            "confusion table they are not. Use --interval normal, or method hierarchical."
        )
    variance = np.where(point == 0, np.nan_to_num(se**2), se**2)
    weight, seen = phantom.weight, n * phantom.fish
    if phantom.modelled:
        weight = np.where(point > 0, _own_weight(point, variance, phantom), weight)
        seen = np.minimum(seen, point)
    if phantom.whole is None:
        lower, upper = _gamma_limits(point, variance, seen, weight, phantom.fish, tail)
        exact = (variance == 0) & (n > 0)
        lower, upper = np.where(exact, point, lower), np.where(exact, point, upper)
    else:
        whole = phantom.whole
        limits = _beta_limits(point / whole, variance / whole**2, weight / whole, tail)
        lower, upper = (np.maximum(limit * whole, np.minimum(seen, point)) for limit in limits)
    plain = (usual.kind == SMALL_SAMPLE) | (point == 0)
    upper = np.where(usual.kind == SMALL_SAMPLE, upper, np.fmax(upper, usual.upper))
    return Limits(
        np.where(plain, lower, usual.lower),
        np.where(plain, upper, usual.upper),
        np.where(plain, SMALL_SAMPLE, usual.kind),
    )


def where_few(
    usual: Limits,
    kind: str,
    point: Floats,
    se: Floats,
    n: Floats,
    phantom: Phantom,
    tail: Floats | float,
) -> Limits:
    """Widen to the small-sample limits the shares with few fish in the group, or outside it.

    The fish are counted in a simple random sample of the same precision, of size p (1 - p) / v.
    An empty group has few too. No limit moves inwards, so one below zero stays the paper's.
    """
    if phantom.whole is None or not phantom.rivalled:
        return usual
    smaller = np.minimum(point, phantom.whole - point)
    fish = smaller / phantom.whole * ratio(point * (phantom.whole - point), se**2, 0.0)
    few = (usual.kind == kind) & (smaller > 0) & (se > 0) & (np.minimum(fish, n) < FEW)
    marked = replace(usual, kind=np.where(few, SMALL_SAMPLE, usual.kind))
    small = small_sample(marked, point, se, n, phantom, tail)
    lower, upper = np.minimum(small.lower, usual.lower), np.maximum(small.upper, usual.upper)
    return Limits(np.where(few, lower, small.lower), np.where(few, upper, small.upper), small.kind)


def suspect(usual: Limits, point: Floats, n: Floats) -> Flags:
    """Flag the rows that may be falsely certain: with no fish, or with an interval of no width."""
    return (n == 0) | (point == 0) | (usual.upper - usual.lower <= 1e-9 * np.abs(point))


def without_false_certainty(
    usual: Limits, kind: str, point: Floats, n: Floats, phantom: Phantom, tail: float, pooled: bool
) -> Limits:
    """Give an empty group the phantom's upper limit, and take it off a group that has every fish.

    A share with no spread, as from identical hauls, gets its part of that room on either side.
    A `pooled` posterior knows better than the phantom, so it is only kept from a limit of 0.
    """
    nothing = np.zeros(len(point))
    blank = Limits(nothing, nothing, np.full(len(point), SMALL_SAMPLE, dtype=object))
    room = small_sample(blank, nothing, nothing, nothing, phantom, tail).upper
    empty = (usual.upper <= 1e-6 * room) if pooled or phantom.modelled else n == 0
    if pooled and phantom.whole is None:
        room = np.minimum(room, np.where(phantom.fish, phantom.fish, np.inf))
    plain = usual.kind == kind
    raised = plain & empty & (room > usual.upper)
    certain = usual.upper - usual.lower <= 1e-9 * np.abs(point)
    certain &= plain & phantom.rivalled & (point > 0)
    share = 1.0 if phantom.whole is None else ratio(point, np.asarray(phantom.whole), 1.0)
    lower = np.maximum(point - room * share, n * phantom.fish)
    lowered = certain & (lower < point * (1 - 1e-9))
    upper = np.where(raised, room, usual.upper + np.where(lowered, room * (1 - share), 0.0))
    return Limits(
        np.where(lowered, lower, usual.lower),
        upper,
        np.where(raised | lowered, SMALL_SAMPLE, usual.kind),
    )


def _own_weight(point: Floats, variance: Floats, phantom: Phantom) -> Floats:
    """Read the weight of a group's fish from its variance."""
    if phantom.whole is None:
        return ratio(variance, point, 0.0) + phantom.fish
    # No fish weighs more than the standard error, however near to 0 or 1 the share falls.
    inside, outside = np.maximum([point, phantom.whole - point], np.sqrt(variance))
    own = ratio((ratio(variance, inside, 0.0) + phantom.fish) * phantom.whole, outside, 0.0)
    return np.where(variance > 0, np.maximum(own, phantom.least), own)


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

"""The default interval: the method's own, widened where it covers too little, and never impossible.

Each step takes the limits so far and gives new ones. A row that a step widens is renamed
``small-sample``.
"""

from dataclasses import replace

import numpy as np

from fishtally._arrays import Flags, Floats, ratio, sum_by
from fishtally.results.distributions import Limits
from fishtally.results.small_samples import FEW, SMALL_SAMPLE, PseudoCount, Rows, small_sample

_SYMMETRIC = ("normal", "t", "percentile")  # With few fish, these miss the skew of the error.
_ROUNDING = 1e-9
_STUDENT = 100  # Measured fish, from which t limits are within 2% of the normal ones.


def default_limits(usual: Limits, rows: Rows, pseudo_count: PseudoCount) -> Limits:
    """Give the limits of a summary for which no kind of interval was named."""
    if pseudo_count.measured is not None:
        return _of_means(usual, rows, pseudo_count.measured)
    limits = usual
    if rows.kind == SMALL_SAMPLE:
        limits = small_sample(limits, rows, pseudo_count)
    elif rows.kind in _SYMMETRIC or _lacks_tails(rows):
        limits = _where_few(limits, rows, pseudo_count)
    if not rows.posterior:
        limits = _with_thin_strata(limits, rows, pseudo_count)
    limits = _without_false_certainty(limits, rows, pseudo_count)
    return within_bounds(limits, rows, pseudo_count)


def _of_means(usual: Limits, rows: Rows, fish: Floats) -> Limits:
    """Widen to Student's t where the spread is that of a few fish, and is biased low for that."""
    from scipy.special import stdtrit

    few = (fish < _STUDENT) & (rows.se > 0) & (not rows.pooled)
    df = np.maximum(fish - 1, 1)
    reach = rows.se * stdtrit(df, 1 - rows.tail) * np.sqrt(1 + 1 / df)
    lower, upper = (
        np.minimum(usual.lower, rows.point - reach),
        np.maximum(usual.upper, rows.point + reach),
    )
    limits = _widened(usual, few, lower, few, upper)
    # A few fish that happen to be alike show no spread, which is not to say that there is none.
    blank = np.where((rows.n < FEW) & (rows.se <= _ROUNDING * rows.point), np.nan, 0.0)
    return Limits(np.maximum(limits.lower, 0) + blank, limits.upper + blank, limits.kind)


def within_bounds(limits: Limits, rows: Rows, pseudo_count: PseudoCount) -> Limits:
    """Keep the limits between the fish that were seen and all the fish that there are."""
    floor, ceiling = _bounds(rows, pseudo_count)
    in_hand = pseudo_count.seen(rows.n) if pseudo_count.in_hand is None else pseudo_count.in_hand
    upper = np.maximum(limits.upper, in_hand)
    return Limits(
        np.clip(limits.lower, floor, ceiling), np.clip(upper, floor, ceiling), limits.kind
    )


def _bounds(rows: Rows, pseudo_count: PseudoCount) -> tuple[Floats, Floats]:
    """Give the least and the most that is possible. A bound that the estimate passes is void."""
    point = rows.point
    seen = pseudo_count.seen(rows.n) if pseudo_count.in_hand is None else np.zeros(len(point))
    ceiling = pseudo_count.ceiling if pseudo_count.whole is None else pseudo_count.whole
    return (
        np.where(seen <= point * (1 + _ROUNDING), seen, 0.0),
        np.where(point <= ceiling * (1 + _ROUNDING), ceiling, np.inf),
    )


def _lacks_tails(rows: Rows) -> bool:
    """Tell whether the draws reweight a few clusters, and so take their spread as known."""
    return rows.posterior and bool(np.isfinite(rows.df).all())


def _where_few(usual: Limits, rows: Rows, pseudo_count: PseudoCount) -> Limits:
    """Widen to the small-sample limits the rows with few fish, and all rows of a joint interval.

    A joint interval reaches so far into the tails that every row's skew matters.
    """
    if pseudo_count.whole is not None and not pseudo_count.rivalled:
        return usual
    floor, ceiling = _bounds(rows, pseudo_count)
    too_low, too_high = usual.lower <= floor, usual.upper >= ceiling
    few = (
        (rows.joint or _lacks_tails(rows))
        | too_low
        | too_high
        | (_effective_fish(rows, pseudo_count) < FEW)
    )
    few &= (usual.kind == rows.kind) & (rows.se > _ROUNDING * rows.point) & (rows.point > 0)
    marked = replace(usual, kind=np.where(few, SMALL_SAMPLE, usual.kind))
    small = small_sample(marked, rows, pseudo_count)
    lower = np.where(usual.lower < floor, small.lower, np.minimum(small.lower, usual.lower))
    upper = np.where(usual.upper > ceiling, small.upper, np.maximum(small.upper, usual.upper))
    empty = (rows.point == 0) & (pseudo_count.whole is not None)  # A share of 0 has few fish too.
    return Limits(
        np.where(few, lower, usual.lower),
        np.where(few | empty, np.where(few, upper, small.upper), usual.upper),
        np.where(few | empty, SMALL_SAMPLE, usual.kind),
    )


def _effective_fish(rows: Rows, pseudo_count: PseudoCount) -> Floats:
    """Count the fish of a simple random sample that is as precise: in the group, or outside it."""
    point, whole = rows.point, pseudo_count.whole
    if whole is None:
        return np.minimum(ratio(point**2, rows.se**2, 0.0), rows.n)
    size = ratio(point * (whole - point), rows.se**2, 0.0)
    return np.minimum(size * np.minimum(point, whole - point) / whole, rows.n)


def _with_thin_strata(usual: Limits, rows: Rows, pseudo_count: PseudoCount) -> Limits:
    """Add the error of shares that were sampled as 0 or 1, which no variance formula sees.

    The distances to the limits add as squares (Zou and Donner 2008).
    """
    from scipy.special import betaincinv

    if (thin := pseudo_count.thin) is None:
        return usual
    lowest, highest = (betaincinv(thin.alpha, thin.beta, p) for p in (rows.tail, 1 - rows.tail))
    below, above = (
        sum_by((thin.fish * np.maximum(distance, 0)) ** 2, thin.group, len(rows.point))
        for distance in (thin.share - lowest, highest - thin.share)
    )
    point = rows.point
    lower = point - np.sqrt((point - usual.lower) ** 2 + below)
    upper = point + np.sqrt((usual.upper - point) ** 2 + above)
    # Less than a fish is no change, but a proportion is not in fish.
    slight = _ROUNDING if pseudo_count.whole is not None and np.all(pseudo_count.whole == 1) else 1
    return _widened(usual, below > slight, lower, above > slight, upper)


def _without_false_certainty(usual: Limits, rows: Rows, pseudo_count: PseudoCount) -> Limits:
    """Leave room for the fish that nobody saw: as much as a group that had no fish would get.

    A pooled posterior knows better than that, so it is only kept from having no width.
    """
    point, room = rows.point, room_for_unseen(rows, pseudo_count)
    if rows.pooled and pseudo_count.whole is None:
        room = np.minimum(room, np.where(pseudo_count.fish, pseudo_count.fish, np.inf))
    certain = usual.upper - usual.lower <= np.maximum(_ROUNDING * point, 1e-6 * room)
    certain &= pseudo_count.rivalled or pseudo_count.whole is None
    share = 0.0 if pseudo_count.whole is None else ratio(point, np.asarray(pseudo_count.whole), 1.0)

    # A fish in hand cannot make the upper limit lower than it would be with none.
    own_fish = not (rows.pooled or pseudo_count.modelled)
    upper = np.where(certain, point + room * (1 - share), pseudo_count.seen(rows.n) + room)
    raised = (certain | own_fish) & (upper > usual.upper) & (room > 0)

    lower = point - room * (1.0 if pseudo_count.whole is None else share)
    has_all = (share >= 1 - _ROUNDING) & (not rows.posterior)
    lowered = (certain | has_all) & pseudo_count.rivalled & (point > 0) & (lower < usual.lower)
    return _widened(usual, lowered & (room > 0), lower, raised, upper)


def room_for_unseen(rows: Rows, pseudo_count: PseudoCount) -> Floats:
    """Give the small-sample upper limit that each group would have with no fish."""
    nothing = np.zeros(len(rows.point))
    blank = Limits(nothing, nothing, np.full(len(nothing), SMALL_SAMPLE, dtype=object))
    empty = replace(rows, point=nothing, se=nothing, n=nothing)
    return small_sample(blank, empty, pseudo_count).upper


def _widened(usual: Limits, lowered: Flags, lower: Floats, raised: Flags, upper: Floats) -> Limits:
    return Limits(
        np.where(lowered, lower, usual.lower),
        np.where(raised, upper, usual.upper),
        np.where(lowered | raised, SMALL_SAMPLE, usual.kind),
    )

"""Equation 8: the variance of an age composition, were the fish sampled independently."""

from collections.abc import Sequence

import numpy as np

from fishtally._arrays import Floats, ratio, sum_by
from fishtally.adjustments.ageing_error import inverted
from fishtally.estimands.age.layout import of_shares
from fishtally.estimands.age.samples import KeySample
from fishtally.results.cells import Grouping


class Keyed:
    """A distribution that rests on age-length keys, and so has a yardstick for its precision."""

    samples: Sequence[KeySample]
    error: Floats | None

    def independent_variance(self, grouping: Grouping) -> Floats:
        """Give equation 8 for each group."""
        return independent_variance(self.samples, grouping, 0, self.error)


def independent_variance(
    samples: Sequence[KeySample],
    grouping: Grouping,
    offset: float = 0,
    error: Floats | None = None,
    values: Sequence[Floats] | None = None,
    joint: bool = False,
) -> Floats:
    """Give equation 8, with r_g + `offset` under the key's term.

    Raised fish count by the squares of their weights. With `values`, one for each row of each
    sample's aged fish, it is the variance of their sum over the catch. With `joint`, it is the
    groups' covariance matrix. Catches by weight add the delta method's error of the mean weights.
    """

    def true(read: Floats, power: int = 1) -> Floats:
        return inverted(read, grouping, error, power)

    variance = np.zeros((len(grouping), len(grouping)) if joint else len(grouping))
    # Each stratum's fish by group, their covariances with its mean weight, and that one's variance.
    by_weight: list[tuple[Floats, Floats, Floats]] = []
    for sample, value in zip(samples, values or [np.ones(1)] * len(samples), strict=False):
        g, keyed, lengths = sample.length_class, sample.keyed, sample.lengths
        share = keyed / sum_by(keyed, g, len(sample.lower))[g]
        r = sample.subsample.sum(axis=0)
        squares = share**2 / sample.aged * ratio(r, np.maximum(r + offset, 0), 0.0)[g]
        each = sample.weight / sample.by_stratum(sample.caught).sum(axis=1)
        spread = each[:, None] ** 2 * sample.by_stratum(sample.caught * sample.raising[:, None])
        for strata, member in sample.parts(grouping):
            q, first, second = (
                sample.by_class(x * value**k, member, len(grouping))
                for x, k in ((share, 1), (squares, 1), (squares, 2))
            )
            q, first, total = true(q), true(first), sum_by(squares, g, len(r))[:, None]
            weight = lengths[strata].sum(axis=0) ** 2
            if joint:
                cross = q.T * weight @ (first - q * total / 2)
                variance += true(true(np.diag(weight @ second)).T) - cross - cross.T
            else:
                second = true(second, 2)
                within = second - 2 * q * first + q**2 * total
                variance += weight @ np.where(within > 1e-12 * second, within, 0)
            for h in np.flatnonzero(strata):
                apart = (q - lengths[h] / sample.weight[h] @ q).round(14)
                variance += apart.T * spread[h] @ apart if joint else spread[h] @ apart**2
        if sample.excess is not None and values is None:
            by_weight.append(_mean_weights(sample, grouping))
    if not by_weight:
        return variance
    of_read, with_read, own = map(np.concatenate, zip(*by_weight, strict=True))
    fish, covariance = true(of_read), true(with_read)
    if of_shares(grouping):  # More fish in a stratum enlarge the whole as well.
        pooled = fish.sum(axis=0) / grouping.divisor
        for row, groups in zip(fish, grouping.member.reshape(len(fish), -1), strict=True):
            row[groups] -= row.sum() * pooled[groups]
    # A mean weight that is higher by some fraction makes the stratum's fish fewer by as much.
    half = own[:, None] * fish / 2 - covariance
    if joint:
        return variance + fish.T @ half + half.T @ fish
    return np.maximum(variance + 2 * (fish * half).sum(axis=0), 0)


def _mean_weights(sample: KeySample, grouping: Grouping) -> tuple[Floats, Floats, Floats]:
    """Give each stratum's fish by group, and the (co)variances of its relative mean weight."""
    assert sample.excess is not None
    g, lengths, stratum = sample.length_class, sample.lengths, sample.stratum[sample.cluster]
    caught = sample.by_stratum(sample.caught).sum(axis=1)
    share = sample.keyed / sum_by(sample.keyed, g, len(sample.lower))[g]
    at_length = sample.by_stratum(sample.excess.measured * sample.raising[:, None])
    at_age = sample.aged_excess * share / sample.aged
    fish, covariance = np.zeros((2, len(caught), len(grouping)))
    for strata, member in sample.parts(grouping):
        q = sample.by_class(share, member, len(grouping))
        fish[strata] = lengths[strata] @ q
        for h in np.flatnonzero(strata):
            covariance[h] += at_length[h] @ (sample.weight[h] * q - fish[h]) / caught[h]
        pull = at_age * lengths[strata].sum(axis=0)[g]
        covariance += sample.table(pull, stratum, len(caught), member, len(grouping))
        covariance -= sample.table(pull, stratum, len(caught), g, len(sample.lower)) @ q
    return fish, covariance / caught[:, None], sample.excess.squares / caught**2

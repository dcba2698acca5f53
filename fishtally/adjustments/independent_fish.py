"""Equation 8: the variance of an age composition, were the fish sampled independently."""

from collections.abc import Sequence

import numpy as np

from fishtally._arrays import Floats, ratio, sum_by
from fishtally.adjustments.ageing_error import inverted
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
    groups' covariance matrix.
    """

    def true(read: Floats, power: int = 1) -> Floats:
        return inverted(read, grouping, error, power)

    variance = np.zeros((len(grouping), len(grouping)) if joint else len(grouping))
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
    return variance

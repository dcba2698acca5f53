"""The likelihood that stands in for `observe`'s in a large table, or for fractions of a fish.

Most records never occur in a stratum, and add nothing to a Dirichlet-multinomial's likelihood. So
only those that occur are listed.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy.special import gammaln

from fishtally._arrays import Floats
from fishtally.hierarchical.escapement.patterns import FishSample

_FEW = 12  # Up to here, a log for each fish is cheaper than two log-gammas.


def log_likelihood(
    found: Sequence[FishSample], log_shares: Sequence[Any], concentration: Any, origins: int
) -> tuple[Any, Any]:
    """Give the log-probability of all the samples, and of those of each stratum.

    `log_shares` are unscaled, of the origins and of the groups. One long sum is much the fastest.
    """
    shares = [pt.exp(logs) for logs in log_shares]
    scale = concentration / pt.stack([item.sum(axis=1) for item in shares], axis=1)
    records = [_records(item, origins) for item in found]
    stratum, part, fish, cells, cell, chance = map(np.concatenate, zip(*records, strict=True))
    record = np.repeat(np.arange(len(fish)), cells)
    parts = pt.concatenate(shares, axis=1)[stratum[record], cell] * chance
    alpha = scale[stratum, part] * pt.zeros(len(fish))[record].inc(parts)

    few = (fish <= _FEW) & (fish % 1 == 0)
    small, before = np.nonzero(few[:, None] & (np.arange(_FEW) < fish[:, None]))
    large = np.flatnonzero(~few)
    logs, rising = pt.log(alpha[small] + before), _rising(alpha[large], fish[large])
    rest = sum(_whole_sample(item.pattern.counts, concentration[item.part]) for item in found)
    by_stratum = pt.as_tensor(rest)[stratum[small]].inc(logs)[stratum[large]].inc(rising)
    return logs.sum() + rising.sum() + pt.sum(rest), by_stratum


def _records(item: FishSample, origins: int) -> tuple[Any, ...]:
    """List the records that occur, and the cells that could have given each."""
    stratum, record = np.nonzero(item.pattern.counts)
    chance = item.pattern.chance[record]
    cell = np.nonzero(chance)[1] + origins * item.part
    part, fish = np.full(len(record), item.part), item.pattern.counts[stratum, record]
    return stratum, part, fish, np.count_nonzero(chance, axis=1), cell, chance[chance != 0]


def _whole_sample(counts: Floats, concentration: Any) -> Any:
    size = counts.sum(axis=1)
    return gammaln(size + 1) - gammaln(counts + 1).sum(axis=1) - _rising(concentration, size)


def _rising(alpha: Any, fish: Floats) -> Any:
    return pt.gammaln(alpha + fish) - pt.gammaln(alpha)

"""The likelihood that stands in for `observe`'s in a large table, or for fractions of a fish.

Most records never occur in a stratum, and add nothing to a Dirichlet-multinomial's likelihood. So
only those that occur are listed.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy.special import gammaln

from fishtally.hierarchical.escapement.patterns import FishSample

_FEW = 12  # Up to here, a log for each fish is cheaper than two log-gammas.


def log_likelihood(item: FishSample, log_shares: Any, concentration: Any) -> Any:
    """Give a sample's log-probability in each stratum, from the logs of unscaled shares."""
    shares = pt.exp(log_shares)  # A softmax costs twice as much.
    scale = concentration / shares.sum(axis=1)
    counts, chance = item.pattern.counts, item.pattern.chance
    stratum, record = np.nonzero(counts)
    entry, cell = np.nonzero(chance[record])
    parts = shares[stratum[entry], cell] * chance[record[entry], cell]
    alpha = scale[stratum] * pt.zeros(len(record))[entry].inc(parts)

    fish, size = counts[stratum, record], counts.sum(axis=1)
    few = (fish <= _FEW) & (fish % 1 == 0)
    small, before = np.nonzero(few[:, None] & (np.arange(_FEW) < fish[:, None]))
    large = np.flatnonzero(~few)
    ways = gammaln(size + 1) - gammaln(counts + 1).sum(axis=1)
    terms = ways - _rising(concentration, size)
    terms = terms[stratum[small]].inc(pt.log(alpha[small] + before))
    return terms[stratum[large]].inc(_rising(alpha[large], fish[large]))


def _rising(alpha: Any, fish: Any) -> Any:
    return pt.gammaln(alpha + fish) - pt.gammaln(alpha)

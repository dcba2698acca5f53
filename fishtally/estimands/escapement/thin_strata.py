"""Strata with so few sampled fish that a share of 0 or 1 says little."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fishtally._arrays import Flags, Floats, Ints, ratio
from fishtally.results.small_samples import FEW, ThinStrata


class SamplingStage(NamedTuple):
    """The trap's sample of origins, or the subsample for traits.

    Attributes
    ----------
    size, population : array
        Each stratum's sampled fish, and the fish that they were taken from.
    found : array
        Strata by kinds: the sampled fish of the kind, or of its origin.
    part : array
        The share of those that is of the kind.
    """

    size: Floats
    population: Floats
    found: Floats
    part: Floats


def thin_strata(
    stages: Sequence[SamplingStage], group: Ints, over_run: Callable[[Floats], Floats]
) -> ThinStrata:
    """Find the shares that fewer than `FEW` fish put at 0 or 1.

    Each gets half a fish of prior, divided as the season's sample is. `group` has the row of the
    summary, as strata by kinds, and `over_run` sums over each stratum's season.
    """
    entries = []
    for size, population, found, part in stages:
        size, unsampled = size[:, None], (population - size)[:, None]
        season = (over_run(found) + 0.5) / (over_run(size) + 1)
        thin: Flags = (size > 0) & (size < FEW) & (unsampled > 0) & ((found == 0) | (found == size))
        columns = (
            group,
            unsampled * part,
            ratio(found, size, 0.0),
            found + season / 2,
            size - found + (1 - season) / 2,
        )
        entries.append([np.broadcast_to(column, group.shape)[thin] for column in columns])
    rows, fish, share, alpha, beta = map(np.concatenate, zip(*entries, strict=True))
    return ThinStrata(group=rows, fish=fish, share=share, alpha=alpha, beta=beta)

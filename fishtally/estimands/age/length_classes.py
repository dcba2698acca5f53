"""Join the length classes that lack a key row of their own."""

from dataclasses import replace

import numpy as np

from fishtally._arrays import Floats, Ints
from fishtally._notes import Note
from fishtally.errors import counted, listing
from fishtally.estimands.age.samples import KeySample, stranded

_HARMLESS = 0.01  # The most that an optional merger may move a proportion.


def _composition(sample: KeySample, age: Ints, block: Ints) -> Floats:
    """Give the proportions of equation 6, with the classes joined into blocks."""
    measured = np.bincount(block, sample.lengths.sum(axis=0))
    own = block[sample.length_class]
    fish = sample.keyed * measured[own] / np.bincount(own, sample.keyed)[own]
    return np.bincount(age, fish) / measured.sum()


def merged_classes(sample: KeySample, age: Ints, where: str) -> tuple[KeySample, list[Note]]:
    """Join classes with no aged fish to the nearest with some; then those on a single cluster.

    `age` is that of each row of aged fish.
    """
    subsample, lower, upper = sample.subsample, sample.lower, sample.upper
    keyed = np.flatnonzero(subsample.any(axis=0))
    after = np.searchsorted(keyed, np.arange(len(lower)))
    below, above = keyed[np.maximum(after - 1, 0)], keyed[np.minimum(after, len(keyed) - 1)]
    nearer_below = lower - lower[below].clip(0) <= lower[above] - lower.clip(0)
    block = np.searchsorted(keyed, np.where(nearer_below, below, above))
    block[keyed] = np.arange(len(keyed))
    needed = _composition(sample, age, block)
    while True:
        starts = np.flatnonzero(np.diff(block, prepend=-1))
        m, r = (np.add.reduceat(item, starts, axis=1) for item in (sample.measured, subsample))
        weak = np.flatnonzero(stranded(m, r).any(axis=0))
        if not len(weak) or r.any(axis=1).sum() < 2:
            break
        # The thinner neighbour takes it, so that the well-sampled classes stay as they are.
        first, aged = weak[0], np.append(r.sum(axis=0), np.inf)
        joined = block - (block > (first - 1 if aged[first - 1] <= aged[first + 1] else first))
        # Classes aged at different rates make a biased key; the jackknife can do without.
        if np.abs(_composition(sample, age, joined) - needed).max() > _HARMLESS:
            break
        block = joined
    ends = np.append(starts[1:], len(block)) - 1
    if (excess := sample.excess) is not None:
        excess = replace(excess, measured=np.add.reduceat(excess.measured, starts, axis=1))
    merged = replace(
        sample,
        excess=excess,
        measured=m,
        lower=lower[starts],
        upper=upper[ends],
        length_class=block[sample.length_class],
    )
    if len(starts) == len(block):
        return merged, []
    unaged = ~subsample.any(axis=0)
    fragile = stranded(sample.measured, subsample).any(axis=0)
    fish = counted(sample.measured[:, unaged].sum(), "fish", "fish")
    causes = [f"no fish was aged in {listing(sample.names(unaged), 12)} ({fish})"] * bool(
        unaged.any()
    )
    if len(starts) < len(keyed):
        named = listing(sample.names(fragile), 12) or "some of them"
        causes.append(f"the aged fish of {named} all come from one cluster")
    made = listing(merged.names(ends > starts), 12)
    text = f"Merged length classes{where} to make {made}: {', and '.join(causes)}."
    borrowing = sample.lengths[:, unaged].sum() / sample.weight.sum()
    return merged, [Note.at_stake("merged-classes", text, borrowing)]

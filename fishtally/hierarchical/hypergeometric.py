"""The multivariate hypergeometric distribution, which PyMC lacks."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt


def multivariate_hypergeometric(
    name: str,
    groups: Any,
    *,
    population: Any,
    taken: Any,
    with_replacement: Any = False,
    dims: tuple[str, ...] | None = None,
) -> Any:
    """Add a variable for the fish of each group in a random sample.

    Parameters
    ----------
    name : str
    groups : tensor
        The fish in each group, along the last axis.
    population : tensor
        All the fish, including any that belong to no group.
    taken : tensor
        The sample size. A fraction of a fish is rounded up or down at random.
    with_replacement : tensor of bool
        Where true, the sample is multinomial.
    dims : tuple of str, optional
    """
    return pm.CustomDist(
        name,
        groups,
        population,
        taken,
        np.asarray(with_replacement, dtype=int),
        random=_sample_groups,
        logp=_log_probability,
        support_point=_proportional_sample,
        signature="(k),(),(),()->(k)",
        dtype="int64",
        dims=dims,
    )


def _sample_groups(
    groups: Any, population: Any, taken: Any, with_replacement: Any, rng: Any, size: Any
) -> Any:
    """Draw each sample, with the fish in no group as one group more."""
    shape = np.shape(groups)[:-1] if size is None else tuple(size)
    groups = np.broadcast_to(groups, (*shape, np.shape(groups)[-1])).astype(np.int64)
    population, replaced = (np.broadcast_to(item, shape) for item in (population, with_replacement))
    fish = np.concatenate([groups, (population - groups.sum(axis=-1))[..., None].astype(int)], -1)
    wanted = np.floor(np.round(taken, 6) + rng.random(shape)).astype(np.int64)
    counts = np.zeros_like(fish)
    for row in map(tuple, np.argwhere((wanted > 0) & (population > 0))):
        if replaced[row]:
            counts[row] = rng.multinomial(wanted[row], fish[row] / population[row])
        else:
            counts[row] = rng.multivariate_hypergeometric(
                fish[row], min(wanted[row], fish[row].sum())
            )
    return counts[..., :-1]


def _log_probability(
    counts: Any, groups: Any, population: Any, taken: Any, with_replacement: Any
) -> Any:
    """Mix the two whole sample sizes next to `taken`. The fish in no group fill up the sample."""
    counts, groups, population = (pt.cast(x, "float64") for x in (counts, groups, population))
    taken = pt.round(pt.cast(taken, "float64") * 1e6) / 1e6
    rest = population - groups.sum(axis=-1)

    def given(size: Any) -> Any:
        size = pt.switch(with_replacement, size, pt.minimum(size, population))
        others = size - counts.sum(axis=-1)
        ways = _log_choose(groups, counts).sum(axis=-1) + _log_choose(rest, others)
        hypergeometric = ways - _log_choose(population, pt.minimum(size, population))
        ways = _log_power(groups, counts).sum(axis=-1) + _log_power(rest, others)
        multinomial = ways - _log_power(pt.maximum(population, 1), size)
        return pt.switch(with_replacement, multinomial, hypergeometric)

    below = pt.floor(taken)
    up = taken - below
    return pt.logaddexp(pt.log1p(-up) + given(below), pt.log(up) + given(below + 1))


def _log_choose(n: Any, k: Any) -> Any:
    ways = pt.gammaln(n + 1.0) - pt.gammaln(k + 1.0) - pt.gammaln(n - k + 1.0)
    return pt.switch((k >= 0) & (k <= n), ways, -np.inf)


def _log_power(n: Any, k: Any) -> Any:
    """Give log(n^k / k!)."""
    ways = pt.switch(pt.eq(k, 0), 0.0, k * pt.log(n)) - pt.gammaln(k + 1.0)
    return pt.switch((k >= 0) & (n >= 0), ways, -np.inf)


def _proportional_sample(
    rv: Any, size: Any, groups: Any, population: Any, taken: Any, with_replacement: Any
) -> Any:
    """Give a possible sample to start from. Rounding the running totals keeps its size."""
    share = pt.minimum(pt.floor(taken + 0.5), population) / pt.maximum(population, 1)
    running = pt.cumsum(groups, axis=-1)
    ends = [pt.floor(fish * share[..., None] + 1e-9) for fish in (running, running - groups)]
    return pt.zeros_like(rv) + (ends[0] - ends[1]).astype("int64")

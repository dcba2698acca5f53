"""Random variables that the generative models need and PyMC lacks."""

from typing import Any

import numpy as np

from fishtally._compat import pm


def multivariate_hypergeometric(
    name: str,
    groups: Any,
    *,
    population: Any,
    taken: Any,
    with_replacement: Any = False,
    dims: tuple[str, ...] | None = None,
) -> Any:
    """Add a variable for the fish of each group in a random sample. It can only be simulated.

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
        signature="(k),(),(),()->(k)",
        dtype="int64",
        dims=dims,
    )


def _sample_groups(
    groups: Any, population: Any, taken: Any, with_replacement: Any, rng: Any, size: Any
) -> Any:
    """Draw each group in turn, given those before it."""
    shape = np.shape(groups)[:-1] if size is None else tuple(size)
    groups = np.broadcast_to(groups, (*shape, np.shape(groups)[-1])).astype(np.int64)
    left = np.broadcast_to(population, shape).astype(np.int64)
    wanted = np.floor(np.round(taken, 6) + rng.random(shape)).astype(np.int64)
    counts = np.zeros_like(groups)
    for place in range(groups.shape[-1]):
        group = groups[..., place]
        counts[..., place] = np.where(
            with_replacement,
            rng.binomial(wanted, group / np.maximum(left, 1)),
            rng.hypergeometric(group, left - group, np.minimum(wanted, left)),
        )
        left, wanted = left - group, wanted - counts[..., place]
    return counts

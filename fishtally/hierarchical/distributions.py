"""The papers' compound distributions, which PyMC lacks. They are used as PyMC's own are."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pytensor.tensor.random.op import RandomVariable

__all__ = ["MultivariateHypergeometric", "TwoPhaseMultinomial"]


class _HypergeometricRV(RandomVariable):
    name, signature, dtype = "MultivariateHypergeometric", "(k),(),(),()->(k)", "int64"
    _print_name = ("MultivariateHypergeometric", r"\operatorname{MultivariateHypergeometric}")

    @classmethod
    def rng_fn(cls, rng: Any, groups: Any, n: Any, population: Any, replace: Any, size: Any) -> Any:
        """Draw each sample, with the fish in no group as one group more."""
        batches = np.shape(groups)[:-1], np.shape(n), np.shape(population), np.shape(replace)
        shape = np.broadcast_shapes(*batches) if size is None else tuple(size)
        groups = np.broadcast_to(groups, (*shape, np.shape(groups)[-1])).astype(np.int64)
        population, replace = (np.broadcast_to(item, shape) for item in (population, replace))
        rest = (population - groups.sum(axis=-1)).astype(np.int64)
        fish = np.concatenate([groups, rest[..., None]], axis=-1)
        wanted = np.floor(np.round(n, 6) + rng.random(shape)).astype(np.int64)
        counts = np.zeros_like(fish)
        for row in map(tuple, np.argwhere((wanted > 0) & (population > 0))):
            if replace[row]:
                counts[row] = rng.multinomial(wanted[row], fish[row] / population[row])
            else:
                taken = min(wanted[row], fish[row].sum())
                counts[row] = rng.multivariate_hypergeometric(fish[row], taken)
        return counts[..., :-1]


class MultivariateHypergeometric(pm.Discrete):
    """The fish of each group in a random sample that is taken without replacement.

    Parameters
    ----------
    groups : tensor_like
        The fish in each group, along the last axis.
    n : tensor_like
        The sample size. A fraction of a fish is rounded up or down at random.
    population : tensor_like, optional
        All the fish, including any that belong to no group. By default the groups' sum.
    with_replacement : tensor_like of bool
        Where true, the sample is multinomial instead.
    """

    rv_op = _HypergeometricRV()

    @classmethod
    def dist(
        cls, groups: Any, n: Any, population: Any = None, with_replacement: Any = False, **kw: Any
    ) -> Any:
        """Make the distribution outside a model."""
        groups = pt.as_tensor(groups)
        population = groups.sum(axis=-1) if population is None else population
        replace = pt.cast(np.int64(1) * with_replacement, "int64")
        return super().dist([groups, n, population, replace], **kw)

    def logp(value: Any, groups: Any, n: Any, population: Any, replace: Any) -> Any:
        """Give the log-probability of a sample."""
        return _log_probability(value, groups, population, n, replace)

    def support_point(rv: Any, size: Any, groups: Any, n: Any, population: Any, _: Any) -> Any:
        """Give a possible sample to start from. Rounding the running totals keeps its size."""
        share = pt.minimum(pt.floor(n + 0.5), population) / pt.maximum(population, 1)
        running = pt.cumsum(groups, axis=-1)
        ends = [pt.floor(fish * share[..., None] + 1e-9) for fish in (running, running - groups)]
        return pt.zeros_like(rv) + (ends[0] - ends[1]).astype("int64")


class _TwoPhaseRV(RandomVariable):
    name, signature, dtype = "TwoPhaseMultinomial", "(),(c,k),(c)->(o)", "int64"
    _print_name = ("TwoPhaseMultinomial", r"\operatorname{TwoPhaseMultinomial}")

    def _supp_shape_from_params(self, dist_params: Any, param_shapes: Any = None) -> Any:
        classes, kinds = (dist_params[1].shape if param_shapes is None else param_shapes[1])[-2:]
        return (classes * (kinds + 1),)

    @classmethod
    def rng_fn(cls, rng: Any, n: Any, p: Any, subsample: Any, size: Any) -> Any:
        """Draw the classes, and then the kinds of each one's subsample."""
        batches = np.shape(n), np.shape(p)[:-2], np.shape(subsample)[:-1]
        shape = np.broadcast_shapes(*batches) if size is None else tuple(size)
        p = np.maximum(p, 1e-300)
        of_class = p.sum(axis=-1, keepdims=True)
        first = of_class[..., 0] / of_class.sum(axis=-2)
        found = rng.multinomial(np.broadcast_to(n, shape), first)
        examined = np.minimum(found, subsample).astype(np.int64)
        parts = [(found - examined)[..., None], rng.multinomial(examined, p / of_class)]
        return np.concatenate(parts, axis=-1).reshape(*shape, -1)


class TwoPhaseMultinomial(pm.Discrete):
    """A sample whose every fish is classed, and of which a few in each class are examined further.

    A value goes through the classes. Each has the fish that were not examined, and then those that
    were, by kind.

    Parameters
    ----------
    n : tensor_like
        The sample size.
    p : tensor_like
        Classes by kinds, along the last two axes: the chances, which add up to 1 over both.
    subsample : tensor_like
        The fish to examine in each class. One with fewer is examined in full.
    """

    rv_op = _TwoPhaseRV()

    @classmethod
    def dist(cls, n: Any, p: Any, subsample: Any, **kw: Any) -> Any:
        """Make the distribution outside a model."""
        return super().dist([pt.as_tensor(x) for x in (n, p, subsample)], **kw)

    def logp(value: Any, n: Any, p: Any, subsample: Any) -> Any:
        """Give the log-probability of a sample."""
        shape = (*value.shape[:-1], p.shape[-2], p.shape[-1] + 1)
        counts = pt.cast(value, "float64").reshape(shape)
        found, examined = counts.sum(axis=-1), counts[..., 1:].sum(axis=-1)
        ways = pt.gammaln(n + 1.0) + pt.sum(pt.gammaln(examined + 1) - pt.gammaln(found + 1), -1)
        ways -= pt.gammaln(counts[..., 1:] + 1).sum(axis=(-2, -1))
        chances = pt.concatenate([p.sum(axis=-1, keepdims=True), p], axis=-1)
        # An outcome that was not seen may have a chance of 0, whose log would have no gradient.
        terms = counts * pt.log(pt.switch(counts > 0, chances, 1.0))
        fits = pt.eq(examined, pt.minimum(found, subsample)).all(-1) & pt.eq(found.sum(-1), n)
        possible = fits & (counts >= 0).all(axis=(-2, -1))
        return check_parameters(
            pt.switch(possible, ways + terms.sum(axis=(-2, -1)), -np.inf),
            p >= -1e-12,
            pt.abs(p.sum(axis=(-2, -1)) - 1) < 1e-6,
            msg="p >= 0, sum(p) = 1",
        )

    def support_point(rv: Any, size: Any, n: Any, p: Any, subsample: Any) -> Any:
        """Give a possible sample to start from: every fish of the likeliest class and kind."""
        flat = p.reshape((*p.shape[:-2], -1))
        best = pt.eq(pt.arange(flat.shape[-1]), flat.argmax(axis=-1)[..., None]).reshape(p.shape)
        found = best.sum(axis=-1) * n[..., None]
        examined = pt.minimum(found, subsample)
        counts = pt.concatenate([(found - examined)[..., None], best * examined[..., None]], -1)
        return pt.zeros_like(rv) + counts.reshape((*counts.shape[:-2], -1)).astype("int64")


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

"""The mean of a measurement in each group: a combined ratio estimator over the strata."""

from dataclasses import dataclass

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats, ratio, sum_by
from fishtally.estimands.escapement.means import Measured
from fishtally.results.distributions import Distribution, Tally


@dataclass(frozen=True)
class RatioVariance:
    """The linearised variance (Cochran 1977, section 5A.14), from the closed form's `fish`.

        V = sum over cells of [(m_c - m)^2 V(N_c) + N_c^2 V(m_c)] / (sum of N_c)^2

    The first term is there because the weights are estimates too.
    """

    fish: Distribution
    finite_population: bool

    def tally(self, grouping: Measured) -> Tally:
        """Estimate each group's mean and its variance."""
        own, weights = grouping.fish(self.fish)
        assert own.point is not None and weights.point is not None
        mean = grouping.average(weights.point, grouping.mean)
        unseen = np.maximum(1 - ratio(grouping.size, own.point, 1.0), 0)
        within = _cell_variance(grouping) * (unseen if self.finite_population else 1)
        if not grouping.by_stratum:
            sample = sum_by(grouping.size, grouping.stratum, 0)[grouping.stratum]
            within *= sample / np.maximum(sample - 1, 1)
        between = (grouping.mean - mean[grouping.member]) ** 2 * np.asarray(weights.variance)
        variance = grouping.add(np.maximum(between, 0) + weights.point**2 * within)
        variance = ratio(variance, grouping.add(weights.point) ** 2, np.nan)
        return Tally(point=mean, variance=np.where(grouping.n < 2, np.nan, variance))


@dataclass(frozen=True)
class MeanReplicates:
    """The bootstrap's `fish` in each cell, each with the mean of a sample of its new size."""

    fish: Distribution
    seed: int

    def tally(self, grouping: Measured) -> Tally:
        """Give each group's mean and its replicates."""
        _, weights = grouping.fish(self.fish)
        assert weights.point is not None and weights.draws is not None
        limits.check_draws(len(weights.draws), len(grouping.row))
        variance = _cell_variance(grouping) * np.ones_like(weights.draws)
        if not grouping.by_stratum:  # A replicate with more of a group has measured more of it.
            variance *= ratio(weights.point, weights.draws, 0.0)
        means = np.random.default_rng([self.seed, 3]).normal(grouping.mean, np.sqrt(variance))
        point = grouping.average(weights.point, grouping.mean)
        draws = grouping.average(weights.draws, means)
        # A replicate without any fish of a group has no mean of its own.
        draws = np.where(grouping.n < 2, np.nan, np.where(np.isnan(draws), point, draws))
        return Tally(point=point, draws=draws, adds_up=False)


def _cell_variance(grouping: Measured) -> Floats:
    """Give V(m_c). Fixed weights leave no other term to show the error of a cell of one fish."""
    spread = grouping.pooled_variance if grouping.by_stratum else grouping.squares / grouping.size
    return spread / grouping.size

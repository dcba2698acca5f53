"""Draw the mean of a measurement in each group, given a posterior's fish in each cell.

The measurements tell nothing of the numbers of fish, so the two are drawn apart, and exactly.
"""

from dataclasses import dataclass

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats, ratio, sum_by
from fishtally.estimands.escapement.means import Measured
from fishtally.results.distributions import Distribution, Tally

# The sd of a group's mean between strata, over that of its fish: log-normal about a quarter.
_SCORES = np.linspace(-4, 4, 81)
_RATIOS = 0.25 * np.exp(_SCORES)
_BORROWED = 3  # Fish's worth of the run's variance, in that of each group.


@dataclass(frozen=True)
class MeanDraws:
    """The posterior of each group's mean. If `pooled`, a group's strata inform each other."""

    fish: Distribution
    seed: int
    pooled: bool

    def tally(self, grouping: Measured) -> Tally:
        """Draw the mean of each cell's fish, measured or not, and weight the cells."""
        own, weights = grouping.fish(self.fish)
        assert own.draws is not None and weights.draws is not None
        limits.check_draws(len(own.draws), len(grouping.row))
        rng, size = np.random.default_rng([self.seed, 3]), grouping.size
        unseen = np.maximum(own.draws - size, 0)
        if self.pooled:
            centre, spread = pooled_means(rng, grouping, len(unseen))
            error = unseen * (centre - grouping.mean) + rng.normal(0, np.sqrt(unseen * spread))
        else:
            # The variance of the unmeasured fish, drawn from a Polya urn of the measured ones.
            spread = grouping.squares / size / (size + 1)
            spread = grouping.pooled_variance / size if grouping.by_stratum else spread
            error = rng.normal(0, np.sqrt(unseen * (unseen + size) * spread))
        draws = grouping.average(weights.draws, grouping.mean + error / (unseen + size))
        if self.pooled and grouping.squares.any():
            return Tally(draws=draws, adds_up=False)
        # One fish gives a mean, but no spread.
        return Tally(draws=np.where(grouping.n < 2, np.nan, draws), adds_up=False)


def pooled_means(rng: np.random.Generator, grouping: Measured, draws: int) -> tuple[Floats, Floats]:
    """Draw each cell's expected measurement, and the variance of its fish.

        y ~ Normal(mu_c, sigma)          mu_c ~ Normal(theta, rho sigma)

    Each group of each run has its own theta, which is flat, its sigma and its rho. Given rho the
    model is conjugate, and rho is drawn from a grid.
    """
    run = grouping.cells.run
    series = run.run_number[grouping.stratum]
    keys, family = np.unique(series * len(grouping) + grouping.member, return_inverse=True)
    size, mean = grouping.size, grouping.mean

    def add(values: Floats) -> Floats:
        return sum_by(values, family, len(keys))

    usual = ratio(np.bincount(series, grouping.squares), np.bincount(series, size - 1), 0.0)
    usual = np.where(usual > 0, usual, np.var(grouping.value) + 1e-12)[keys // len(grouping)]
    worth = size / (1 + size * _RATIOS[:, None] ** 2)  # Of each cell's mean, in fish; by rho.
    centre = add(worth * mean) / add(worth)
    squares = add(grouping.squares + worth * (mean - centre[:, family]) ** 2) + _BORROWED * usual
    df = add(size) - 1 + _BORROWED
    logs = add(np.log(worth)) - np.log(add(worth)) - df * np.log(squares) - _SCORES[:, None] ** 2
    chances = np.exp((logs - logs.max(axis=0)) / 2)
    rho = np.column_stack([rng.choice(len(x), draws, p=x / x.sum()) for x in chances.T])

    own = rho, np.arange(len(keys))
    variance = squares[own] / rng.chisquare(df, rho.shape)
    theta = rng.normal(centre[own], np.sqrt(variance / add(worth)[own]))
    prior = _RATIOS[rho][:, family] ** -2
    expected = (size * mean + prior * theta[:, family]) / (size + prior)
    return rng.normal(expected, np.sqrt(variance[:, family] / (size + prior))), variance[:, family]

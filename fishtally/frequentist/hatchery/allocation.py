"""The precision of a planned survey, and how to spend its effort (Hinrichsen 2022, 19 to 26)."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from fishtally._arrays import Floats, batches
from fishtally.frequentist.hatchery import likelihood
from fishtally.frequentist.hatchery.simulation import draw_samples
from fishtally.surveys.hatchery.sample import Releases

_GRID = 200


@dataclass(frozen=True)
class Spawners:
    """The assumed shares of the hatcheries, and their marks and tags."""

    releases: Releases
    shares: Floats

    def marked(self, carcasses: float) -> float:
        """Give the expected number of marked carcasses (equation 8), free of rounding error."""
        return min(float(f"{carcasses * (self.shares @ self.releases.mark):.12g}"), carcasses)

    def allowed(self, carcasses: float, genotyped: float) -> tuple[float, float]:
        """Give the range of n1 in which neither class is asked for more fish than it expects."""
        marked = self.marked(carcasses)
        return max(0.0, marked - (carcasses - genotyped)), min(marked, genotyped)

    def covariance(self, carcasses: float, genotyped: float, n1: Any) -> Floats:
        """Give the covariance of the shares for each n1."""
        n1 = np.atleast_1d(n1)
        shares = np.tile(self.shares, (len(n1), 1))
        return likelihood.covariance(self.releases, shares, carcasses, n1, genotyped - n1)

    def se(self, carcasses: float, genotyped: float, n1: Any) -> Floats:
        """Give the total's standard error for each n1; NaN where it cannot be estimated."""
        return np.sqrt(np.maximum(self.covariance(carcasses, genotyped, n1).sum(axis=(1, 2)), 0))

    def best_split(self, carcasses: float, genotyped: float, whole: bool) -> float:
        """Find the n1 with the least standard error, and the smallest such n1 in a tie.

        The ends of the range are often fractions. With `whole`, they are tried only if no whole
        number gives an estimate.
        """
        ends = self.allowed(carcasses, genotyped)
        low, high = np.ceil(ends[0]), np.floor(ends[1])
        while high - low > _GRID:  # The variance is convex in n1.
            grid = np.round(np.linspace(low, high, _GRID))
            best = _least(self.se(carcasses, genotyped, grid))
            low, high = grid[max(best - 1, 0)], grid[min(best + 1, _GRID - 1)]
        tried = np.arange(low, high + 1)
        if not whole or not np.isfinite(self.se(carcasses, genotyped, tried)).any():
            tried = np.unique([*tried, *ends])
        return float(tried[_least(self.se(carcasses, genotyped, tried))])

    def monte_carlo(
        self, carcasses: int, quotas: tuple[int, int], count: int, level: float, seed: int
    ) -> dict[str, float]:
        """Simulate and estimate `count` surveys, and score them (equations 24 to 26)."""
        rng, truth = np.random.default_rng(seed), self.shares.sum()
        total, variance = np.empty((2, count))
        for rows in batches(count, (len(self.shares) + 2) ** 2):
            size = rows.stop - rows.start
            sample = draw_samples(rng, self.releases, self.shares, carcasses, quotas, size)
            found = likelihood.maximum(sample)
            total[rows] = 1 - found[:, -1]
            inside = np.where(found[:, -1:] > 0, found[:, :-1], 0.0)
            spread = likelihood.covariance(self.releases, inside, carcasses, sample.n1, sample.n2)
            variance[rows] = spread.sum(axis=(1, 2))
        fitted = ~np.isnan(total)
        total, variance = total[fitted], variance[fitted]
        scores = dict.fromkeys(
            ["simulated_se", "simulated_cv", "relative_bias", "coverage"], np.nan
        )
        if len(total) > 1:
            se, multiple = total.std(ddof=1), NormalDist().inv_cdf((1 + level) / 2)
            covered = (total - truth) ** 2 <= multiple**2 * variance
            values = [se, se / truth, total.mean() / truth - 1, covered.mean()]
            scores = dict(zip(scores, map(float, values), strict=True))
        edge = int(((total == 0) | (total == 1)).sum())
        return scores | {"on_boundary": edge, "failed": count - len(total)}


def _least(se: Floats) -> int:
    se = np.where(np.isnan(se), np.inf, se)
    return int(np.argmax(se <= se.min() * (1 + 1e-11)))


def least_whole(enough: Callable[[int], bool], low: int, high: int) -> int:
    """Find by bisection the least number that is enough, given that `high` is."""
    if enough(low):
        return low
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high

"""The least effort that reaches a precision, and the best way to spread it.

Each group's variance is close to a constant plus the sum of A / effort. The closed form gives the
A, Chromy's (1987) iteration gives the spread, and the closed form again gives the size.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishtally._arrays import Floats, ratio
from fishtally.planning.effort import Effort

MOST_UNITS = 1000  # Each takes one run of the closed form.
_KEPT = 0.25  # Of its proportional effort, for a place that had no tags or fish by chance.
_ROUNDS, _CORRECTIONS = 200, 3


@dataclass(frozen=True)
class Search:
    """A design's effort, its costs, and the squared estimates of the groups that have a CV."""

    effort: Effort
    cost: Floats
    squares: Floats

    def cv(self, effort: Floats) -> Floats:
        """Give each group's CV."""
        return np.sqrt(ratio(np.maximum(self.effort.variance(effort), 0), self.squares, np.nan))

    def worst(self, effort: Floats) -> float:
        """Give the largest CV."""
        return float(np.nanmax(self.cv(effort)))

    def scaled(self, spread: Floats, times: float) -> Floats:
        """Give a multiple of an effort, as far as that is possible."""
        least, most = self.effort.units[["least", "most"]].to_numpy().T
        effort = self.effort.feasible(self._rounded(np.clip(times * spread, least, most)))
        return np.clip(self._rounded(effort), least, most)

    def reaching(self, target: float) -> Floats:
        """Give the cheapest effort with which no CV is above the target."""
        spread = self._spreads()(target)
        times = _first(lambda times: self.worst(self.scaled(spread, times)) <= target)[1]
        return self.scaled(spread, times)

    def costing(self, budget: float) -> Floats:
        """Give the effort within a budget whose largest CV is least."""
        spreads = self._spreads()
        spread = spreads(_first(lambda target: spreads(target) @ self.cost <= budget)[1])
        times = _first(lambda times: self.scaled(spread, times) @ self.cost > budget)[0]
        return self.scaled(spread, times)

    def _rounded(self, effort: Floats) -> Floats:
        return np.ceil(effort - 1e-9) if self.effort.whole else effort

    def _spreads(self) -> Callable[[float], Floats]:
        """Give the function from a target CV to the best effort, by the linear variance."""
        now, least, most = self.effort.units[["now", "least", "most"]].to_numpy().T
        if len(now) > MOST_UNITS:
            worst = self.worst(now)
            return lambda target: now * (worst / target) ** 2
        (slopes, constant), known = self._linear(now), ~np.isnan(self.cv(now))

        def best_for(room: Floats) -> Floats:
            weights = np.ones(len(room))
            for _ in range(_ROUNDS):
                best = np.clip(np.sqrt(weights @ slopes / self.cost), least, most)
                best = self.effort.feasible(best)
                weights *= np.clip(ratio(slopes, best, 0.0).sum(axis=1) / room, 0.1, 10)
                weights = weights.clip(1e-100, 1e100)
            return np.maximum(best, _KEPT * now * self._growth(best, now))

        def spread(target: float) -> Floats:
            best = best_for(np.maximum(target**2 - constant, 1e-12))
            # The line strays far from the present effort, so set it by the closed form there.
            for _ in range(_CORRECTIONS):
                squared = self.cv(self.scaled(best, 1))[known] ** 2
                falling = ratio(slopes, best, 0.0).sum(axis=1)
                times = ratio(target**2 - constant, np.maximum(squared - constant, 0), 1.0)
                best = best_for(np.maximum(falling * np.nan_to_num(times, nan=1), 1e-12))
            return best

        return spread

    def _growth(self, best: Floats, now: Floats) -> Floats:
        """Give each unit the factor by which its kind of effort grows in all."""
        kind = self.effort.units["effort"].factorize()[0]
        return ratio(np.bincount(kind, best), np.bincount(kind, now), 0.0)[kind]

    def _linear(self, now: Floats) -> tuple[Floats, Floats]:
        """Give the squared CVs as slopes on 1 / effort, groups by units, and a constant."""
        base = self.cv(now) ** 2
        slopes = np.zeros((len(base), len(now)))
        for unit in np.flatnonzero(now):
            other = now.copy()
            other[unit] *= 0.75
            # Where other effort rests on this, a cut would take from both. So add to it instead.
            if (
                now[unit] < 4 * self.effort.whole
                or (self.effort.feasible(other) > other + 1e-9).any()
            ):
                other[unit] = 2 * now[unit]
            change = self.cv(other) ** 2 - base
            slopes[:, unit] = np.maximum(change / (1 / other[unit] - 1 / now[unit]), 0)
        known = ~np.isnan(base)
        slopes = np.nan_to_num(slopes[known])
        return slopes, base[known] - ratio(slopes, now, 0.0).sum(axis=1)


def _first(holds: Callable[[float], Any]) -> tuple[float, float]:
    """Bracket the positive number from which on something holds, to a part in a thousand."""
    low, high = 1.0, 1.0
    while holds(low) and low > 1e-9:
        low, high = low / 4, low
    while not holds(high) and high < 1e12:
        low, high = high, high * 4
    while high > 1.001 * low:
        middle = (low * high) ** 0.5
        low, high = (low, middle) if holds(middle) else (middle, high)
    return low, high

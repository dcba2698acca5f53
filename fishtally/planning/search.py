"""The least effort that reaches a precision, and the best way to spread it.

Each group's variance is close to a constant plus the sum of A / effort. The closed form gives the
A, Chromy's (1987) iteration gives the spread, and the closed form again gives the size.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishtally._arrays import Floats, ratio
from fishtally.planning.effort import Effort

MOST_UNITS = 1000  # Each takes one run of the closed form.
_KEPT = 0.25  # Of its proportional effort, for a place that had no tags or fish by chance.
_ROUNDS, _CORRECTIONS = 200, 3

Spreads = Callable[[float], Floats]  # From a target CV to the best effort.


@dataclass(frozen=True)
class Search:
    """A design's effort, its costs, and the squared estimates of the groups that have a CV."""

    effort: Effort
    cost: Floats
    squares: Floats

    def cv(self, effort: Floats) -> Floats:
        """Give each group's CV."""
        return self._relative(self.effort.variance(effort))

    def present_cv(self) -> Floats:
        """Give each group's CV in last year's survey."""
        return self._relative(self.effort.present_variance())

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

        def sized(spreads: Spreads) -> Floats:
            spread = spreads(target)
            times = _first(lambda times: self.worst(self.scaled(spread, times)) <= target)[1]
            return self.scaled(spread, times)

        return min(self._passes(sized), key=lambda effort: effort @ self.cost)

    def costing(self, budget: float) -> Floats:
        """Give the effort within a budget whose largest CV is least."""

        def sized(spreads: Spreads) -> Floats:
            spread = spreads(_first(lambda target: spreads(target) @ self.cost <= budget)[1])
            times = _first(lambda times: self.scaled(spread, times) @ self.cost > budget)[0]
            return self.scaled(spread, times)

        return min(self._passes(sized), key=self.worst)

    def _passes(self, sized: Callable[[Spreads], Floats]) -> Iterator[Floats]:
        """Search from the present effort, and then from each effort that is found."""
        effort = self.effort.units["now"].to_numpy()
        for _ in range(self.effort.passes):
            effort = sized(self._spreads(effort))
            yield effort

    def _relative(self, variance: Floats) -> Floats:
        return np.sqrt(ratio(np.maximum(variance, 0), self.squares, np.nan))

    def _rounded(self, effort: Floats) -> Floats:
        return np.ceil(effort - 1e-9) if self.effort.whole else effort

    def _spreads(self, near: Floats) -> Spreads:
        """Give the best efforts, by the variance that is linear near this one."""
        now, least, most = self.effort.units[["now", "least", "most"]].to_numpy().T
        if len(now) > MOST_UNITS:
            worst = self.worst(now)
            return lambda target: now * (worst / target) ** 2
        (slopes, constant), known = self._linear(near), ~np.isnan(self.cv(now))

        def best_for(room: Floats) -> Floats:
            weights = np.ones(len(room))
            for _ in range(_ROUNDS):
                best = np.clip(np.sqrt(weights @ slopes / self.cost), least, most)
                best = self._in_proportion(self.effort.feasible(best), now)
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

    def _in_proportion(self, best: Floats, now: Floats) -> Floats:
        """Let the units of a block grow alike, by as much as any needs."""
        times, blocks = np.zeros(len(now)), self.effort.blocks
        np.maximum.at(times, blocks, ratio(best, now, 0.0))
        return now * times[blocks]

    def _growth(self, best: Floats, now: Floats) -> Floats:
        """Give each unit the factor by which its kind of effort grows in all."""
        kind = self.effort.units["effort"].factorize()[0]
        return ratio(np.bincount(kind, best), np.bincount(kind, now), 0.0)[kind]

    def _linear(self, now: Floats) -> tuple[Floats, Floats]:
        """Give the squared CVs as slopes on 1 / effort, groups by units, and a constant."""
        base = self.cv(now) ** 2
        slopes = np.zeros((len(base), len(now)))
        blocks = self.effort.blocks
        for block in np.unique(blocks[now > 0]):
            units, times = blocks == block, 0.75
            cut = np.where(units, times * now, now)
            # Where other effort rests on this, a cut would take from both. So add to it instead.
            if (
                now[units].sum() < 4 * self.effort.whole
                or (self.effort.feasible(cut) > cut + 1e-9).any()
            ):
                times = 2
            change = self.cv(np.where(units, times * now, now)) ** 2 - base
            # Shared out so that the best effort of each unit is the same multiple of its present.
            spent = self.cost[units] * now[units]
            parts = now[units] * spent / spent.sum()
            slopes[:, units] = np.outer(np.maximum(change / (1 / times - 1), 0), parts)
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

"""Draws of the shares, weighted by spawners that may themselves be estimates."""

from dataclasses import dataclass, replace

import numpy as np

from fishtally._arrays import Floats, ratio
from fishtally._random import error_factors
from fishtally.estimands.hatchery.layout import SampleGroups, Shares
from fishtally.results.distributions import Draws, Tally
from fishtally.surveys.hatchery import HatcherySurvey


@dataclass(frozen=True, kw_only=True)
class WeightedDraws:
    """Draws of the cells, and of the samples' weights that went into them."""

    cells: Draws
    weight: Floats

    def tally(self, grouping: SampleGroups) -> Tally:
        """Sum the cells into groups. A share is one of the spawners of its own draw."""
        sums = self.cells.tally(grouping)
        if grouping.numbers:
            return sums
        rescaled = ratio(grouping.whole(), grouping.whole(self.weight), 1)
        return replace(sums, draws=np.asarray(sums.draws) * rescaled)


def weighted_draws(
    rng: np.random.Generator,
    survey: HatcherySurvey,
    layout: Shares,
    shares: Floats,
    point: Floats | None = None,
) -> Draws | WeightedDraws:
    """Turn draws of each row's share into draws of the cells, with any error of the spawners."""
    point = None if point is None else layout.cells(point)
    if not survey.weighted or not (cv := survey.samples["spawners_cv"].to_numpy()).any():
        return Draws(values=layout.cells(shares), point=point)
    weight = layout.weight * error_factors(rng, cv, len(shares))
    cells = Draws(values=layout.cells(shares, weight), point=point)
    return WeightedDraws(cells=cells, weight=weight)

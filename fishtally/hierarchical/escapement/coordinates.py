"""The coordinates in which NUTS samples the effects. They change no prior."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.transforms import Transform

from fishtally.hierarchical.escapement.effects import Effects


class EffectCoordinates(Transform):
    """Sample each effect in units of its rough posterior width, and free of the others.

    The fish fix a level's mean over the season, so its main effect makes room for its walk and its
    interactions. They fix a cell's contrast with its corners, so it follows those.
    """

    name = "centred"

    def __init__(self, effects: Effects) -> None:
        self.effects = effects

    def backward(self, value: Any, *inputs: Any) -> Any:
        """Give the effects."""
        width, pull = self._widths(inputs[-1])
        main, trend, cells = self.effects.split(width * value)
        cells += pull * self._from_corners(cells)
        return pt.concatenate([main - self._means(trend, cells), trend.ravel(), cells])

    def forward(self, value: Any, *inputs: Any) -> Any:
        """Give the numbers that are sampled."""
        width, pull = self._widths(inputs[-1])
        main, trend, cells = self.effects.split(value)
        main += self._means(trend, cells)
        cells -= pull * self._from_corners(cells)
        return pt.concatenate([main, trend.ravel(), cells]) / width

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        """Give the log of the slope of `backward`."""
        return pt.log(self._widths(inputs[-1])[0]) + pt.zeros_like(value)

    def _widths(self, sd: Any) -> tuple[Any, Any]:
        """Give each effect's width, and how far each cell follows its corners."""
        effects, pairs = self.effects, self.effects.interactions
        variance = effects.split(sd)[2] ** 2
        precision = pairs.information / (1 + pairs.information * variance)
        # A main effect makes room for its cells only as far as its own prior allows.
        cells = pairs.information + 1 / sd[0] ** 2
        for corner in pairs.corners:
            cells = cells[corner].inc(precision)
        others = np.append(np.ones(effects.mains), effects.information)
        return sd / pt.sqrt(1 + pt.concatenate([others, cells]) * sd**2), precision * variance

    def _from_corners(self, cells: Any) -> Any:
        in_column, in_row, in_both = self.effects.interactions.corners
        return cells[in_column] + cells[in_row] - cells[in_both]

    def _means(self, trend: Any, cells: Any) -> Any:
        effects = self.effects
        means = (trend * effects.wave_means).sum(axis=-2) + effects.by_run(
            cells
        ) @ effects.cell_means
        return means.ravel()

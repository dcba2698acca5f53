"""Hierarchical harvests of formats 1 to 3."""

from dataclasses import dataclass

import numpy as np

from fishtally._arrays import Floats, Ints
from fishtally._random import draw_in_batches
from fishtally.estimands.harvest.layout import GridGrouping
from fishtally.hierarchical.harvest.effects import Blocks
from fishtally.hierarchical.harvest.input_errors import InputErrors
from fishtally.hierarchical.harvest.prediction import Rates, in_groups, require_labels_of_cells
from fishtally.results.distributions import Tally


@dataclass(frozen=True, kw_only=True)
class Structure(Blocks):
    """The blocks, with the effects and the covariates that add up to the log of each part."""

    stratum_effects: Ints
    cohort_effects: Ints
    block_effects: Ints
    stratum_offset: Floats
    covariates: Floats


@dataclass(frozen=True, kw_only=True)
class DrawnApart:
    """A posterior from which each grouping draws its own unseen fish."""

    structure: Structure
    effect: Floats
    intercept: Floats
    slope: Floats
    clumping: Floats
    chance: Floats
    stratum: Ints
    cohort: Ints
    recovered: Floats
    cell_fraction: Floats
    errors: InputErrors
    seed: int

    def tally(self, grouping: GridGrouping) -> Tally:
        """Draw the harvest of each group."""
        require_labels_of_cells(grouping)
        i, j = self.stratum, self.cohort

        def draw(rng: np.random.Generator, rows: slice) -> Floats:
            catch, expansion = self.errors.draw(rng, rows.stop - rows.start)
            scale = 1 / (1 / self.clumping[rows, None] + self.chance)
            fish_per_tag = catch[:, i] * expansion[:, j] / self.cell_fraction
            unseen = np.maximum(fish_per_tag - self.chance[i], 0) * scale[:, i]
            expected = grouping.add(unseen * rng.standard_gamma(self.recovered, unseen.shape))
            rates = Rates(catch * scale, self.chance * scale, expansion)
            expected += in_groups(rng, self.structure, self._shapes(rows), rates, grouping)
            return grouping.n + rng.poisson(expected)

        width = len(i) + self.effect.shape[1] + self.structure.block_effects.size + len(grouping)
        draws = draw_in_batches(draw, self.seed, len(self.effect), width, len(grouping))
        return Tally(draws=draws, adds_up=False)

    def _shapes(self, rows: slice) -> tuple[Floats, Floats, Floats]:
        parts, effect = self.structure, self.effect[rows].astype(float)
        stratum = effect[:, parts.stratum_effects].sum(axis=1) + parts.stratum_offset
        cohort = effect[:, parts.cohort_effects].sum(axis=1) + self.slope[rows] @ parts.covariates.T
        return (
            np.exp(stratum + self.intercept[rows, None]) / self.clumping[rows, None],
            np.exp(cohort),
            np.exp(effect[:, parts.block_effects].sum(axis=1)) * parts.possible,
        )

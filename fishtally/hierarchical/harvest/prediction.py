"""From draws of the hierarchical model to the harvest that happened."""

from dataclasses import dataclass

import numpy as np

from fishtally._arrays import Floats, Ints, ratio, sum_by
from fishtally._random import draw_in_batches
from fishtally.errors import InputError
from fishtally.estimands.harvest.layout import GridGrouping
from fishtally.hierarchical.harvest.effects import Structure
from fishtally.hierarchical.harvest.input_errors import InputErrors
from fishtally.results.distributions import Tally


@dataclass(frozen=True, kw_only=True)
class PooledDraws:
    """The posterior of the model's parameters, from which any grouping's harvest is drawn.

    With s = lambda phi, the rates and the unseen fish are conjugate:

        rate_ij | m ~ Gamma(b mean_ij + m_ij, b + s_i)
        r_ij = m_ij + Poisson((1/theta_j - s_i) rate_ij)

    The part of the gamma that comes from m is drawn for each non-empty cell. The part from the
    prior belongs to every cell, so each group gets one gamma with the mean and variance of its sum.
    """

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
        if grouping.place.shape[2] != 1:
            raise InputError(
                "hierarchical cannot group by a label of the recoveries table, as unseen fish have "
                "none. Group by labels of strata and cohorts, or use method posterior."
            )

        def draw(rng: np.random.Generator, rows: slice) -> Floats:
            catch, expansion = self.errors.draw(rng, rows.stop - rows.start)
            scale = 1 / (1 / self.clumping[rows, None] + self.chance)
            fish_per_tag = catch[:, self.stratum] * expansion[:, self.cohort] / self.cell_fraction
            unseen = (
                np.maximum(fish_per_tag - self.chance[self.stratum], 0) * scale[:, self.stratum]
            )
            expected = grouping.add(unseen * rng.standard_gamma(self.recovered, unseen.shape))
            mean, variance = self._prior_moments(grouping, rows, catch, expansion, scale)
            gamma = rng.standard_gamma(ratio(mean**2, variance, 0.0)) * ratio(variance, mean, 0.0)
            expected[:, grouping.place.ravel()] += gamma
            return grouping.n + rng.poisson(expected)

        width = self._width + len(grouping)
        return Tally(draws=draw_in_batches(draw, self.seed, len(self.effect), width, len(grouping)))

    def log_likelihood(self, stratum: Ints, cohort: Ints, tags: Floats) -> Floats:
        """Give the log-likelihood of each stratum's tags, given its non-empty cells."""
        from scipy.special import gammaln

        structure = self.structure
        row, column = structure.stratum_class[stratum], structure.cohort_class[cohort]
        detectable = structure.detectable[structure.detection[row], cohort]
        several, size = np.flatnonzero(tags > 1), len(self.chance)
        found, constant = (sum_by(x, stratum, size) for x in (tags, gammaln(tags + 1)))

        def terms(_: np.random.Generator, rows: slice) -> Floats:
            strata, cohorts, blocks = self._shapes(rows)
            by_class = sum_by(
                cohorts[:, None] * structure.detectable, structure.cohort_class, blocks.shape[2]
            )
            all_cohorts = (blocks * by_class[:, structure.detection]).sum(axis=2)
            odds = self.chance * self.clumping[rows, None]
            empty = -strata * all_cohorts[:, structure.stratum_class] * np.log1p(odds)
            shape = strata[:, stratum] * cohorts[:, cohort] * blocks[:, row, column] * detectable
            rising, many = np.log(shape), shape[:, several]
            rising[:, several] += gammaln(many + tags[several]) - gammaln(many + 1)
            return empty + sum_by(rising, stratum, size) - found * np.log1p(1 / odds) - constant

        return draw_in_batches(terms, 0, len(self.effect), self._width, size, self.effect.dtype)

    @property
    def _width(self) -> int:
        return len(self.recovered) + self.effect.shape[1] + self.structure.block_effects.size

    def _shapes(self, rows: slice) -> tuple[Floats, Floats, Floats]:
        """Give the three parts of b mean, the shape of each cell's gamma."""
        strata, cohorts, blocks = self.structure.parts(
            self.effect[rows].astype(float), self.intercept[rows], self.slope[rows]
        )
        return strata / self.clumping[rows, None], cohorts, blocks

    def _prior_moments(
        self, grouping: GridGrouping, rows: slice, catch: Floats, expansion: Floats, scale: Floats
    ) -> tuple[Floats, Floats]:
        """Give the mean and variance of the prior's part in each group's expected unseen fish.

        A cell adds its shape times c and times c squared, where c = u_i v_j - w_i. Multiplied out,
        every piece is a stratum's factor times a cohort's, so no cell needs to be listed.
        """
        structure = self.structure
        strata, cohorts, blocks = self._shapes(rows)
        u, w = catch * scale, self.chance * scale
        stratum_groups, cohort_groups, _ = grouping.place.shape
        mean, variance = np.zeros((2, len(strata), stratum_groups, cohort_groups))
        for row, method in enumerate(structure.detection):
            members = np.flatnonzero(structure.stratum_class == row)
            groups, member = np.unique(grouping.stratum_group[members], return_inverse=True)
            shape = cohorts * structure.detectable[method] * blocks[:, row, structure.cohort_class]
            v = ratio(expansion, structure.fraction[method], 0.0)
            right = sum_by(
                np.stack([shape * v * v, shape * v, shape], 1), grouping.cohort_group, cohort_groups
            )
            own, ui, wi = strata[:, members], u[:, members], w[:, members]
            pieces = np.stack([ui * ui, -2 * ui * wi, wi * wi, ui, -wi], 1) * own[:, None]
            left = sum_by(pieces, member, len(groups)).transpose(0, 2, 1)
            variance[:, groups] += left[..., :3] @ right
            mean[:, groups] += left[..., 3:] @ right[:, 1:]
        # Where nothing can be unseen the pieces cancel, up to a rounding error of either sign.
        real = (mean > 1e-9) & (variance > 0)
        return (mean * real).reshape(len(strata), -1), (variance * real).reshape(len(strata), -1)

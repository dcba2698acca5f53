"""From draws of the hierarchical model to the harvest that happened."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats, Ints, batches, ratio, sum_by
from fishtally._random import countable, draw_in_batches
from fishtally._threads import in_threads
from fishtally.errors import InputError
from fishtally.estimands.harvest.layout import GridGrouping
from fishtally.hierarchical.harvest.effects import Blocks, Effects
from fishtally.hierarchical.harvest.input_errors import InputErrors
from fishtally.results.distributions import Tally
from fishtally.surveys.harvest import HarvestSurvey

Entries = tuple[Ints, Ints, Ints]  # Of a sparse table: the draw, the cell, and its fish.


@dataclass(frozen=True)
class Rates:
    """Some draws of what turns a cell's gamma into its expected unseen fish.

    That is u_i v_j - w_i, where v_j is `expansion` over theta.
    """

    u: Floats
    w: Floats
    expansion: Floats


@dataclass(frozen=True, kw_only=True)
class PooledDraws:
    """The posterior of the model's parameters, and the unseen fish that follow from it.

    With s = lambda phi, the expected tagged catches and the unseen fish are conjugate:

        rate_ij | m ~ Gamma(b mean_ij + m_ij, b + s_i)
        r_ij = m_ij + Poisson((1/theta_j - s_i) rate_ij)

    The part of the gamma that comes from m is drawn for each non-empty cell. The part from the
    prior belongs to every cell. The fish are drawn once, and every grouping is a sum of them. Only
    if they are too many to hold is each grouping drawn apart.

    Attributes
    ----------
    means : tuple of array
        Draws of ``expected_harvest``; or of ``stratum_part``, ``cohort_part`` and ``effect``.
    chance, tagged_fraction, overdispersion : array
        Draws of s, theta and 1/b.
    """

    survey: HarvestSurvey
    effects: Effects
    means: tuple[Floats, ...]
    chance: Floats
    tagged_fraction: Floats
    overdispersion: Floats
    errors: InputErrors
    seed: int

    def tally(self, grouping: GridGrouping) -> Tally:
        """Give the draws of each group's harvest."""
        require_labels_of_cells(grouping)
        draws, groups = len(self.chance), len(grouping)
        if len(self.means) > 1 and (
            self._cells > limits.CELLS or min(self._cells, self._clumps) * draws > limits.NUMBERS
        ):
            return Tally(draws=self._drawn_apart(grouping), adds_up=False)
        limits.check_draws(draws, groups)
        group = grouping.place[np.ix_(grouping.stratum_group, grouping.cohort_group)].ravel()
        unseen = np.empty((draws, groups))
        for rows, (draw, cell, fish) in self._unseen:
            place = draw.astype(np.int64) * groups + group[cell]
            unseen[rows].flat = np.bincount(place, fish, unseen[rows].size)
        return Tally(draws=grouping.n + unseen)

    @property
    def _cells(self) -> int:
        return len(self.survey.strata) * len(self.survey.cohorts)

    @property
    def _clumps(self) -> int:
        """About how many clumps one draw takes to propose."""
        chance = self.survey.recovery_chance[self.survey.cell_stratum]
        return int(2 * np.sum(self.survey.recovered / chance)) + self.effects.of_blocks.size

    @cached_property
    def _unseen(self) -> list[tuple[slice, Entries]]:
        """The unseen fish of each batch of draws, as a sparse table."""
        survey = self.survey
        listed = len(self.means) == 1 or self._cells <= self._clumps
        non_empty = survey.cell_stratum * len(survey.cohorts) + survey.cell_cohort

        def draw(rows: slice) -> tuple[slice, Entries]:
            rng = np.random.default_rng([self.seed, rows.start])
            rates = self._rates(rng, rows)
            step, row, fish = _entries(rng.poisson(self._beside_tags(rng, rates)))
            if listed:
                others = [_entries(rng.poisson(self._in_each_cell(rng, rows, rates)))]
            else:
                others = list(_in_clumps(rng, self.effects.blocks, self._shapes(rows), rates))
            columns = zip((step, non_empty[row], fish), *others, strict=True)
            step, cell, fish = (_compact(np.concatenate(column)) for column in columns)
            return rows, (step, cell, fish)

        width = self._cells if listed else self._clumps + len(survey.strata) + len(survey.cohorts)
        with countable():
            return in_threads(draw, batches(len(self.chance), width, budget=500_000))

    def _drawn_apart(self, grouping: GridGrouping) -> Floats:
        def draw(rng: np.random.Generator, rows: slice) -> Floats:
            rates = self._rates(rng, rows)
            expected = grouping.add(self._beside_tags(rng, rates))
            expected += in_groups(rng, self.effects.blocks, self._shapes(rows), rates, grouping)
            return grouping.n + rng.poisson(expected)

        width = len(self.survey.recovered) + self.effects.of_blocks.size + len(grouping)
        return draw_in_batches(draw, self.seed, len(self.chance), width, len(grouping))

    def _rates(self, rng: np.random.Generator, rows: slice) -> Rates:
        catch, expansion = self.errors.draw(rng, rows.stop - rows.start)
        scale = 1 / (1 / self.overdispersion[rows, None] + self.chance[rows])
        expansion *= self.survey.fractions[0] / self.tagged_fraction[rows]
        return Rates(catch * scale, self.chance[rows] * scale, expansion)

    def _beside_tags(self, rng: np.random.Generator, rates: Rates) -> Floats:
        """Draw the expected unseen fish that the tags of each non-empty cell stand for."""
        i, j = self.survey.cell_stratum, self.survey.cell_cohort
        each = rates.u[:, i] * rates.expansion[:, j] / self.survey.cell_fraction - rates.w[:, i]
        return np.maximum(each, 0) * rng.standard_gamma(self.survey.recovered, each.shape)

    def _in_each_cell(self, rng: np.random.Generator, rows: slice, rates: Rates) -> Floats:
        """Draw the prior's part in every cell's expected unseen fish."""
        blocks = self.effects.blocks
        i, j = np.ix_(blocks.stratum_class, blocks.cohort_class)
        method = blocks.detection[blocks.stratum_class]
        if len(self.means) == 1:
            relative = blocks.fraction[method] / blocks.fraction[0] * blocks.possible[i, j]
            b_theta = self.tagged_fraction[rows] / self.overdispersion[rows, None]
            shape = self.means[0][rows] * b_theta[:, None] * relative
        else:
            strata, cohorts, pairs = self._shapes(rows)
            shape = (
                strata[..., None] * cohorts[:, None] * pairs[:, i, j] * blocks.detectable[method]
            )
        v = ratio(rates.expansion[:, None], blocks.fraction, 0.0)[:, method]
        each = np.maximum(rates.u[..., None] * v - rates.w[..., None], 0)
        return (each * rng.standard_gamma(shape)).reshape(len(shape), -1)

    def _shapes(self, rows: slice) -> tuple[Floats, Floats, Floats]:
        """Give the three parts of b mean, the shape of each cell's gamma."""
        strata, cohorts, effect = (values[rows] for values in self.means)
        pairs = np.exp(effect[:, self.effects.of_blocks].sum(axis=1)) * self.effects.blocks.possible
        return np.exp(strata) / self.overdispersion[rows, None], np.exp(cohorts), pairs


def require_labels_of_cells(grouping: GridGrouping) -> None:
    """Refuse to group unseen fish by what only a tag in hand can tell."""
    if grouping.place.shape[2] != 1:
        raise InputError(
            "hierarchical cannot group by a label of the recoveries table, as unseen fish have "
            "none. Group by labels of strata and cohorts, or use method posterior."
        )


def _entries(table: Ints) -> Entries:
    draw, cell = np.nonzero(table)
    return draw, cell, table[draw, cell]


def _compact(values: Ints) -> Ints:
    return values.astype(np.min_scalar_type(values.max(initial=0)))


def _by_class(
    blocks: Blocks, shapes: tuple[Floats, Floats, Floats], rates: Rates
) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Give each class of strata's members, and there each cohort's part of the shape and its v."""
    _, cohorts, pairs = shapes
    for row, method in enumerate(blocks.detection):
        yield (
            np.flatnonzero(blocks.stratum_class == row),
            cohorts * blocks.detectable[method] * pairs[:, row, blocks.cohort_class],
            ratio(rates.expansion, blocks.fraction[method], 0.0),
        )


def _in_clumps(
    rng: np.random.Generator, blocks: Blocks, shapes: tuple[Floats, Floats, Floats], rates: Rates
) -> Iterator[Entries]:
    """Draw the prior's unseen fish exactly, without listing a cell that gets none.

    With c = u v - w, a cell's fish are negative binomial: a Poisson number of clumps with mean
    shape log(1 + c), each of logarithmic size. Clumps are proposed at a cohort's largest rate,
    placed in strata, and then thinned to their own.
    """
    for members, shape, v in _by_class(blocks, shapes, rates):
        u, w, running = rates.u[:, members], rates.w[:, members], shapes[0][:, members].cumsum(1)
        most = np.log1p(np.maximum(u.max(axis=1)[:, None] * v - w.min(axis=1)[:, None], 0))
        clumps = rng.poisson(running[:, -1:] * shape * most).ravel()
        pair = np.repeat(np.arange(clumps.size), clumps)
        draw, cohort = np.divmod(pair, v.shape[1])
        ends = running / running[:, -1:] + np.arange(len(running))[:, None]
        place = np.searchsorted(ends.ravel(), draw + 1 - rng.random(len(pair)))
        c = np.maximum(u.take(place) * v.take(pair) - w.take(place), 0)
        kept = np.flatnonzero(rng.random(len(c)) * most.take(pair) < np.log1p(c))
        cell = members[place[kept] % len(members)] * v.shape[1] + cohort[kept]
        yield draw[kept], cell, rng.logseries(c[kept] / (1 + c[kept]))


def in_groups(
    rng: np.random.Generator,
    blocks: Blocks,
    shapes: tuple[Floats, Floats, Floats],
    rates: Rates,
    grouping: GridGrouping,
) -> Floats:
    """Draw the prior's part in each group's expected unseen fish, as a gamma with its moments.

    A cell adds its shape times c and times c squared. Multiplied out, every piece is a stratum's
    factor times a cohort's, so no cell needs to be listed.
    """
    stratum_groups, cohort_groups, _ = grouping.place.shape
    mean, variance = np.zeros((2, len(rates.u), stratum_groups, cohort_groups))
    for members, shape, v in _by_class(blocks, shapes, rates):
        groups, member = np.unique(grouping.stratum_group[members], return_inverse=True)
        right = np.stack([shape * v * v, shape * v, shape], 1)
        right = sum_by(right, grouping.cohort_group, cohort_groups)
        u, w = rates.u[:, members], rates.w[:, members]
        pieces = np.stack([u * u, -2 * u * w, w * w, u, -w], 1) * shapes[0][:, None, members]
        left = sum_by(pieces, member, len(groups)).transpose(0, 2, 1)
        variance[:, groups] += left[..., :3] @ right
        mean[:, groups] += left[..., 3:] @ right[:, 1:]
    # Where nothing can be unseen the pieces cancel, up to a rounding error of either sign.
    real = (mean > 1e-9) & (variance > 0)
    mean, variance = (np.reshape(x * real, (len(x), -1)) for x in (mean, variance))
    gamma = rng.standard_gamma(ratio(mean**2, variance, 0.0)) * ratio(variance, mean, 0.0)
    return gamma[:, np.argsort(grouping.place.ravel())]

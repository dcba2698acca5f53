"""The stratified and pooled estimators, with Goodman's variances (equations 1 to 8)."""

from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from fishtally._arrays import Floats, Ints, ratio, sum_by
from fishtally.adjustments.confusion import constrained, corrected
from fishtally.estimands.escapement.choices import FEWEST, prepared
from fishtally.estimands.escapement.estimate import escapement_estimate
from fishtally.estimands.escapement.layout import Selection
from fishtally.frequentist.escapement import shares
from fishtally.frequentist.escapement.means import RatioVariance
from fishtally.frequentist.escapement.shares import Nesting, proportions
from fishtally.frequentist.escapement.stages import Linearised
from fishtally.results.cells import By
from fishtally.results.distributions import Tally
from fishtally.results.estimate import NORMAL, Estimate
from fishtally.surveys.escapement import EscapementSurvey

Moment = tuple[Floats, Floats]  # Estimates by kind of fish, and covariances by pair of kinds.


def closed_form(
    survey: EscapementSurvey,
    *,
    origin: str | None = None,
    pooled: bool = False,
    nested: bool = False,
    collapse: bool = False,
    traits: By = None,
    finite_population: bool = True,
    parentage: str = "accounting",
) -> Estimate:
    """Expand each stratum's count by its sampled shares: X_i = sum of C_s p_s q_is.

    Several traits are crossed as one factor, among the fish that have them all.

    Parameters
    ----------
    survey : EscapementSurvey
    origin : str, optional
        Whose composition to estimate. By default the wild fish.
    pooled : bool
        Use one composition q for the whole season (equation 8). The totals stay stratified.
    nested : bool
        SCOBI's estimate: take the first trait in ``by`` from every fish that has it, and the
        others within each of its levels.
    collapse : bool
        Merge strata that have too few fish with their neighbours, rather than refuse them.
    traits : list of str, optional
        The traits that `collapse` makes sure of. By default those of the hierarchical model.
    finite_population : bool
        Apply the corrections 1 - t/C and 1 - r/W, as the paper does. A survey with stages
        beyond the paper's gets the delta method's variance, which has no such correction.
    parentage : {"accounting", "likelihood"}
        How tag rates are applied. The two differ only where a stratum has fewer unassigned fish
        than its assigned ones imply.
    """
    shares.check_choices(survey, pooled, nested)
    wanted = () if pooled and traits is None else traits
    run, notes = prepared(survey, origin, wanted, collapse, FEWEST, parentage)
    staged = survey.weeks is not None
    choices = {
        "pooled": pooled,
        "nested": nested,
        "finite_population": finite_population and not staged,
    }
    return escapement_estimate(
        survey,
        run,
        partial(RatioVariance, finite_population=choices["finite_population"]),
        notes=notes,
        method="closed-form",
        distribution=Linearised() if staged else Expansion(**choices),
        intervals=NORMAL,
        options={"origin": run.origin, "collapse": collapse, "traits": traits, **choices},
    )


@dataclass(frozen=True)
class _Pairs:
    """The pairs of kinds whose covariance is wanted. A kind paired with itself has its variance."""

    first: Ints
    second: Ints

    @property
    def same(self) -> Ints:
        return (self.first == self.second).astype(int)

    def of(self, kind: Ints) -> "_Pairs":
        """Name the same pairs by each kind's place in another list."""
        return _Pairs(kind[self.first], kind[self.second])

    def times(self, values: Floats) -> Floats:
        """Multiply each pair's values. A single column holds for every kind."""
        if values.shape[-1] == 1:
            return values**2
        return values[..., self.first] * values[..., self.second]

    def product(self, first: Moment, second: Moment) -> Moment:
        """Multiply independent estimates, with Goodman's unbiased variance (equations 6 and 8)."""
        (x, vx), (y, vy) = first, second
        return x * y, self.times(x) * vy + self.times(y) * vx - vx * vy


@dataclass(frozen=True)
class _Blocks:
    """The moments `within` each block of strata, and what ties the blocks together.

    Where `fish` (blocks by kinds) were divided by the season's shares, they have the error of
    those in common. `season` has its covariance for each pair of kinds.
    """

    within: Moment
    fish: Floats | float = 0.0
    season: Floats | float = 0.0
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Expansion:
    """The closed form, computed for each grouping from the fish that have its traits."""

    pooled: bool
    nested: bool
    finite_population: bool

    def tally(self, grouping: Selection) -> Tally:
        """Estimate each group and its variance."""
        kinds = np.arange(len(grouping.kinds))
        blocks = self._blocks(grouping, _Pairs(kinds, kinds))
        point, variance = blocks.within
        merged = len(grouping.member) > len(grouping)
        return Tally(
            point=grouping.arrange(constrained(grouping.run, point, grouping.traits)),
            variance=self._of_sums(grouping) if merged else grouping.arrange(variance),
            covariance=partial(self._covariance, grouping),
            notes=(*shares.pooling_notes(grouping, self.pooled), *blocks.notes),
        )

    def _of_sums(self, grouping: Selection) -> Floats:
        """Give the variance of groups of several kinds, as the ages of one brood are."""
        if self.pooled or self.nested:
            variance = np.diag(self._covariance(grouping))
        else:
            group = grouping.member.reshape(-1, len(grouping.kinds))
            pairs = _Pairs(*np.nonzero(reduce(np.logical_or, (x[:, None] == x for x in group))))
            own = group[:, pairs.first] == group[:, pairs.second]
            within = self._blocks(grouping, pairs).within[1]
            variance = sum_by(within[own], group[:, pairs.first][own], len(grouping))
        return np.where(np.abs(variance) < 1e-14 * grouping.run.count.sum() ** 2, 0.0, variance)

    def _covariance(self, grouping: Selection) -> Floats:
        kinds = len(grouping.kinds)
        blocks = self._blocks(grouping, _Pairs(*np.divmod(np.arange(kinds**2), kinds)))
        point, within = blocks.within
        fish = np.broadcast_to(blocks.fish, point.shape)
        season = np.broadcast_to(blocks.season, (1, kinds**2)).reshape(kinds, kinds)
        cells = np.einsum("ai,ij,bj->aibj", fish, season, fish)
        block = np.arange(len(point))
        cells[block, :, block, :] = within.reshape(-1, kinds, kinds)
        return grouping.add(grouping.add(cells.reshape(point.size, point.size)).T)

    def _blocks(self, grouping: Selection, pairs: _Pairs) -> _Blocks:
        if not grouping.traits:
            return _Blocks(_by_block(grouping, self._origins(grouping, pairs)))
        alone = np.zeros(1, int)
        total = self._origins(grouping, _Pairs(alone, alone))
        if self.nested and len(grouping.traits) > 1:
            return self._nested(grouping, total, pairs)
        if self.pooled:
            share = self._composition(grouping, total[0].sum(keepdims=True), pairs)
            total = _by_block(grouping, total)
            return _Blocks(pairs.product(total, share), fish=total[0], season=share[1])
        share = self._composition(grouping, total[0], pairs)
        return _Blocks(_by_block(grouping, pairs.product(total, share)))

    def _origins(self, grouping: Selection, pairs: _Pairs) -> Moment:
        run, origins = grouping.run, grouping.origins
        count = run.count[:, None]
        errors = (count * run.count_cv[:, None]) ** 2
        share, covariance = self._share(run.trapped, count, pairs.of(origins))
        return pairs.product((count, errors), (share[:, origins], covariance))

    def _share(self, counts: Floats, population: Floats, pairs: _Pairs) -> Moment:
        """Give sampled shares and their multinomial covariances (equation 3)."""
        size, share = counts.sum(axis=-1, keepdims=True), proportions(counts)
        unsampled = np.maximum(1 - ratio(size, population, 1.0), 0) if self.finite_population else 1
        one_fish = share[..., pairs.first] * (pairs.same - share[..., pairs.second])
        return share, unsampled * one_fish / np.maximum(size - 1, 1)

    def _composition(self, grouping: Selection, population: Floats, pairs: _Pairs) -> Moment:
        run, traits = grouping.run, grouping.traits
        counts = shares.examined(grouping, self.pooled, FEWEST)
        if not run.confused(traits):
            return self._share(counts, population, pairs)
        assigned = proportions(counts)
        share = corrected(run, assigned, traits)
        if pairs.same.all():
            one_fish = np.maximum(corrected(run, assigned, traits, 2) - share**2, 0)
        else:
            inverse = corrected(run, np.eye(assigned.shape[1]), traits)
            products = (inverse.T * assigned[:, None, :]) @ inverse
            one_fish = products[:, pairs.first, pairs.second] - pairs.times(share)
        # Even a census would be misassigned, so there is no finite-population correction.
        return share, one_fish / np.maximum(counts.sum(axis=1, keepdims=True) - 1, 1)

    def _nested(self, grouping: Selection, total: Moment, pairs: _Pairs) -> _Blocks:
        nesting = Nesting.of(grouping, FEWEST)
        level, other = np.divmod(nesting.order, len(nesting.season))
        levels, others = pairs.of(level), pairs.of(other)
        size, error = levels.product(total, self._share(nesting.first, total[0], levels))
        # Each level has its own sample of the other traits, so only its own kinds covary.
        within = np.zeros((len(size), len(pairs.first)))
        for k in range(size.shape[1]):
            own = (levels.first == k) & (levels.second == k)
            chosen = _Pairs(others.first[own], others.second[own])
            within[:, own] = self._share(nesting.second[:, k], size[:, [k]], chosen)[1]
        fish = pairs.product((size[:, level], error), (nesting.kinds(nesting.within), within))
        point, covariance = _by_block(grouping, fish)
        # Strata that borrow the season's shares share their error too.
        borrowers = grouping.by_block(size * nesting.borrowed)[:, level]
        season = self._share(nesting.season, total[0].sum(axis=0), others)[1]
        covariance = covariance + pairs.times(borrowers) * season
        return _Blocks((point, covariance), borrowers, season, nesting.notes(grouping))


def _by_block(grouping: Selection, strata: Moment) -> Moment:
    """Add up independent strata."""
    return grouping.by_block(strata[0]), grouping.by_block(strata[1])

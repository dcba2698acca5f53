"""The stratified and pooled estimators, with Goodman's variances (equations 1 to 8)."""

from dataclasses import dataclass

import numpy as np

from fishtally._arrays import Floats, ratio
from fishtally.estimands.escapement.choices import FEWEST, prepared
from fishtally.estimands.escapement.estimate import escapement_estimate
from fishtally.estimands.escapement.layout import Selection
from fishtally.frequentist.escapement import shares
from fishtally.frequentist.escapement.shares import Nesting, proportions
from fishtally.frequentist.escapement.stages import Linearised
from fishtally.results.cells import By
from fishtally.results.distributions import Tally
from fishtally.results.estimate import NORMAL, Estimate
from fishtally.surveys.escapement import EscapementSurvey

Moment = tuple[Floats, Floats]  # An estimate and its variance.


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
        notes=notes,
        method="closed-form",
        distribution=Linearised() if staged else Expansion(**choices),
        intervals=NORMAL,
        options={"origin": run.origin, "collapse": collapse, "traits": traits, **choices},
    )


def _product(first: Moment, second: Moment) -> Moment:
    """Multiply independent estimates, with Goodman's unbiased variance (equations 6 and 8)."""
    (x, vx), (y, vy) = first, second
    return x * y, x**2 * vy + y**2 * vx - vx * vy


@dataclass(frozen=True, kw_only=True)
class Expansion:
    """The closed form, computed for each grouping from the fish that have its traits."""

    pooled: bool
    nested: bool
    finite_population: bool

    def tally(self, grouping: Selection) -> Tally:
        """Estimate each group and its variance."""
        run, notes = grouping.run, shares.pooling_notes(grouping, self.pooled)
        count = run.count[:, None]
        errors = (count * run.count_cv[:, None]) ** 2
        origins = _product((count, errors), self._share(run.trapped, count))
        total = origins[0][:, grouping.origins], origins[1][:, grouping.origins]
        if self.nested and len(grouping.traits) > 1:
            nesting = Nesting.of(grouping, FEWEST)
            notes = nesting.notes(grouping)
            point, variance = self._nested(grouping, nesting, total)
        elif grouping.traits and self.pooled:
            share = self._composition(grouping, total[0].sum(keepdims=True))
            blocks = grouping.by_block(total[0]), grouping.by_block(total[1])
            point, variance = _product(blocks, share)
        else:
            if grouping.traits:
                total = _product(total, self._composition(grouping, total[0]))
            point, variance = map(grouping.by_block, total)
        point = run.constrained(point, grouping.traits)
        return Tally(
            point=grouping.arrange(point), variance=grouping.arrange(variance), notes=notes
        )

    def _share(self, counts: Floats, population: Floats) -> Moment:
        """Give sampled shares and their variances (equation 3)."""
        size, share = counts.sum(axis=-1, keepdims=True), proportions(counts)
        unsampled = np.maximum(1 - ratio(size, population, 1.0), 0) if self.finite_population else 1
        return share, unsampled * share * (1 - share) / np.maximum(size - 1, 1)

    def _composition(self, grouping: Selection, population: Floats) -> Moment:
        run, traits = grouping.run, grouping.traits
        counts = shares.examined(grouping, self.pooled, FEWEST)
        if not run.confused(traits):
            return self._share(counts, population)
        # Even a census would be misassigned, so there is no finite-population correction.
        share, square = (run.corrected(proportions(counts), traits, power) for power in (1, 2))
        freedom = np.maximum(counts.sum(axis=1, keepdims=True) - 1, 1)
        return share, np.maximum(square - share**2, 0) / freedom

    def _nested(self, grouping: Selection, nesting: Nesting, total: Moment) -> Moment:
        size, error = (x[..., None] for x in _product(total, self._share(nesting.first, total[0])))
        within = nesting.within, self._share(nesting.second, size)[1]
        point, variance = map(grouping.by_block, _product((size, error), within))
        # Strata that borrow the season's shares share their error too.
        borrowers = grouping.by_block(size * nesting.borrowed[..., None])
        season = self._share(nesting.season, total[0].sum(axis=0))[1]
        variance = variance + np.square(borrowers) * season
        return nesting.kinds(point), nesting.kinds(variance)

"""The two-step parametric bootstrap (equations 10 and 11)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats
from fishtally._random import settle_seed
from fishtally.adjustments.confusion import constrained, corrected
from fishtally.estimands.escapement.choices import prepared
from fishtally.estimands.escapement.estimate import escapement_estimate
from fishtally.estimands.escapement.layout import Run, Selection
from fishtally.frequentist.escapement import shares
from fishtally.frequentist.escapement.means import MeanReplicates
from fishtally.frequentist.escapement.shares import Nesting, proportions
from fishtally.frequentist.escapement.stages import StagedReplicates
from fishtally.results.cells import By
from fishtally.results.distributions import Tally
from fishtally.results.estimate import PERCENTILE, Estimate
from fishtally.surveys.escapement import EscapementSurvey


def bootstrap(
    survey: EscapementSurvey,
    *,
    origin: str | None = None,
    pooled: bool = False,
    nested: bool = False,
    collapse: bool = False,
    traits: By = None,
    draws: int = 5000,
    seed: int | None = None,
    parentage: str = "accounting",
) -> Estimate:
    """Redraw each stratum's origins and then its composition, with the sample sizes held fixed.

    A count with a CV is redrawn as well. All groupings share the replicates of the totals.

    Parameters
    ----------
    survey, origin, pooled, nested, collapse, traits, parentage
        As in `closed_form`. A nested estimate is resampled with the numbers of fish that were
        examined, where SCOBI uses the estimated abundance.
    draws : int
        B, the number of replicates.
    seed : int, optional
    """
    shares.check_choices(survey, pooled, nested)
    limits.check_draws(draws, len(survey.counts))
    wanted = () if pooled and traits is None else traits
    run, notes = prepared(survey, origin, wanted, collapse, parentage=parentage)
    seed = settle_seed(seed)
    stream = survey.stream(seed)
    choices = {"pooled": pooled, "nested": nested, "draws": draws}
    return escapement_estimate(
        survey,
        run,
        partial(MeanReplicates, seed=stream),
        notes=notes,
        method="bootstrap",
        distribution=Replicates(seed=stream, draws=draws, pooled=pooled, nested=nested)
        if survey.weeks is None
        else StagedReplicates(seed=stream, draws=draws),
        intervals=PERCENTILE,
        seed=seed,
        options={"origin": run.origin, "collapse": collapse, "traits": traits, **choices},
    )


@dataclass(frozen=True, kw_only=True)
class Replicates:
    """The bootstrap, drawn from its seed for each grouping."""

    seed: int
    draws: int
    pooled: bool
    nested: bool

    def tally(self, grouping: Selection) -> Tally:
        """Give each group's estimate and replicates."""
        limits.check_draws(self.draws, len(grouping))
        run, traits = grouping.run, grouping.traits
        rng, notes = (
            np.random.default_rng([self.seed, 1]),
            shares.pooling_notes(grouping, self.pooled),
        )
        point = shares.abundance(run)[:, grouping.origins]
        strata: Iterator[Floats] = (fish[:, grouping.origins] for fish in self._origins(run))
        if self.nested and len(traits) > 1:
            nesting = Nesting.of(grouping, 1)
            notes = nesting.notes(grouping)
            point = point * nesting.kinds(proportions(nesting.first)[..., None] * nesting.within)
            strata = self._nested(rng, nesting, strata)
        elif traits:
            counts = shares.examined(grouping, self.pooled, 1)
            point = point * proportions(counts)
            if self.pooled:
                season = self._redraw(rng, counts[0])
                strata = (fish * season for fish in strata)
            else:
                strata = (self._redraw(rng, *pair) for pair in zip(counts, strata, strict=True))
        blocks = (corrected(run, grouping.by_block(values), traits) for values in (point, strata))
        point, draws = (grouping.arrange(constrained(run, fish, traits)) for fish in blocks)
        # Each set of traits rests on the fish that have them all, so its margins are its own.
        apart = grouping.drawn_by
        return Tally(point=point, draws=draws, notes=notes, adds_up=not apart, drawn_by=apart)

    def _redraw(self, rng: np.random.Generator, counts: Floats, fish: Floats | float = 1) -> Floats:
        """Divide `fish` by the shares of a new sample of the same size."""
        size = round(counts.sum())
        if not size:
            return np.zeros((self.draws, len(counts)))
        return rng.multinomial(size, counts / counts.sum(), self.draws) * (fish / size)

    def _origins(self, run: Run) -> Iterator[Floats]:
        """Step one: C p* for each stratum, as replicates by origins."""
        rng = np.random.default_rng([self.seed, 0])
        counts = run.count * run.count_errors(rng, self.draws)
        for stratum, trapped in enumerate(run.trapped):
            yield self._redraw(rng, trapped, counts[:, [stratum]])

    def _nested(
        self, rng: np.random.Generator, nesting: Nesting, totals: Iterator[Floats]
    ) -> Iterator[Floats]:
        season = self._redraw(rng, nesting.season)
        for total, first, second in zip(totals, nesting.first, nesting.second, strict=True):
            within = [self._redraw(rng, row) if row.any() else season for row in second]
            yield nesting.kinds(self._redraw(rng, first, total)[..., None] * np.stack(within, 1))

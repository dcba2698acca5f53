"""The parametric bootstrap of survival."""

from dataclasses import dataclass

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats
from fishtally._random import draw_in_batches, settle_seed
from fishtally.adjustments.code_spread import CodeSpread, Widened, spread_notes
from fishtally.estimands.survival.estimate import survival_estimate
from fishtally.results.cells import Grouping
from fishtally.results.distributions import Tally
from fishtally.results.estimate import PERCENTILE, Estimate
from fishtally.surveys.survival import SurvivalSurvey


@dataclass(frozen=True, kw_only=True)
class Replicates:
    """Poisson tags in every cell, redrawn from the seed whenever they are grouped."""

    recovered: Floats
    fish_per_tag: Floats
    seed: int
    draws: int

    def tally(self, grouping: Grouping) -> Tally:
        """Sum the cells into groups, replicate by replicate."""
        cells = len(self.recovered)

        def draw(rng: np.random.Generator, rows: slice) -> Floats:
            tags = rng.poisson(self.recovered, (rows.stop - rows.start, cells))
            return grouping.add(tags * self.fish_per_tag)

        return Tally(
            point=grouping.add(self.recovered * self.fish_per_tag),
            draws=draw_in_batches(draw, self.seed, self.draws, cells, len(grouping)),
        )


def bootstrap(
    survey: SurvivalSurvey, *, fixed_codes: bool = False, draws: int = 2000, seed: int | None = None
) -> Estimate:
    """Estimate survival with percentile intervals.

    Each replicate draws the tags again, then a CV between codes from those that the data allow,
    and then the error that codes with that CV would make.

    Parameters
    ----------
    survey, fixed_codes
        As in `closed_form`.
    draws : int
    seed : int, optional
    """
    limits.check_draws(draws)
    seed, spread = settle_seed(seed), CodeSpread.of(survey, fixed_codes)
    own = Replicates(
        recovered=survey.recovered,
        fish_per_tag=survey.fish_per_tag,
        seed=survey.stream(seed),
        draws=draws,
    )
    return survival_estimate(
        survey,
        method="bootstrap",
        distribution=Widened.of(own, spread, draws, own.seed),
        intervals=PERCENTILE,
        seed=seed,
        notes=spread_notes(spread, fixed_codes),
        options={"fixed_codes": fixed_codes, "draws": draws},
    )

"""The reference posterior of survival: no pooling, and drawn exactly."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats
from fishtally._random import draw_in_batches, settle_seed
from fishtally.adjustments.code_spread import CodeSpread, Widened, spread_notes
from fishtally.estimands.survival.estimate import survival_estimate
from fishtally.results.cells import Grouping
from fishtally.results.distributions import Tally
from fishtally.results.estimate import POSTERIOR, Estimate
from fishtally.surveys.survival import SurvivalSurvey

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True, kw_only=True)
class GammaDraws:
    """The posterior of every cell's expected fish, redrawn from the seed whenever it is grouped."""

    shape: Floats
    scale: Floats
    seed: int
    draws: int

    def tally(self, grouping: Grouping) -> Tally:
        """Sum the cells into groups, draw by draw."""

        def draw(rng: np.random.Generator, rows: slice) -> Floats:
            size = rows.stop - rows.start, len(self.shape)
            return grouping.add(rng.standard_gamma(self.shape, size) * self.scale)

        cells, groups = len(self.shape), len(grouping)
        return Tally(draws=draw_in_batches(draw, self.seed, self.draws, cells, groups))


def posterior(
    survey: SurvivalSurvey, *, fixed_codes: bool = False, draws: int = 4000, seed: int | None = None
) -> Estimate:
    """Draw survival from its reference posterior.

    A cell's n tags are Poisson, with a prior proportional to 1/rate. Its expected fish are then
    Gamma(n) times the expansion, whose mean and variance are the closed form's for fixed codes.
    Differences between codes are added as in the bootstrap.

    Parameters
    ----------
    survey, fixed_codes
        As in the closed form.
    draws : int
    seed : int, optional
    """
    limits.check_draws(draws)
    seed, spread = settle_seed(seed), CodeSpread.of(survey, fixed_codes)
    stream = survey.stream(seed)
    own = GammaDraws(shape=survey.recovered, scale=survey.fish_per_tag, seed=stream, draws=draws)
    return survival_estimate(
        survey,
        method="posterior",
        distribution=Widened.of(own, spread, draws, stream),
        intervals=POSTERIOR,
        seed=seed,
        notes=spread_notes(spread, fixed_codes),
        options={"fixed_codes": fixed_codes, "draws": draws},
    )


def reference_model(survey: SurvivalSurvey) -> "pm.Model":
    """Build the model behind `posterior` for fixed codes.

    Its cells are the rows of ``survey.recoveries`` that stand for some fish.
    """
    from fishtally._compat import pm, pt
    from fishtally.hierarchical.survival.observation import observe

    cells = np.flatnonzero(survey.expansion)
    with pm.Model(coords={"counted_cell": cells}, model=None) as model:
        log_rate = pm.Flat("log_rate", dims="counted_cell")
        observe(survey, pt.zeros(len(survey.expansion))[cells].inc(pt.exp(log_rate)), each="cell")
    return model

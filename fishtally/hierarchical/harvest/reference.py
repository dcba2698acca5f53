"""The reference posterior of harvest: no pooling, and drawn exactly."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats, Ints
from fishtally._random import draw_in_batches, settle_seed
from fishtally.estimands.harvest.estimate import harvest_estimate
from fishtally.hierarchical.harvest.input_errors import InputErrors, pinned_notes
from fishtally.results.cells import Grouping
from fishtally.results.distributions import Tally
from fishtally.results.estimate import POSTERIOR, Estimate
from fishtally.surveys.harvest import HarvestSurvey

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True, kw_only=True)
class ReferenceDraws:
    """The posterior of every non-empty cell, redrawn from the seed whenever it is grouped."""

    recovered: Floats
    chance: Floats
    stratum: Ints
    cohort: Ints
    errors: InputErrors
    seed: int
    draws: int

    def tally(self, grouping: Grouping) -> Tally:
        """Sum the cells into groups, draw by draw."""

        def draw(rng: np.random.Generator, rows: slice) -> Floats:
            size = rows.stop - rows.start
            rate = rng.standard_gamma(self.recovered, (size, len(self.recovered)))
            fish_per_tag = 1 / self.chance
            if self.errors.catch_cv.any() or self.errors.expansion_cv.any():
                catch, expansion = self.errors.draw(rng, size)
                fish_per_tag = fish_per_tag * catch[:, self.stratum] * expansion[:, self.cohort]
            unseen = rng.poisson(rate * np.maximum(fish_per_tag - 1, 0))
            return grouping.add(self.recovered + unseen)

        width = len(self.recovered) + len(self.errors.catch_cv) + len(self.errors.expansion_cv)
        return Tally(draws=draw_in_batches(draw, self.seed, self.draws, width, len(grouping)))


def posterior(survey: HarvestSurvey, *, draws: int = 4000, seed: int | None = None) -> Estimate:
    """Draw the harvest that happened from its reference posterior.

    A cell's harvest r is Poisson, with a prior proportional to 1/rate, and each fish yields a
    decoded tag with chance q = lambda phi theta. The unseen fish r - m are then
    NegativeBinomial(m, q), so the mean and variance of r are equations 2 and 6 exactly. An empty
    cell is exactly zero; `fit` gives it an upper limit.

    Parameters
    ----------
    survey : HarvestSurvey
    draws : int
    seed : int, optional
    """
    limits.check_draws(draws)
    seed = settle_seed(seed)
    distribution = ReferenceDraws(
        recovered=survey.recovered,
        chance=survey.detection_chance,
        stratum=survey.cell_stratum,
        cohort=survey.cell_cohort,
        errors=InputErrors.of(survey),
        seed=survey.stream(seed),
        draws=draws,
    )
    return harvest_estimate(
        survey,
        pinned_notes(survey),
        method="posterior",
        distribution=distribution,
        intervals=POSTERIOR,
        seed=seed,
        options={"draws": draws},
    )


def reference_model(survey: HarvestSurvey) -> "pm.Model":
    """Write the model behind `posterior` for NUTS, with N and theta taken as known.

    It is `observe` with a flat prior on ``log_rate``, the log of the expected harvest of each cell
    that has tags. Given a draw of that, the harvest is m + Poisson((1 - q) rate).
    """
    from fishtally._compat import pm
    from fishtally.hierarchical.harvest.observation import Cells, known_quantities, observe_cells

    cells = Cells.with_tags(survey)
    with pm.Model(coords={"cell": cells.names}, model=None) as model:
        log_rate = pm.Flat("log_rate", dims="cell")
        observe_cells(cells, pm.math.exp(log_rate), known_quantities(survey))
    return model

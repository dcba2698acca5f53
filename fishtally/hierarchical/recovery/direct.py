"""The posterior of recovery rates with no formula: a rate for each cell, drawn exactly."""

from dataclasses import dataclass

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats
from fishtally._random import draw_in_batches, settle_seed
from fishtally.adjustments.direct_expansion import Expansions, direct_estimate
from fishtally.adjustments.dispersion import ReplicateFit
from fishtally.results.cells import Grouping
from fishtally.results.distributions import Tally
from fishtally.results.estimate import POSTERIOR, Estimate
from fishtally.surveys.recovery import RecoverySurvey


@dataclass(frozen=True, kw_only=True)
class GammaRates:
    """Each cell's expected tags, which are Gamma(n/phi, scale phi) given a draw of phi.

    That is the quasi-Poisson likelihood under a prior proportional to 1/rate.
    """

    expansions: Expansions
    dispersion: Floats
    seed: int

    def tally(self, grouping: Grouping) -> Tally:
        """Sum the cells into groups, draw by draw."""
        tags, fish = self.expansions.tags, self.expansions.fish_per_tag(grouping)

        def draw(rng: np.random.Generator, rows: slice) -> Floats:
            phi = self.dispersion[rows, None]
            return rng.gamma(tags / phi, phi) @ fish.T

        draws = len(self.dispersion)
        return Tally(draws=draw_in_batches(draw, self.seed, draws, len(tags), len(grouping)))


def posterior(survey: RecoverySurvey, likelihood: str, draws: int, seed: int | None) -> Estimate:
    """Draw phi from the replicate codes' chi-square, and then each cell's rate."""
    limits.check_draws(draws)
    seed, fit, expansions = settle_seed(seed), ReplicateFit.of(survey), Expansions.of(survey)
    dispersion, stream = np.ones(draws), survey.stream(seed)
    if likelihood == "quasi-poisson" and fit.df:
        # Two more degrees of freedom, from a prior of 1/phi^2, keep the mean of phi at Pearson's.
        chi_square = np.random.default_rng([stream, 0, 1]).chisquare(fit.df + 2, draws)
        dispersion = np.maximum(fit.pearson / chi_square, 1.0)
    return direct_estimate(
        survey,
        fit,
        expansions,
        {"likelihood": likelihood, "draws": draws},
        method="posterior",
        distribution=GammaRates(expansions=expansions, dispersion=dispersion, seed=stream),
        intervals=POSTERIOR,
        seed=seed,
    )

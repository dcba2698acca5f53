"""Recovery rates by direct expansion, which assumes nothing about where each code is caught."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import diags_array

from fishtally import limits
from fishtally._arrays import Floats
from fishtally._random import draw_in_batches, overdispersed_counts
from fishtally.adjustments.direct_expansion import Expansions, direct_estimate
from fishtally.adjustments.dispersion import ReplicateFit
from fishtally.estimands.recovery.layout import typical_catch
from fishtally.frequentist.recovery.delta_method import Linearised
from fishtally.results.cells import Grouping
from fishtally.results.distributions import Tally
from fishtally.results.estimate import PERCENTILE, Estimate
from fishtally.results.small_samples import SMALL_SAMPLE
from fishtally.surveys.recovery import RecoverySurvey


@dataclass(frozen=True, kw_only=True)
class Direct(Linearised):
    """Sums of expanded tags, whose counts n are independent with the variance phi n."""

    expansions: Expansions

    @cached_property
    def _catch(self) -> Floats:
        return self.expansions.catch

    @property
    def _covariance(self) -> Any:
        return diags_array(self.dispersion * self.expansions.tags)

    def gradient(self, grouping: Grouping) -> Any:
        """Give the derivative of each group's catch by the counts, as a sparse matrix."""
        return self.expansions.fish_per_tag(grouping)


@dataclass(frozen=True, kw_only=True)
class Replicates:
    """Overdispersed tags in every cell, redrawn from the seed whenever they are grouped."""

    expansions: Expansions
    dispersion: float
    seed: int
    draws: int

    def tally(self, grouping: Grouping) -> Tally:
        """Sum the cells into groups, replicate by replicate."""
        tags, fish = self.expansions.tags, self.expansions.fish_per_tag(grouping)

        def draw(rng: np.random.Generator, rows: slice) -> Floats:
            mean = np.tile(tags, (rows.stop - rows.start, 1))
            return overdispersed_counts(rng, mean, self.dispersion) @ fish.T

        draws = draw_in_batches(draw, self.seed, self.draws, len(tags), len(grouping))
        return Tally(point=fish @ tags, draws=draws)


def closed_form(survey: RecoverySurvey, likelihood: str) -> Estimate:
    """Expand the tags, with the dispersion of replicate codes."""
    fit, expansions = ReplicateFit.of(survey), Expansions.of(survey)
    distribution = Direct(
        expansions=expansions,
        dispersion=fit.scale(likelihood),
        typical=typical_catch(survey),
        fraction=survey.fraction,
    )
    return direct_estimate(
        survey,
        fit,
        expansions,
        {"likelihood": likelihood},
        method="closed-form",
        distribution=distribution,
        intervals=("log-normal", "normal", SMALL_SAMPLE),
    )


def bootstrap(survey: RecoverySurvey, likelihood: str, draws: int, seed: int) -> Estimate:
    """Draw the tags again with the dispersion of replicate codes, and expand them."""
    limits.check_draws(draws)
    fit, expansions = ReplicateFit.of(survey), Expansions.of(survey)
    replicates = Replicates(
        expansions=expansions,
        dispersion=fit.scale(likelihood),
        seed=survey.stream(seed),
        draws=draws,
    )
    return direct_estimate(
        survey,
        fit,
        expansions,
        {"likelihood": likelihood, "draws": draws},
        method="bootstrap",
        distribution=replicates,
        intervals=PERCENTILE,
        seed=seed,
    )

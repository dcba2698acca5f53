"""Expanded tags over the fish released, and the variance of that."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fishtally._arrays import Floats, batches, ratio
from fishtally.adjustments.code_spread import CodeSpread, log_variance, spread_notes
from fishtally.estimands.survival.estimate import survival_estimate
from fishtally.estimands.survival.layout import ReturnGrouping
from fishtally.results.distributions import Limits, Tally
from fishtally.results.estimate import Estimate
from fishtally.results.small_samples import SMALL_SAMPLE
from fishtally.surveys.survival import SurvivalSurvey


@dataclass(frozen=True, kw_only=True)
class Expanded:
    """Each cell's fish and their Poisson variance, and the spread between replicate codes."""

    fish: Floats
    variance: Floats
    spread: CodeSpread

    @property
    def cv(self) -> Floats:
        """The plausible CVs between codes."""
        return self.spread.plausible

    def tally(self, grouping: ReturnGrouping) -> Tally:
        """Sum the cells into groups."""
        fish, within = grouping.add(self.fish), grouping.add(self.variance)
        between = self.spread.cv**2 * grouping.concentration * fish**2
        refine = partial(self._limits, grouping, fish, ratio(within, fish**2, 0.0))

        def covariance() -> Floats:
            # Rows of the same codes miss their releases' survival by the same factor.
            same_codes = np.equal.outer(grouping.row_set, grouping.row_set)
            return np.diag(within) + same_codes * np.sqrt(np.outer(between, between))

        return Tally(point=fish, variance=within + between, covariance=covariance, refine=refine)

    def _limits(
        self,
        grouping: ReturnGrouping,
        fish: Floats,
        within: Floats,
        level: float,
        kind: str,
        usual: Limits,
    ) -> Limits:
        """Allow for the error of the CV, as Student's t allows for that of a variance."""
        if kind != "log-normal":
            return usual
        (down, up), rows = np.zeros((2, len(fish))), np.flatnonzero(fish)
        for part in batches(len(rows), len(self.spread.plausible)):
            between = log_variance(self.spread.plausible, grouping.concentration[rows[part]])
            # Survival is skewed, so a few codes more often fall short of their mean than pass it.
            lean, sd = between / 2, np.sqrt(within[rows[part]] + between)
            down[rows[part]], up[rows[part]] = (
                _quantile(x, sd, (1 + level) / 2) for x in (-lean, lean)
            )
        point = fish / grouping.divisor
        return Limits(point * np.exp(-down.clip(0)), point * np.exp(up), usual.kind)


def _quantile(mean: Floats, sd: Floats, chance: float) -> Floats:
    """Give a quantile of each column's even mixture of normals, by bisection."""
    from scipy.special import ndtr, ndtri

    each = mean + ndtri(chance) * sd
    low, high = each.min(axis=0), each.max(axis=0)
    while (high - low).max() > 1e-6:
        middle = (low + high) / 2
        short = ndtr((middle - mean) / sd).mean(axis=0) < chance
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return (low + high) / 2


def closed_form(survey: SurvivalSurvey, *, fixed_codes: bool = False) -> Estimate:
    """Estimate survival as the tags' expansions x, summed, over the fish released R.

    Sampling the returns gives the sum a variance of sum x (x - 1). Survival itself adds sum x, the
    Poisson limit of the binomial. Replicate codes that differ by a CV of tau add tau^2 times the
    square of each code's expected fish.

    Parameters
    ----------
    survey : SurvivalSurvey
    fixed_codes : bool
        Leave out that last part, so that the intervals are for the survival of these very codes.
    """
    spread, fish = CodeSpread.of(survey, fixed_codes), survey.recovered * survey.fish_per_tag
    return survival_estimate(
        survey,
        method="closed-form",
        distribution=Expanded(fish=fish, variance=fish * survey.fish_per_tag, spread=spread),
        intervals=("log-normal", "normal", SMALL_SAMPLE),
        notes=spread_notes(spread, fixed_codes),
        options={"fixed_codes": fixed_codes},
    )

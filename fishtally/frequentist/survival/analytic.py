"""Expanded tags over the fish released, and the variance of that."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fishtally._arrays import Floats, batches, ratio
from fishtally.estimands.survival.estimate import spread_notes, survival_estimate
from fishtally.estimands.survival.layout import ReturnGrouping
from fishtally.estimands.survival.replicates import CodeSpread, log_variance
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

    def tally(self, grouping: ReturnGrouping) -> Tally:
        """Sum the cells into groups."""
        fish, within = grouping.add(self.fish), grouping.add(self.variance)
        between = self.spread.cv**2 * grouping.concentration * fish**2
        refine = partial(self._limits, grouping, fish, ratio(within, fish**2, 0.0))
        return Tally(point=fish, variance=within + between, refine=refine)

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
        reach, rows = np.zeros(len(fish)), np.flatnonzero(fish)
        for part in batches(len(rows), len(self.spread.plausible)):
            between = log_variance(self.spread.plausible, grouping.concentration[rows[part]])
            reach[rows[part]] = _quantile(np.sqrt(within[rows[part]] + between), (1 + level) / 2)
        point = fish / grouping.divisor
        return Limits(point * np.exp(-reach), point * np.exp(reach), usual.kind)


def _quantile(sd: Floats, chance: float) -> Floats:
    """Give a quantile of each column's even mixture of normals, by Newton's method from below."""
    from scipy.special import ndtr, ndtri

    x = ndtri(chance) * sd.min(axis=0)
    for _ in range(100):
        step = (chance - ndtr(x / sd).mean(axis=0)) / (np.exp(-((x / sd) ** 2) / 2) / sd).mean(0)
        x += step * np.sqrt(2 * np.pi)
        if step.max() < 1e-9:
            break
    return x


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

"""The parametric bootstrap of harvest."""

from dataclasses import dataclass

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats, Ints, ratio
from fishtally._random import draw_in_batches, error_factors, settle_seed
from fishtally.estimands.harvest.estimate import harvest_estimate
from fishtally.frequentist.harvest.simulation import Catches
from fishtally.results.cells import Grouping
from fishtally.results.distributions import Tally
from fishtally.results.estimate import PERCENTILE, Estimate
from fishtally.surveys.harvest import HarvestSurvey

# The paper's made-up creel survey: a day's fishing ends with 0, 1 or 2 fish.
_CREEL_CHANCES = np.array([0.80, 0.15, 0.05])
_CREEL_MEAN = float(_CREEL_CHANCES @ np.arange(3))
_CREEL_VARIANCE = float(_CREEL_CHANCES @ np.arange(3) ** 2 - _CREEL_MEAN**2)


def creel_size(catch: Floats, cv: Floats) -> tuple[Ints, Ints]:
    """Give U and u: the days fished, and the interviews that give a catch its CV."""
    days = np.maximum(np.round(catch / _CREEL_MEAN), 2)
    interviews = days**2 * _CREEL_VARIANCE / ((catch * cv) ** 2 + days * _CREEL_VARIANCE)
    return days.astype(np.int64), np.maximum(np.round(interviews), 1).astype(np.int64)


def creel_factors(rng: np.random.Generator, catch: Floats, cv: Floats, size: int) -> Floats:
    """Redraw N*/N by interviewing anglers without replacement."""
    days, interviews = creel_size(catch, cv)
    twos = np.round(days * _CREEL_CHANCES[2]).astype(np.int64)
    ones = np.maximum(np.round(days * _CREEL_CHANCES[1]), 1).astype(np.int64)
    two = rng.hypergeometric(twos, days - twos, interviews, (size, len(catch)))
    one = rng.hypergeometric(ones, days - twos - ones, interviews - two)
    return (one + 2 * two) / interviews / ((ones + 2 * twos) / days)


def expansion_factors(
    rng: np.random.Generator, fraction: Floats, inspected: Floats, cv: Floats, size: int
) -> Floats:
    """Redraw theta/theta* for each cohort: by inspecting s fish again, or else from its CV."""
    from_sample = inspected > 0
    factors = error_factors(rng, np.where(from_sample, 0.0, cv), size, floor=fraction)
    if from_sample.any():
        fish = np.tile(inspected[from_sample].astype(np.int64), (size, 1))
        theta = np.tile(fraction[from_sample], (size, 1))
        tagged = rng.binomial(fish, theta)
        while (none := tagged == 0).any():  # Without a tagged fish there would be no estimate.
            tagged[none] = rng.binomial(fish[none], theta[none])
        factors[:, from_sample] = fish * theta / tagged
    return factors


@dataclass(frozen=True, kw_only=True)
class Replicates:
    """Bootstrap replicates of every cell, redrawn from the seed whenever they are grouped."""

    point: Floats
    catches: Catches
    catch_cv: Floats
    creel: bool
    cohort: Ints
    tagged_fraction: Floats
    inspected: Floats
    expansion_cv: Floats
    seed: int
    draws: int

    def tally(self, grouping: Grouping) -> Tally:
        """Sum the cells into groups, replicate by replicate."""

        def draw(rng: np.random.Generator, rows: slice) -> Floats:
            return grouping.add(self._estimate_again(rng, rows.stop - rows.start))

        width = len(self.point) + len(self.catch_cv) + len(self.inspected)
        draws = draw_in_batches(draw, self.seed, self.draws, width, len(grouping))
        return Tally(point=grouping.add(self.point), draws=draws)

    def _estimate_again(self, rng: np.random.Generator, size: int) -> Floats:
        catches = self.catches
        sample = catches.sample(rng, size)
        expansion = ratio(sample.marked * sample.tags, sample.heads * sample.decoded, 0.0)
        expansion *= catches.catch / catches.sampled * self._catch_factors(rng, size)
        # The simulated harvest is a whole number of fish; this undoes its rounding.
        weight = self.point / catches.harvest / catches.fraction
        harvest = sample.recovered * expansion[:, catches.stratum] * weight
        if self.expansion_cv.any():
            harvest *= expansion_factors(
                rng, self.tagged_fraction, self.inspected, self.expansion_cv, size
            )[:, self.cohort]
        return harvest

    def _catch_factors(self, rng: np.random.Generator, size: int) -> Floats:
        if not self.creel:
            return error_factors(rng, self.catch_cv, size)
        factors = np.ones((size, len(self.catch_cv)))
        sport = self.catch_cv > 0
        factors[:, sport] = creel_factors(
            rng, self.catches.catch[sport], self.catch_cv[sport], size
        )
        return factors


def bootstrap(
    survey: HarvestSurvey, *, draws: int = 10_000, seed: int | None = None, creel: bool = False
) -> Estimate:
    """Estimate harvest with percentile intervals from the paper's parametric bootstrap.

    Each replicate tags the estimated harvest afresh, samples n fish from the catch without
    replacement, loses heads and tags by Bernoulli trials, and estimates again (Table 4). An
    estimated catch is redrawn once per stratum, and an estimated theta once per cohort.

    Parameters
    ----------
    survey : HarvestSurvey
    draws : int
        The number of replicates.
    seed : int, optional
    creel : bool
        Redraw estimated catches from the paper's creel survey, not from a gamma distribution.
        Either has the stated CV.
    """
    limits.check_draws(draws)
    seed = settle_seed(seed)
    harvest = survey.recovered / survey.detection_chance
    replicates = Replicates(
        point=harvest,
        catches=Catches.of(survey, harvest),
        catch_cv=survey.strata["catch_cv"].to_numpy(),
        creel=creel,
        cohort=survey.cell_cohort,
        tagged_fraction=survey.cohorts["tagged_fraction"].to_numpy(),
        inspected=survey.cohorts["inspected"].to_numpy(),
        expansion_cv=survey.expansion_cv,
        seed=survey.stream(seed),
        draws=draws,
    )
    return harvest_estimate(
        survey,
        method="bootstrap",
        distribution=replicates,
        intervals=PERCENTILE,
        seed=seed,
        options={"draws": draws, "creel": creel},
    )

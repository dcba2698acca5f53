"""Simulated harvest surveys, for the checks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fishtally._random import error_factors
from fishtally.estimands.harvest.layout import Grid
from fishtally.frequentist.harvest.resampling import expansion_factors
from fishtally.frequentist.harvest.simulation import Catches
from fishtally.surveys.alignment import aligned
from fishtally.surveys.harvest import HarvestSurvey
from fishtally.surveys.harvest.survey import undecodable


@dataclass(frozen=True)
class HarvestPopulation:
    """A known harvest, sampled as a given survey was.

    Parameters
    ----------
    survey : HarvestSurvey
        Gives the catches, sample sizes, loss rates and tagged fractions, and their errors.
    harvest : Series, DataFrame, dict or array
        The true number of fish in each cell that has tags, by ``cohort``, ``stratum`` or both. An
        array goes by the rows of ``survey.recoveries``, which are sorted. Other cells have none.
    """

    survey: HarvestSurvey
    harvest: Any

    def __post_init__(self) -> None:
        cells = self.survey.recoveries.drop(columns="recovered")
        harvest = aligned("harvest", self.harvest, [cells])
        object.__setattr__(self, "harvest", np.round(harvest))

    @cached_property
    def _catches(self) -> Catches:
        return Catches.of(self.survey, self.harvest)

    def simulate(self, rng: np.random.Generator) -> HarvestSurvey:
        """Sample the catches again, and estimate uncertain catches and fractions again."""
        sample = self._catches.sample(rng, 1)
        counts = {name: getattr(sample, name)[0] for name in ("marked", "heads", "tags", "decoded")}
        return resurveyed(self.survey, counts, sample.recovered[0], rng)

    def truth(self, by: Sequence[str]) -> pd.DataFrame:
        """Give the true harvest of each group."""
        grouping = Grid.of(self.survey).group(by)
        return grouping.keys.assign(truth=grouping.add(self.harvest) / grouping.divisor)


def population(survey: HarvestSurvey) -> HarvestPopulation:
    """Take the expanded tags for the true harvest."""
    return HarvestPopulation(survey, survey.recovered / survey.detection_chance)


def resurveyed(
    survey: HarvestSurvey, counts: dict[str, Any], recovered: Any, rng: np.random.Generator
) -> HarvestSurvey:
    """Give a survey new counts and tags, and estimate its uncertain catches and fractions again."""
    catch_cv = survey.strata["catch_cv"].to_numpy()
    catch = survey.strata["catch"] * error_factors(rng, catch_cv, 1, survey.sampled_share)[0]
    tagged, inspected = survey.cohorts[["tagged_fraction", "inspected"]].to_numpy().T
    expansion = expansion_factors(rng, tagged, inspected, survey.expansion_cv, 1)[0]
    fractions = {
        name: np.minimum(survey.cohorts[name] / expansion, 1)
        for name in ("tagged_fraction", "visible_fraction", "selective_fraction")
        if name in survey.cohorts
    }
    lost = undecodable(counts | {"sampled": survey.strata["sampled"]})
    # A stratum that loses every head or tag yields no tags, like one that had none.
    counts = {name: np.where(lost, 0.0, count) for name, count in counts.items()}
    strata = survey.strata.assign(catch=np.maximum(catch, survey.strata["sampled"]), **counts)
    recoveries = survey.recoveries.assign(recovered=recovered.astype(float))
    return survey._with(
        strata=strata,
        cohorts=survey.cohorts.assign(**fractions),
        recoveries=recoveries[recovered > 0].reset_index(drop=True),
    )

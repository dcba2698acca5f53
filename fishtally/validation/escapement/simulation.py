"""The population that an escapement survey implies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Flags, ratio
from fishtally._random import error_factors
from fishtally.estimands.escapement.choices import main_traits, run_of
from fishtally.frequentist.escapement import bootstrap
from fishtally.results.cells import By
from fishtally.surveys.escapement import EscapementSurvey
from fishtally.validation.escapement.stages import StagedPopulation, settled


@dataclass(frozen=True)
class _LikeTheSample:
    """A run whose fish are like the trapped ones, down to which of their traits are recorded."""

    survey: EscapementSurvey
    origin: str | None
    nested: bool
    collapse: bool

    @cached_property
    def estimand(self) -> dict[str, Any]:
        """The options that the truth assumes."""
        return {"origin": run_of(self.survey, self.origin).origin}

    def simulate(self, rng: np.random.Generator) -> EscapementSurvey:
        """Trap as many fish again in each stratum, and estimate uncertain counts again."""
        counts, fish = self.survey.counts, self.survey.fish
        numbers, count = fish["fish"].to_numpy(float, copy=True), counts["count"].to_numpy()
        ends = np.searchsorted(fish["stratum"].array.codes, np.arange(1, len(counts)))
        trapped = np.zeros(len(counts))
        for stratum, rows in enumerate(np.split(numbers, ends)):
            trapped[stratum] = round(rows.sum())
            if trapped[stratum]:
                rows[:] = rng.multinomial(int(trapped[stratum]), rows / rows.sum())
        errors = error_factors(rng, counts["count_cv"].to_numpy(), 1, ratio(trapped, count, 0.0))
        return self.survey._with(
            counts=counts.assign(count=count * errors[0]), fish=fish.assign(fish=numbers)
        )

    def realised(self, sample: EscapementSurvey, rng: np.random.Generator) -> "_LikeTheSample":
        """Draw the fish that a simulated sample missed, to give the finite run that it came from.

        That run is what the methods estimate, and a weir may have trapped most of it.
        """
        fish, counts = self.survey.fish, self.survey.counts["count"].to_numpy()
        share, run = fish["fish"].to_numpy(float), sample.fish["fish"].to_numpy(float, copy=True)
        stratum, origin = (fish[name].array.codes for name in ("stratum", "origin"))
        examined = fish[self.survey.traits].notna().to_numpy().any(axis=1)

        def add(number: float, rows: Flags) -> None:
            run[rows] += rng.multinomial(int(max(number, 0)), share[rows] / share[rows].sum())

        for place in np.unique(stratum[share > 0]):
            inside = (stratum == place) & (share > 0)
            add(counts[place] - run[inside].sum(), inside)
            for kind in np.unique(origin[inside & examined]):
                alike = inside & (origin == kind)
                add(run[alike & ~examined].sum(), alike & examined)
                run[alike & ~examined] = 0
        return replace(self, survey=self.survey._with(fish=fish.assign(fish=run)))

    def truth(self, by: Sequence[str]) -> pd.DataFrame:
        """Give the stratified estimate of each group."""
        choices = {"origin": self.origin, "nested": self.nested, "collapse": self.collapse}
        grouping, tally = bootstrap(self.survey, draws=2, seed=0, **choices)._tally(by)  # type: ignore[arg-type]
        return grouping.keys.assign(truth=tally.point)


def population(
    survey: EscapementSurvey,
    origin: str | None = None,
    nested: bool = False,
    collapse: bool = False,
    traits: By = None,
    by: By = None,
) -> _LikeTheSample | StagedPopulation:
    """Take the trapped fish for the truth about each stratum.

    With further stages, the fish keep only the `traits` and those of `by`, if either is given.
    """
    if survey.weeks is not None and not survey.mean:
        survey, run = settled(survey, origin, traits, collapse)
        named = [name for x in (traits, by) if x is not None for name in main_traits(run, x)]
        kept = None if traits is None and by is None else list(dict.fromkeys(named))
        return StagedPopulation.of(survey, run, kept)
    return _LikeTheSample(survey, origin, nested, collapse)

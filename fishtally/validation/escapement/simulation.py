"""The population that an escapement survey implies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishtally._arrays import ratio
from fishtally._random import error_factors
from fishtally.frequentist.escapement import bootstrap
from fishtally.surveys.escapement import EscapementSurvey


@dataclass(frozen=True)
class _LikeTheSample:
    """A run whose fish are like the trapped ones, down to which of their traits are recorded."""

    survey: EscapementSurvey
    origin: str | None
    nested: bool
    collapse: bool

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
) -> _LikeTheSample:
    """Take the trapped fish for the truth about each stratum."""
    return _LikeTheSample(survey, origin, nested, collapse)

"""Simulated survival surveys."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Floats, ratio
from fishtally.adjustments.code_spread import CodeSpread
from fishtally.errors import InputError
from fishtally.estimands.survival.layout import Returns
from fishtally.results.cells import By, combinations, resolve
from fishtally.surveys.alignment import aligned
from fishtally.surveys.survival import SurvivalSurvey


@dataclass(frozen=True)
class SurvivalPopulation:
    """Known survival, sampled as a given survey was.

    Parameters
    ----------
    survey : SurvivalSurvey
        Gives the releases, and a cell with its expansion for each row of its recoveries.
    rate : Series, dict or array
        The chance that a tagged fish of its code ends in each cell, by the labels of the cells. An
        array goes by the rows of ``survey.recoveries``, which are sorted.
    code_cv : float
        Each survey has new codes, whose survival differs from `rate` by this CV.
    """

    survey: SurvivalSurvey
    rate: Floats
    code_cv: float = 0.0

    def __post_init__(self) -> None:
        if self.code_cv < 0:
            raise InputError(f"The code_cv is {self.code_cv}. Give 0 or more.")
        rate = aligned("rate", self.rate, [self.survey.recoveries])
        object.__setattr__(self, "rate", rate)

    def simulate(self, rng: np.random.Generator) -> SurvivalSurvey:
        """Draw the codes and their tags again."""
        survey, sd = self.survey, np.sqrt(np.log1p(self.code_cv**2))
        fish = survey.tagged * rng.lognormal(-(sd**2) / 2, sd, len(survey.tagged))
        mean = ratio(fish[survey.cell_code] * self.rate, survey.expansion, 0.0)
        return with_tags(survey, rng.poisson(mean).astype(float))

    def truth(self, by: Sequence[str]) -> pd.DataFrame:
        """Give the true survival of each group."""
        if self.code_cv and "cohort" in by:
            raise InputError("These codes change with each survey. By cohort, give no code_cv.")
        grouping = Returns(survey=self.survey).group(by)
        fish = grouping.add(self.rate * self.survey.released[self.survey.cell_code])
        return grouping.keys.assign(truth=fish / grouping.divisor)


def with_tags(survey: SurvivalSurvey, tags: Floats) -> SurvivalSurvey:
    """Give a survey other tags, one number for each of its rows. Empty cells keep their labels."""
    copy = survey._with(recoveries=survey.recoveries.assign(recovered=tags.astype(float)))
    vars(copy).update(cell_code=survey.cell_code, group=survey.group)
    return copy


def population(
    survey: SurvivalSurvey, by: By = None, fixed_codes: bool = False
) -> SurvivalPopulation:
    """Give replicate codes their pooled recoveries for the truth, and the fitted CV between them.

    Codes that `by` tells apart keep their own. So do `fixed_codes`.
    """
    apart = [name for name in resolve(by or [], survey.labels) if name in survey.releases]
    if fixed_codes or "cohort" in apart:
        fish = survey.recovered * survey.expansion
        return SurvivalPopulation(survey, fish / survey.tagged[survey.cell_code])
    _, pool = combinations(survey.releases[apart].assign(_=survey.group), [*apart, "_"])
    tags = survey.recoveries.drop(columns="cohort").assign(_=pool[survey.cell_code])
    kinds = tags.groupby(list(tags.columns.drop("recovered")), as_index=False)["recovered"].sum()
    size = np.bincount(pool)[kinds["_"]].sum()
    limits.check_size(size, limits.CELLS, "Cells to simulate", "Use fewer codes, or fixed_codes.")
    cells = survey.releases[["cohort"]].assign(_=pool).merge(kinds)
    template = survey._with(recoveries=cells[survey.recoveries.columns])
    rate = template.recovered * template.expansion / np.bincount(pool, survey.tagged)[cells["_"]]
    return SurvivalPopulation(template, rate, CodeSpread.of(survey).cv)

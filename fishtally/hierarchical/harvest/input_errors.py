"""The error in estimated catches and tagged fractions, as both posteriors carry it."""

from dataclasses import dataclass

import numpy as np

from fishtally._arrays import Floats
from fishtally._notes import Note
from fishtally._random import error_factors
from fishtally.errors import listing
from fishtally.surveys.harvest import HarvestSurvey


@dataclass(frozen=True, kw_only=True)
class InputErrors:
    """The CVs of N and of 1/theta, and the floors that keep N >= n and theta <= 1.

    The tags say nothing about either, so their distributions pass through to the harvest.
    """

    catch_cv: Floats
    sampled_share: Floats
    expansion_cv: Floats
    tagged_fraction: Floats

    @classmethod
    def of(cls, survey: HarvestSurvey) -> "InputErrors":
        """Take the errors from a survey."""
        return cls(
            catch_cv=survey.strata["catch_cv"].to_numpy(),
            sampled_share=survey.sampled_share,
            expansion_cv=survey.expansion_cv,
            tagged_fraction=survey.cohorts["tagged_fraction"].to_numpy(),
        )

    def draw(self, rng: np.random.Generator, size: int) -> tuple[Floats, Floats]:
        """Draw the factor on each stratum's catch, and on each cohort's 1/theta."""
        return (
            error_factors(rng, self.catch_cv, size, floor=self.sampled_share),
            error_factors(rng, self.expansion_cv, size, floor=self.tagged_fraction),
        )


def pinned_notes(survey: HarvestSurvey) -> list[str]:
    """Name the estimates that sit on their floor, and so cannot vary about their mean."""
    pinned = [
        *survey.strata["stratum"][(survey.sampled_share == 1) & (survey.strata["catch_cv"] > 0)],
        *survey.cohorts["cohort"][
            (survey.cohorts["tagged_fraction"] == 1) & (survey.expansion_cv > 0)
        ],
    ]
    if not pinned:
        return []
    text = (
        "A catch equal to its sample, or a tagged fraction of 1, counts as known in a posterior "
        f"whatever its CV: {listing(pinned)}."
    )
    return [Note.caution("cv-ignored", text)]

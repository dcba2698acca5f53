"""The strata and cohorts that could meet, one by one, for the model that lists them all."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Floats, Ints, ratio, sum_by
from fishtally.hierarchical.harvest.effects import Structure
from fishtally.surveys.harvest import HarvestSurvey


@dataclass(frozen=True, kw_only=True)
class Cells:
    """Every cell in which a tag could have been found. The others are no observations.

    Attributes
    ----------
    labels : DataFrame
        ``stratum`` and ``cohort``.
    stratum, cohort : array of int
        i and j.
    block_effects : array of int
        The effects that each cell has from its pools and its age, along the first axis.
    detectable : array
        The share of the cohort's tags that the stratum's samplers could find.
    tagged_fraction : array
        theta, for the tags that they could find.
    tags : array of int
        m.
    """

    labels: pd.DataFrame
    stratum: Ints
    cohort: Ints
    block_effects: Ints
    detectable: Floats
    tagged_fraction: Floats
    tags: Ints

    @classmethod
    def of(cls, survey: HarvestSurvey, structure: Structure) -> "Cells":
        """List a survey's cells, stratum by stratum."""
        row, column = structure.stratum_class, structure.cohort_class
        what, remedy = "Strata times cohorts, listed one by one", "Use a part of the survey."
        limits.check_size(len(row) * len(column), limits.NUMBERS, what, remedy)
        method = structure.detection[row]
        detectable = structure.detectable[method] * structure.possible[np.ix_(row, column)]
        limits.check_size(int(np.count_nonzero(detectable)), limits.ROWS, what, remedy)
        i, j = np.nonzero(detectable)
        place = survey.cell_stratum * len(column) + survey.cell_cohort
        tags, expanded = (
            sum_by(values, place, detectable.size).reshape(detectable.shape)[i, j]
            for values in (survey.recovered, survey.recovered / survey.cell_fraction)
        )
        names = {
            "stratum": survey.strata["stratum"].array[i],
            "cohort": survey.cohorts["cohort"].array[j],
        }
        return cls(
            labels=pd.DataFrame(names),
            stratum=i,
            cohort=j,
            block_effects=structure.block_effects[:, row[i], column[j]],
            detectable=detectable[i, j],
            # A tag may have been found by another method than its stratum's.
            tagged_fraction=np.where(
                tags > 0, ratio(tags, expanded, 1), structure.fraction[method[i], j]
            ),
            tags=np.round(tags).astype(np.int64),
        )

    @property
    def names(self) -> list[str]:
        """Each cell's coordinate."""
        return (self.labels["stratum"] + " / " + self.labels["cohort"]).tolist()


def non_empty_cells(survey: HarvestSurvey) -> tuple[Ints, Ints, Floats]:
    """Give each non-empty cell's stratum, cohort and tags, whatever labels single tags have."""
    cohorts = len(survey.cohorts)
    cells, member = np.unique(
        survey.cell_stratum * cohorts + survey.cell_cohort, return_inverse=True
    )
    return cells // cohorts, cells % cohorts, sum_by(survey.recovered, member, len(cells))

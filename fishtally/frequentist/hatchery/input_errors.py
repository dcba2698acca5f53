"""The delta method for estimated mark fractions and estimated spawners."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishtally._arrays import Floats, Ints, ratio
from fishtally.estimands.hatchery.layout import SampleGroups, Shares
from fishtally.frequentist.hatchery.likelihood import mark_slopes
from fishtally.surveys.hatchery import HatcherySurvey


@dataclass(frozen=True, kw_only=True)
class InputErrors:
    """How far each cell moves with one standard error of each independent input.

    Attributes
    ----------
    cells : array
        The cells' estimates.
    owner : array of int
        Each cell's sample.
    spawners_cv : array
    by_inspection : sparse array
        Cells by inspections. One inspection moves every sample that lists its release.
    """

    cells: Floats
    owner: Ints
    spawners_cv: Floats
    by_inspection: Any

    @classmethod
    def of(
        cls, survey: HatcherySurvey, layout: Shares, found: Sequence[Floats]
    ) -> "InputErrors | None":
        """Work the errors out at each sample's shares (wild last), if the survey has any."""
        cv = np.zeros(len(found)) + (survey.samples["spawners_cv"] if survey.weighted else 0.0)
        if not cv.any() and not survey.inspections:
            return None
        return cls(
            cells=np.nan_to_num(layout.cells(np.concatenate([shares[:-1] for shares in found]))),
            owner=layout.owner,
            spawners_cv=np.asarray(cv),
            by_inspection=_by_inspection(survey, layout, found),
        )

    def loadings(self, grouping: SampleGroups, point: Floats) -> Any:
        """Give groups by inputs, as a sparse array whose product with itself is the covariance."""
        from scipy.sparse import csr_array, hstack

        cells, cv = np.arange(len(self.cells)), self.spawners_cv
        add = csr_array((np.ones(len(cells)), (grouping.member, cells)))
        by_spawners = add @ csr_array((self.cells * cv[self.owner], (cells, self.owner)))
        if not grouping.numbers:  # More spawners in a sample enlarge the whole as well.
            share = np.nan_to_num(ratio(point, grouping.whole(), 0.0))
            of_group = csr_array((share, (np.arange(len(share)), grouping.set_of_group)))
            of_sample = (grouping.set_of_sample, np.arange(len(cv)))
            by_spawners -= of_group @ csr_array((grouping.weight * cv, of_sample))
        return csr_array(hstack([by_spawners, add @ self.by_inspection]))


def _by_inspection(survey: HatcherySurvey, layout: Shares, found: Sequence[Floats]) -> Any:
    from scipy.sparse import csr_array, lil_array

    if (inspections := survey.inspections) is None:
        return csr_array((len(layout.owner), 1))
    fraction, weight = inspections.uncertain_fraction, layout.weight
    se = np.sqrt(fraction * (1 - fraction) / inspections.fish)
    moves = lil_array((len(layout.owner), len(se)))
    for place, ((rows, sample), shares) in enumerate(zip(survey.parts, found, strict=True)):
        if np.isnan(shares).any():
            continue
        slopes = weight[place] * mark_slopes(sample, shares)
        for slope, inspection in zip(slopes.T, inspections.row[rows], strict=True):
            if inspection >= 0:
                moves[rows, inspection] = slope[:, None] * se[inspection]
                if layout.numbers:
                    moves[len(layout.sample) + place, inspection] = -slope.sum() * se[inspection]
    return csr_array(moves)

"""Age composition from an age-length key, with the fish taken as independent."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from fishtally._arrays import Floats, sum_by
from fishtally._notes import Note
from fishtally.adjustments.ageing_error import corrected, error_of
from fishtally.adjustments.independent_fish import Keyed, independent_variance
from fishtally.errors import InputError
from fishtally.estimands.age.cautions import thin_classes
from fishtally.estimands.age.estimate import age_estimate
from fishtally.estimands.age.keys import check_keys, key_table
from fishtally.estimands.age.samples import KeySample
from fishtally.estimands.age.tabulation import tabulate
from fishtally.results.cells import Grouping
from fishtally.results.distributions import Tally
from fishtally.results.estimate import NORMAL, Estimate
from fishtally.surveys.age import AgeSurvey

_OFFSETS = {"r": 0, "r-1": -1, "r+1": 1}


def closed_form(survey: AgeSurvey, *, divisor: str = "r", numbers: bool = False) -> Estimate:
    """Estimate p_e = sum_g p_g q_ge (equations 6 and 7), taking the fish as independent.

        V(p_e) = sum_g [ p_g^2 q_ge (1 - q_ge) / r_g  +  p_g (q_ge - p_e)^2 / m ]      (8)

    Parameters
    ----------
    survey : AgeSurvey
    divisor : {"r", "r-1", "r+1"}
        What stands under the first term: the paper's r_g, FSA's r_g - 1, or the reference
        posterior's r_g + 1.
    numbers : bool
        Give the catch at age in fish, not proportions.

    Returns
    -------
    Estimate
        Its ``tables`` are the ``key``, the ``precision`` at each age, and the ``sample size``.
    """
    if divisor not in _OFFSETS:
        raise InputError(f"The divisor is {divisor!r}. Choose from {', '.join(_OFFSETS)}.")
    found = tabulate(survey, numbers)
    ignored = Note.warning(
        "clusters-ignored",
        "closed-form (equation 8) ignores the clusters and takes the fish as independent, so its "
        "standard errors can be several times too small. Use method jackknife.",
    )
    return age_estimate(
        survey,
        found.layout,
        key_table(survey, found),
        notes=[*found.notes, *thin_classes(found), *[ignored] * survey.clustered],
        method="closed-form",
        distribution=IndependentFish(
            samples=found.samples, offset=_OFFSETS[divisor], error=error_of(survey)
        ),
        intervals=NORMAL,
        options={"divisor": divisor, "numbers": numbers},
    )


@dataclass(frozen=True, kw_only=True)
class IndependentFish(Keyed):
    """Equation 8, with r_g + `offset` under the key's term, and the matrix of any ageing error."""

    samples: Sequence[KeySample]
    offset: int = 0
    error: Floats | None = None

    def tally(self, grouping: Grouping) -> Tally:
        """Pool the aged fish into the groups first, since standard errors do not add."""
        variance = partial(independent_variance, self.samples, grouping, self.offset, self.error)
        point = corrected(point_of(self.samples, grouping), grouping, self.error)
        return Tally(point=point, variance=variance(), covariance=partial(variance, joint=True))


def point_of(samples: Sequence[KeySample], grouping: Grouping) -> Floats:
    """Give each group's fish in the catch (equations 1 and 6)."""
    check_keys(sum(1 for sample in samples for _ in sample.parts(grouping)), len(grouping))
    parts = [
        sum_by(sample.raised(strata), member, len(grouping))
        for sample in samples
        for strata, member in sample.parts(grouping)
    ]
    return np.sum(parts, axis=0)

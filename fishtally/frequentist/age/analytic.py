"""Age composition from an age-length key, with the fish taken as independent."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from fishtally._arrays import Floats
from fishtally._notes import Note
from fishtally.errors import InputError
from fishtally.estimands.age.cautions import thin_classes
from fishtally.estimands.age.estimate import age_estimate
from fishtally.estimands.age.keys import key_table, point_of
from fishtally.estimands.age.misreading import corrected, error_of
from fishtally.estimands.age.precision import independent_variance
from fishtally.estimands.age.samples import Sample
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
class IndependentFish:
    """Equation 8, with r_g + `offset` under the key's term, and the matrix of any ageing error."""

    samples: Sequence[Sample]
    offset: int = 0
    error: Floats | None = None

    def tally(self, grouping: Grouping) -> Tally:
        """Pool the aged fish into the groups first, since standard errors do not add."""
        variance = partial(independent_variance, self.samples, grouping, self.offset, self.error)
        point = corrected(point_of(self.samples, grouping), grouping, self.error)
        return Tally(point=point, variance=variance(), covariance=partial(variance, joint=True))

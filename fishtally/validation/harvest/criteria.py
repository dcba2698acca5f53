"""What `agreement` compares for a harvest survey."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from fishtally._arrays import ratio, sum_by
from fishtally._notes import Note
from fishtally.estimands.harvest.layout import Grid
from fishtally.frequentist.harvest.analytic import pair_factor
from fishtally.surveys.harvest import HarvestSurvey
from fishtally.validation.parts import Checks

_UNBIASED = (
    "The posterior matches the large-sample variance. The bootstrap and the simulation sample "
    "without replacement, so they are held against its unbiased form (equations 4 and 5)."
)
_UNDEFINED = (
    "That form is undefined in a stratum with one fish, head or decoded tag. The variance is too "
    "large there, so those two checks get that much tolerance."
)


def checks(survey: HarvestSurvey) -> Checks:
    """Say what `agreement` compares."""
    exact, undefined = {"unbiased": True}, pair_factor(survey)[1][survey.cell_stratum].any()
    return Checks(
        forms={"bootstrap": exact, "simulation": exact},
        extra_tolerance=partial(_extra_tolerance, survey) if undefined else None,
        exact=("posterior", "simulation"),
        unit="tags",
        notes=(Note.routine("tolerance", f"{_UNBIASED} {_UNDEFINED}" if undefined else _UNBIASED),),
    )


def _extra_tolerance(survey: HarvestSurvey, by: Sequence[str], _: float) -> dict[str, pd.DataFrame]:
    """Equation 6 overstates a cell's variance by up to the tagged share of the stratum's catch."""
    stratum, q = survey.cell_stratum, survey.detection_chance
    tagged = sum_by(survey.recovered, stratum, len(survey.strata)) / survey.recovery_chance
    excess = np.minimum(tagged / survey.strata["catch"].to_numpy(), 1) * pair_factor(survey)[1]
    grouping, variance = Grid.of(survey).group(by), survey.recovered * (1 - q) / q**2
    share = ratio(grouping.add(variance * excess[stratum]), grouping.add(variance), 0.0)
    room = grouping.keys.assign(shift=0.0, se=-np.log1p(-np.minimum(share, 0.99)) / 2)
    return {"bootstrap": room, "simulation": room}

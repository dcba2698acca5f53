"""What `agreement` compares for a survival survey."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from fishtally._arrays import ratio
from fishtally._notes import Note
from fishtally.adjustments.code_spread import CodeSpread, log_variance
from fishtally.estimands.survival.layout import Returns
from fishtally.surveys.survival import SurvivalSurvey
from fishtally.validation.parts import Checks


def checks(survey: SurvivalSurvey, fixed_codes: bool = False) -> Checks:
    """Say what `agreement` compares."""
    spread = CodeSpread.of(survey, fixed_codes)
    if not spread.df:
        return Checks(unit="tags")
    note = (
        "The posterior and the bootstrap get more tolerance, as their spread includes the error "
        "of the CV between codes. The simulation gets a little, as that CV is never taken below 0."
    )
    return Checks(
        extra_tolerance=partial(_extra_tolerance, survey, spread),
        unit="tags",
        notes=(Note.routine("tolerance", note),),
    )


def _extra_tolerance(
    survey: SurvivalSurvey, spread: CodeSpread, by: Sequence[str], z: float
) -> dict[str, pd.DataFrame]:
    """Work out the moments of draws that are widened by a log-normal of uncertain width."""
    grouping = Returns(survey=survey).group(by)
    fish, squares = (grouping.add(survey.recovered * survey.fish_per_tag**k) for k in (1, 2))
    within, added = (
        ratio(squares, fish**2, 1.0),
        log_variance(spread.plausible, grouping.concentration),
    )
    usual = within + spread.cv**2 * grouping.concentration
    mean = np.exp(added / 2).mean(axis=0)
    variance = (1 + within) * np.exp(2 * added).mean(axis=0) - mean**2
    drawn = grouping.keys.assign(
        shift=(mean - 1) / np.sqrt(usual), se=np.abs(np.log(variance / usual)) / 2
    )
    # A floor at its mean raises a variance by about 0.56/sqrt(df), and an se by half that.
    floor = grouping.keys.assign(shift=0.0, se=(grouping.concentration > 0) * 0.28 / spread.df**0.5)
    return {"posterior": drawn, "bootstrap": drawn, "simulation": floor}

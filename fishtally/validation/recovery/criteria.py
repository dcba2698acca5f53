"""What `agreement` compares for a recovery survey."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from fishtally._arrays import ratio
from fishtally._notes import Note
from fishtally.estimands.recovery.formulas import unmixed
from fishtally.estimands.recovery.layout import DIRECT, Rates
from fishtally.frequentist.recovery.delta_method import delta_variance, gradient
from fishtally.frequentist.recovery.fits import Fit, count_problem, fit_counts
from fishtally.surveys.recovery import RecoverySurvey
from fishtally.validation.parts import Checks


def checks(
    survey: RecoverySurvey, formula: str | None = None, likelihood: str = "quasi-poisson"
) -> Checks:
    """Say what `agreement` compares."""
    if formula is None and likelihood in DIRECT:
        return Checks(unit="tags")
    fit = fit_counts(survey, unmixed(survey) if formula is None else formula, likelihood)
    if fit.likelihood == "poisson" or not fit.df:
        return Checks(unit="tags")
    note = (
        "The posterior gets more tolerance. It takes the dispersion from the likelihood, not from "
        "Pearson's chi-square, and it learns more from clustered fish than quasi-Poisson does."
    )
    return Checks(
        extra_tolerance=partial(_extra_tolerance, survey, fit),
        unit="tags",
        notes=(Note.routine("tolerance", note),),
    )


def _extra_tolerance(
    survey: RecoverySurvey, fit: Fit, by: Sequence[str], z: float
) -> dict[str, pd.DataFrame]:
    """Measure how far the negative binomial likelihood may stray from the moment estimates.

    An efficient estimate differs from another by the difference of their variances. A cell with
    the shape a = mu/(phi - 1) has at most 1 + (g - 1)/(1 + a) times its quasi-Poisson information,
    where g = phi log(phi)/(phi - 1). Pearson's phi has an extra variance from the counts' kurtosis.
    """
    problem, grouping = count_problem(survey, fit), Rates.of(survey).group(by)
    mean = problem.mean(fit.coefficients)
    phi = fit.scale * (1 + np.sqrt(2 / fit.df))  # The posterior allows for a larger one.
    gain = 1 + (phi * np.log(phi) / (phi - 1) - 1) / (1 + mean / (phi - 1))
    efficient = np.linalg.inv(problem.information((problem.working_weight(mean) * gain)[None])[0])
    slopes = gradient(grouping, fit.slope * survey.released, fit.identified.matrix)
    efficiency = ratio(
        delta_variance(slopes, efficient), delta_variance(slopes, fit.covariance), 1.0
    )
    spread = fit.scale + mean / fit.k
    kurtosis = (1 + 6 * spread * (spread - 1)) / (spread * mean)
    dispersion = 0.7 / np.sqrt(fit.df) + z * np.sqrt(kurtosis.sum()) / fit.df / 2
    shift, se = z * np.sqrt((1 - efficiency).clip(0)), dispersion - np.log(efficiency) / 2
    return {"posterior": grouping.keys.assign(shift=shift, se=se)}

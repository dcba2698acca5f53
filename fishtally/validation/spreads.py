"""The mean and spread that each check finds for each group, with their Monte Carlo errors."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Floats, ratio
from fishtally._progress import track
from fishtally.errors import InputError
from fishtally.results.comparison import places
from fishtally.results.estimate import Estimate
from fishtally.validation.parts import Population
from fishtally.validation.scores import mean_and_error

_MOST_DOUBLINGS = 3


def spread_of_draws(keys: pd.DataFrame, draws: Floats, independent: float = 1.0) -> pd.DataFrame:
    """Give each column's mean and SD, with their Monte Carlo errors relative to the SD."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # A column may be all NaN.
        mean, sd = np.nanmean(draws, axis=0), np.nanstd(draws, axis=0, ddof=1)
        kurtosis = ratio(np.nanmean((draws - mean) ** 4, axis=0), sd**4, 1.0)
    count = np.maximum(np.isfinite(draws).sum(axis=0) * independent, 1)
    # Few draws understate the kurtosis, and give the log of their SD a long lower tail.
    error = np.sqrt((np.maximum(kurtosis, 3) - 1) / count) / 2 * (1 + 2 / np.sqrt(count))
    return keys.assign(estimate=mean, se=sd, mean_error=1 / np.sqrt(count), se_error=error)


def spread_of(result: Estimate, by: Sequence[str]) -> pd.DataFrame:
    """Give the same for a method's result."""
    grouping, tally = result._tally(by)
    if tally.draws is None:
        return result.summary(by).assign(mean_error=0.0, se_error=0.0)
    check = result.diagnostics
    independent = min(check.ess / check.draws, 1) if check else 1
    return spread_of_draws(grouping.keys, tally.draws, independent)


def spread_over_surveys(
    source: Population,
    estimator: Callable[[Any], Estimate],
    keys: pd.DataFrame,
    *,
    seed: int,
    count: int,
    progress: bool,
    unsettled: Callable[[pd.DataFrame], bool] | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """Estimate again from simulated surveys. Also say how many could not be estimated.

    With `unsettled`, the table also has the ``truth`` and the ``analytic_se``: the root of the mean
    variance that the estimator gave. The surveys are then doubled for as long as it finds the table
    undecided, up to `_MOST_DOUBLINGS` times.
    """
    limits.check_draws(count, 2 * len(keys) * 2**_MOST_DOUBLINGS, "simulations")
    found: list[Floats] = []
    failures: list[str] = []
    for doublings in range(_MOST_DOUBLINGS + 1):
        rows = range(len(found) + len(failures), count * 2**doublings)
        for row in track(rows, "Simulating surveys", len(rows), progress):
            try:
                survey = source.simulate(np.random.default_rng([seed, 1, row]))
                found.append(_moments(estimator(survey), keys))
            except InputError as error:
                failures.append(str(error))
        lost = f"{len(failures):,} of {rows.stop:,} simulated surveys could not be estimated"
        if len(failures) > len(found):
            raise InputError(
                f"{lost}, so this survey is too sparse to check. The first failure was: "
                f"{failures[0]}"
            )
        estimates, variances = np.stack(found, axis=1)
        table = spread_of_draws(keys, estimates)
        if unsettled is None:
            break
        table = _against_variances(table, estimates, variances)
        truth = source.truth(list(keys.columns))
        table["truth"] = np.append(truth["truth"].to_numpy(float), 0.0)[places(keys, truth)]
        if not unsettled(table):
            break
    left_out = "and are left out of the simulation. The first failure was:"
    return table, [f"{lost}, {left_out} {reason}" for reason in failures[:1]]


def _moments(result: Estimate, keys: pd.DataFrame) -> Floats:
    """Give each group's estimate and variance. One that the survey never saw has 0 for both."""
    grouping, tally = result._tally(list(keys.columns))
    point, variance = tally.point, tally.variance
    if tally.draws is not None:
        point = tally.draws.mean(axis=0) if point is None else point
        variance = tally.draws.var(axis=0, ddof=1)
    return np.pad(np.array([point, variance]), ((0, 0), (0, 1)))[:, places(keys, grouping.keys)]


def _against_variances(table: pd.DataFrame, estimates: Floats, variances: Floats) -> pd.DataFrame:
    """Add the mean of the estimated variances, and the Monte Carlo error of the ratio to it."""
    # An estimate on a boundary has no variance of its own. The formula's would be 0.
    variances = np.where(np.isnan(estimates), np.nan, np.nan_to_num(variances))
    analytic = mean_and_error(variances)[0]
    squares = (estimates - table["estimate"].to_numpy()) ** 2
    gaps = ratio(squares, table["se"].to_numpy() ** 2, 0.0) - ratio(variances, analytic, 0.0)
    error = np.fmax(mean_and_error(gaps)[1] / 2, table["se_error"])
    return table.assign(analytic_se=np.sqrt(np.maximum(analytic, 0)), se_error=error)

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
) -> tuple[pd.DataFrame, list[str]]:
    """Estimate again from simulated surveys. Also say how many could not be estimated."""
    limits.check_draws(count, len(keys), "simulations")
    estimates, failures = np.full((count, len(keys)), np.nan), []
    for row in track(range(count), "Simulating surveys", count, progress):
        try:
            result = estimator(source.simulate(np.random.default_rng([seed, 1, row])))
            grouping, tally = result._tally(list(keys.columns))
            point = (
                tally.point
                if tally.draws is None or tally.point is not None
                else tally.draws.mean(axis=0)
            )
            # A group that the simulated survey never saw is estimated as zero.
            estimates[row] = np.append(np.asarray(point), 0.0)[places(keys, grouping.keys)]
        except InputError as error:
            failures.append(str(error))
    if len(failures) > count / 2:
        raise InputError(
            f"{len(failures):,} of {count:,} simulated surveys could not be estimated, so this "
            f"survey is too sparse to check. The first failure was: {failures[0]}"
        )
    notes = [
        f"{len(failures):,} of {count:,} simulated surveys could not be estimated, and are left "
        f"out of the simulation. The first failure was: {reason}"
        for reason in failures[:1]
    ]
    return spread_of_draws(keys, estimates), notes

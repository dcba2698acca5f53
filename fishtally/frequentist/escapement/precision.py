"""Hold intervals against the goals for precision of Steinhorst et al. (2017)."""

import numpy as np
import pandas as pd

from fishtally._arrays import ratio
from fishtally.errors import InputError
from fishtally.results.summary import COLUMNS

GOAL_LEVEL = 0.9
RESEARCH_GOAL = 10.0
MANAGEMENT_GOAL = 25.0


def half_widths(summary: pd.DataFrame) -> pd.DataFrame:
    """Give each group's half-width as a percentage of its estimate (equations 12 and 13).

    Parameters
    ----------
    summary : DataFrame
        From `Estimate.summary`, with individual or joint intervals. The paper's level is 0.9.

    Returns
    -------
    DataFrame
        The groups, then ``method, n, half_width_percent, goal``. The goal is the stricter one
        that is met: ``research`` (10% or less), ``management`` (25% or less) or ``neither``. A
        group whose estimate is not above zero has no half-width, and meets neither.
    """
    if not isinstance(summary, pd.DataFrame) or not set(COLUMNS) <= set(summary.columns):
        raise InputError("half_widths needs a summary table. Give it estimate.summary(...).")
    estimate, lower, upper = summary[["estimate", "lower", "upper"]].to_numpy(float).T
    percent = ratio(50 * (upper - lower), np.maximum(estimate, 0), np.nan)
    met = [percent <= RESEARCH_GOAL, percent <= MANAGEMENT_GOAL]
    table = summary[[*summary.columns.drop(COLUMNS), "method", "n"]].assign(
        half_width_percent=percent, goal=np.select(met, ["research", "management"], "neither")
    )
    table.attrs = {}
    return table

"""How precise an age composition is, against samples of independent fish."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, ratio
from fishtally.errors import InputError
from fishtally.results.cells import By, Grouping
from fishtally.results.estimate import Estimate


def precision(estimate: Estimate, by: By = None) -> pd.DataFrame:
    """Tabulate ``proportion, cv, variance_ratio, effective_n`` for each group.

    The variance ratio is against equation 8, and is blank for the hierarchical key, which has no
    classes. The effective sample size is that of a simple random sample of aged fish with the same
    variance, p (1 - p) / V. A figure that would be 0/0 is blank.
    """
    estimate = estimate._whole()  # A saved result keeps no keys.
    grouping, share, variance, catch = proportions(estimate, by)
    usual: Floats = np.zeros(len(grouping))
    if yardstick := getattr(estimate.distribution, "independent_variance", None):
        usual = yardstick(grouping) / catch**2
    return grouping.keys.assign(
        proportion=share,
        cv=ratio(np.sqrt(variance), share, np.nan),
        variance_ratio=ratio(variance, usual, np.nan),
        effective_n=ratio(share * (1 - share), variance, np.nan),
    )


def proportions(estimate: Estimate, by: By) -> tuple[Grouping, Floats, Floats, Floats | float]:
    """Give the groups, their proportions and variances, and the catch that they are shares of."""
    layout: Any = estimate.layout
    if estimate.design != "age":
        raise InputError(f"This is an estimate of {estimate.quantity}. Give one of ages.")
    if layout.numbers:  # The catch itself may be an estimate, whose error is not the shares'.
        layout = replace(layout, numbers=False)
        estimate = replace(estimate, layout=layout)
    grouping, tally = estimate._tally(by)
    if tally.draws is None:
        point, variance = np.asarray(tally.point), np.asarray(tally.variance)
    else:
        point, variance = tally.draws.mean(axis=0), tally.draws.var(axis=0, ddof=1)
    return grouping, point, np.where(variance < 1e-26, 0.0, variance), grouping.divisor

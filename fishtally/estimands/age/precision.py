"""How precise an age composition is, against samples of independent fish."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, ratio
from fishtally.errors import InputError
from fishtally.estimands.age.keys import key_of
from fishtally.estimands.age.layout import Composition
from fishtally.estimands.age.samples import Sample
from fishtally.results.cells import By, Grouping
from fishtally.results.estimate import Estimate
from fishtally.surveys.age import AgeSurvey


def precision(estimate: Estimate, by: By = None) -> pd.DataFrame:
    """Tabulate ``proportion, cv, variance_ratio, effective_n`` for each group.

    The variance ratio is against equation 8, and is blank for the hierarchical key, which has no
    classes. The effective sample size is that of a simple random sample of aged fish with the same
    variance, p (1 - p) / V. A figure that would be 0/0 is blank.
    """
    grouping, share, variance, catch = _shares(estimate, by)
    usual: Floats = np.zeros(len(grouping))
    if samples := getattr(estimate.distribution, "samples", None):
        usual = independent_variance(samples, grouping) / catch**2
    return grouping.keys.assign(
        proportion=share,
        cv=ratio(np.sqrt(variance), share, np.nan),
        variance_ratio=ratio(variance, usual, np.nan),
        effective_n=ratio(share * (1 - share), variance, np.nan),
    )


def sample_size(survey: AgeSurvey, estimate: Estimate) -> pd.DataFrame:
    """Give the multinomial sample size that matches the summed variance (McAllister-Ianelli)."""
    _, share, variance, _ = _shares(estimate, None)
    sizes = {
        "measured": [survey.measured["fish"].sum()],
        "aged": [survey.aged["fish"].sum()],
        "effective_n": ratio(share @ (1 - share), variance.sum(keepdims=True), np.nan),
    }
    return pd.DataFrame(sizes)


def _shares(estimate: Estimate, by: By) -> tuple[Grouping, Floats, Floats, Floats | float]:
    """Give the groups, their proportions and variances, and the catch that they are shares of."""
    layout = estimate.layout
    if not isinstance(layout, Composition):
        raise InputError(f"This is an estimate of {estimate.quantity}. Give one of ages.")
    grouping, tally = estimate._tally(by)
    if tally.draws is None:
        point, variance = np.asarray(tally.point), np.asarray(tally.variance)
    else:
        point, variance = tally.draws.mean(axis=0), tally.draws.var(axis=0, ddof=1)
    catch = grouping.divisor
    if layout.numbers:
        catch = replace(layout, numbers=False).group(list(grouping.keys)).divisor
        point, variance = point / catch, variance / catch**2
    return grouping, point, np.where(variance < 1e-26, 0.0, variance), catch


def independent_variance(samples: Sequence[Sample], grouping: Grouping, offset: int = 0) -> Floats:
    """Give equation 8, the yardstick of `precision`, with r_g + `offset` under the key's term."""
    variance = np.zeros(len(grouping))
    for sample in samples:
        r, q = key_of(sample, grouping.member, len(grouping))
        m = sample.measured.sum()
        p = sample.measured.sum(axis=0) / m
        within = ratio(p**2, np.maximum(r + offset, 0), 0.0) @ (q * (1 - q))
        variance += sample.weight**2 * (within + p @ (q - p @ q).round(14) ** 2 / m)
    return variance

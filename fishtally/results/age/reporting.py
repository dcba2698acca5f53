"""What every age method reports alike."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, ratio
from fishtally.errors import InputError
from fishtally.results.age.keys import IndependentFish
from fishtally.results.age.layout import Composition
from fishtally.results.cells import By, Grouping
from fishtally.results.estimate import Estimate, estimate_from
from fishtally.surveys.age import AgeSurvey


def age_estimate(
    survey: AgeSurvey,
    layout: Composition,
    key: pd.DataFrame,
    *,
    notes: Sequence[str] = (),
    doubts: Sequence[str] = (),
    **fields: Any,
) -> Estimate:
    """Make an age `Estimate`, with the tables ``key``, ``precision`` and ``sample size``."""
    plus = survey.plus_age
    pooled = [] if plus is None else [f"Age {plus} is a plus group: it holds all older fish too."]
    estimate = estimate_from(
        survey,
        quantity="catch at age (fish)" if layout.numbers else "age composition (proportion)",
        layout=layout,
        default_by=("age",),
        notes=[*pooled, *notes],
        doubts=[*survey._doubts, *doubts],
        **fields,
    )
    sizes = _sample_size(survey, estimate)
    tables = {"key": key, "precision": precision(estimate), "sample size": sizes}
    complete = replace(estimate, tables=tables)
    vars(complete)["_last"] = vars(estimate)["_last"]  # The default summary is already tallied.
    return complete


def precision(estimate: Estimate, by: By = None) -> pd.DataFrame:
    """Tabulate ``proportion, cv, variance_ratio, effective_n`` for each group.

    The variance ratio is against equation 8, and is blank for the hierarchical key, which has no
    classes. The effective sample size is that of a simple random sample of aged fish with the same
    variance, p (1 - p) / V. A figure that would be 0/0 is blank.
    """
    grouping, share, variance, catch = _shares(estimate, by)
    usual = np.zeros(len(grouping))
    if samples := getattr(estimate.distribution, "samples", None):
        usual = np.asarray(IndependentFish(samples=samples).tally(grouping).variance) / catch**2
    return grouping.keys.assign(
        proportion=share,
        cv=ratio(np.sqrt(variance), share, np.nan),
        variance_ratio=ratio(variance, usual, np.nan),
        effective_n=ratio(share * (1 - share), variance, np.nan),
    )


def _sample_size(survey: AgeSurvey, estimate: Estimate) -> pd.DataFrame:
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

"""How precise an age composition is, against samples of independent fish."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, Ints, ratio, sum_by
from fishtally.errors import InputError
from fishtally.estimands.age.layout import Composition
from fishtally.estimands.age.misreading import inverted
from fishtally.estimands.age.samples import Sample
from fishtally.estimands.age.tabulation import cluster_numbers
from fishtally.results.cells import By, Grouping, combinations, resolve
from fishtally.results.comparison import places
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
        error = getattr(estimate.distribution, "error", None)
        usual = independent_variance(samples, grouping, 0, error) / catch**2
    return grouping.keys.assign(
        proportion=share,
        cv=ratio(np.sqrt(variance), share, np.nan),
        variance_ratio=ratio(variance, usual, np.nan),
        effective_n=ratio(share * (1 - share), variance, np.nan),
    )


def sample_size(survey: AgeSurvey, estimate: Estimate, by: By = None) -> pd.DataFrame:
    """Give each composition's clusters and fish, and its input sample size, ``effective_n``.

    That is the size of the multinomial sample with the same summed variance (McAllister and
    Ianelli). `by` may name labels of the strata, for the composition within each.
    """
    wanted = survey.each if by is None else resolve(by, estimate.labels)
    apart = [name for name in survey.each if name not in survey.summable]
    within = [name for name in dict.fromkeys([*apart, *wanted]) if name != "age"]
    grouping, share, variance, _ = _shares(estimate, [*within, "age"])
    table, stratum = combinations(survey.strata_labels, within)
    row = places(grouping.keys[within], table)

    def total(values: Any, rows: Ints) -> Floats:
        return sum_by(np.asarray(values, float), rows, len(table))

    of_rows, cluster, _ = cluster_numbers(survey)
    measured, aged = np.split(stratum[of_rows], [len(survey.measured)])
    sizes: dict[str, Any] = {
        "measured": total(survey.measured["fish"], measured),
        "aged": total(survey.aged["fish"], aged),
        "effective_n": ratio(total(share * (1 - share), row), total(variance, row), np.nan),
    }
    if survey.clustered:
        sizes["clusters"] = np.bincount(stratum[of_rows[np.unique(cluster, return_index=True)[1]]])
    return table.assign(**sizes)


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


def independent_variance(
    samples: Sequence[Sample],
    grouping: Grouping,
    offset: float = 0,
    error: Floats | None = None,
    values: Sequence[Floats] | None = None,
    joint: bool = False,
) -> Floats:
    """Give equation 8, the yardstick of `precision`, with r_g + `offset` under the key's term.

    Raised fish count by the squares of their weights. With `values`, one for each row of each
    sample's aged fish, it is the variance of their sum over the catch. With `joint`, it is the
    groups' covariance matrix.
    """

    def true(read: Floats, power: int = 1) -> Floats:
        return inverted(read, grouping, error, power)

    variance = np.zeros((len(grouping), len(grouping)) if joint else len(grouping))
    for sample, value in zip(samples, values or [np.ones(1)] * len(samples), strict=False):
        g, keyed, lengths = sample.length_class, sample.keyed, sample.lengths
        share = keyed / sum_by(keyed, g, len(sample.lower))[g]
        r = sample.subsample.sum(axis=0)
        squares = share**2 / sample.aged * ratio(r, np.maximum(r + offset, 0), 0.0)[g]
        each = sample.weight / sample.by_stratum(sample.caught).sum(axis=1)
        spread = each[:, None] ** 2 * sample.by_stratum(sample.caught * sample.raising[:, None])
        for strata, member in sample.parts(grouping):
            q, first, second = (
                sample.by_class(x * value**k, member, len(grouping))
                for x, k in ((share, 1), (squares, 1), (squares, 2))
            )
            q, first, total = true(q), true(first), sum_by(squares, g, len(r))[:, None]
            weight = lengths[strata].sum(axis=0) ** 2
            if joint:
                cross = q.T * weight @ (first - q * total / 2)
                variance += true(true(np.diag(weight @ second)).T) - cross - cross.T
            else:
                second = true(second, 2)
                within = second - 2 * q * first + q**2 * total
                variance += weight @ np.where(within > 1e-12 * second, within, 0)
            for h in np.flatnonzero(strata):
                apart = (q - lengths[h] / sample.weight[h] @ q).round(14)
                variance += apart.T * spread[h] @ apart if joint else spread[h] @ apart**2
    return variance

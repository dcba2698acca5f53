"""The size of the sample behind each age composition, as an assessment takes it."""

from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, Ints, ratio, sum_by
from fishtally.estimands.age.tabulation import cluster_numbers
from fishtally.results.age import proportions
from fishtally.results.cells import By, combinations, resolve
from fishtally.results.comparison import places
from fishtally.results.estimate import Estimate
from fishtally.surveys.age import AgeSurvey


def sample_size(survey: AgeSurvey, estimate: Estimate, by: By = None) -> pd.DataFrame:
    """Give each composition's clusters and fish, and its input sample size, ``effective_n``.

    That is the size of the multinomial sample with the same summed variance (McAllister and
    Ianelli). `by` may name labels of the strata, for the composition within each.
    """
    wanted = survey.each if by is None else resolve(by, estimate.labels)
    apart = [name for name in survey.each if name not in survey.summable]
    within = [name for name in dict.fromkeys([*apart, *wanted]) if name != "age"]
    grouping, share, variance, _ = proportions(estimate._whole(), [*within, "age"])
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

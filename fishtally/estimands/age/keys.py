"""The age-length key as it was observed."""

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally.estimands.age.samples import Tabulation
from fishtally.surveys.age import AgeSurvey
from fishtally.surveys.age.columns import WHOLE


def check_keys(keys: int, groups: int) -> None:
    """Refuse a table of every key's part in every group that would be too large."""
    remedy = "Group by fewer columns, and check that --each names no column of ids."
    limits.check_size(keys * groups, limits.NUMBERS, "Keys times groups", remedy)


def key_table(survey: AgeSurvey, found: Tabulation) -> pd.DataFrame:
    """Tabulate q_ge (equation 7): one row per key, length class and age."""
    ages, age = np.unique(found.layout.kinds["age"], return_inverse=True)
    parts = []
    for labels, sample in zip(key_labels(survey).to_dict("records"), found.samples, strict=True):
        counts = sample.by_class(sample.keyed, age[sample.cell % len(age)], len(ages))
        by_class = {
            "length_from": sample.lower,
            "length_to": sample.upper,
            "measured": sample.measured.sum(axis=0),
            "aged": sample.subsample.sum(axis=0),
        }
        columns = {key: np.repeat(values, len(ages)) for key, values in by_class.items()}
        shares = counts / counts.sum(axis=1, keepdims=True)
        by_age = {"age": np.tile(survey.age_names(ages), len(counts)), "proportion": shares.ravel()}
        parts.append(pd.DataFrame(labels | columns | by_age))
    return pd.concat(parts, ignore_index=True)


def key_labels(survey: AgeSurvey) -> pd.DataFrame:
    """Label each key by its composition and its stratum, which is ``all`` if it is shared."""
    first = np.unique(survey.keys, return_index=True)[1]
    labels = survey.strata_labels[[*survey.each, "stratum"]].iloc[first].reset_index(drop=True)
    return labels.assign(stratum=WHOLE) if survey.shared_key else labels

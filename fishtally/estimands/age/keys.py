"""The age-length key as it was observed."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, Ints, sum_by
from fishtally.estimands.age.samples import Sample, Tabulation
from fishtally.results.cells import Grouping


def key_of(sample: Sample, member: Ints, groups: int) -> tuple[Floats, Floats]:
    """Give r_g, and the key q_ge (equation 7) with the groups of `member` for ages."""
    counts = sample.aged_by(sample.length_class, len(sample.lower), member[sample.cell], groups)
    aged = counts.sum(axis=1)
    return aged, counts / aged[:, None]


def point_of(samples: Sequence[Sample], grouping: Grouping) -> Floats:
    """Give each group's fish in the catch (equations 1 and 6)."""
    parts = [sum_by(item.raised, grouping.member[item.cell], len(grouping)) for item in samples]
    return np.sum(parts, axis=0)


def key_table(found: Tabulation) -> pd.DataFrame:
    """Tabulate the key: one row per stratum, length class and age."""
    ages, age = np.unique(found.layout.kinds["age"], return_inverse=True)
    member = np.tile(age, len(found.samples))
    parts = []
    for name, sample in zip(found.layout.strata["stratum"], found.samples, strict=True):
        r, q = key_of(sample, member, len(ages))
        by_class = {
            "length_from": sample.lower,
            "length_to": sample.upper,
            "measured": sample.measured.sum(axis=0),
            "aged": r,
        }
        columns = {key: np.repeat(values, len(ages)) for key, values in by_class.items()}
        by_age = {"age": np.tile(ages, len(r)), "proportion": q.ravel()}
        parts.append(pd.DataFrame({"stratum": name} | columns | by_age))
    return pd.concat(parts, ignore_index=True)

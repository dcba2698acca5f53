"""Small hatchery surveys and plans, and a likelihood written apart from the package's."""

import numpy as np
import pandas as pd
from scipy.special import xlogy

import fishtally as ft


def hatchery_survey(counts, y, z, mark, tag):
    """Make one sample from (N, x1, n1, n2) and a list for each column of the hatcheries."""
    names = ["carcasses", "marked", "genotyped_marked", "genotyped_unmarked"]
    table = {"hatchery": list("ABCDEFGH"[: len(y)]), "mark_fraction": mark, "pbt_fraction": tag}
    return ft.HatcherySurvey(
        samples=pd.DataFrame([counts], columns=names),
        hatcheries=pd.DataFrame(table | {"assigned_marked": y, "assigned_unmarked": z}),
    )


def stacked(**surveys):
    """Join one-sample surveys, under the names given."""
    return ft.HatcherySurvey(
        **{
            table: pd.concat([getattr(s, table).assign(sample=k) for k, s in surveys.items()])
            for table in ("samples", "hatcheries")
        }
    )


def plan_table(p, mark, tag):
    table = {"proportion": p, "mark_fraction": mark, "pbt_fraction": tag}
    return pd.DataFrame({"hatchery": list("ABCDEFGH"[: len(p)])} | table)


def log_likelihood(p, counts, y, z, mark, tag):
    """Equation 2, with the hatcheries along the last axis of `p`."""
    (total, x1, n1, n2), mark, tag = counts, np.array(mark), np.array(tag)
    a, b = p @ mark, p @ (mark * (1 - tag))
    c = np.maximum(1 - b - p @ tag, 0)
    untested = xlogy(x1 - n1, a) + xlogy(total - x1 - n2, np.maximum(1 - a, 0))
    return untested + xlogy(np.add(y, z), p).sum(-1) + xlogy(n1 - sum(y), b) + xlogy(n2 - sum(z), c)


REGULAR = ((300, 52, 30, 90), [9, 17], [7, 2], [0.5, 0.9], [0.9, 0.85])
NOTHING = ((100, 0, 0, 50), [0, 0], [0, 0], [0.5, 0.9], [0.95, 0.95])
ABOVE_ONE = ((60, 36, 20, 15), [6, 5], [6, 5], [0.5, 0.6], [0.6, 0.6])
POOLED = ((300, 42, 25, 100), [0, 0, 8], [0, 0, 11], [0.6, 0.6, 0.3], [0, 0, 0.9])
HIDDEN = ((200, 30, 10, 40), [0, 0], [0, 0], [0.5, 0.9], [0, 0])
ONE_ZERO = ((200, 24, 15, 70), [14, 0], [6, 0], [0.6, 0.9], [0.9, 0.95])


def reaches(spawners, carcasses, marked, mark=0.5, inspected=0, cv=0.0):
    """Make weighted samples of one release, with marks alone."""
    samples = pd.DataFrame({"spawners": spawners, "carcasses": carcasses, "marked": marked})
    samples = samples.assign(sample=list("ABCDEFGH"[: len(samples)]), spawners_cv=cv)
    hatcheries = pd.DataFrame({"mark_fraction": [mark], "inspected": inspected})
    return ft.read_hatchery(samples, hatcheries)

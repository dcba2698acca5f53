"""Read the column that says how many fish a row stands for, where one per row is the default."""

import re

import numpy as np
import pandas as pd

from fishtally._arrays import Floats
from fishtally.surveys.checker import Checker
from fishtally.surveys.schema import column_option

_TALLY = re.compile(
    r"(counts?|n|no|nr|num|numbers?|qty|quantity|freq|frequency|total|tally|tags|recoveries"
    r"|(n|no|num|number|total)?(of)?fish(count)?)"
    r"( (of|fish|tags|carcasses|sampled|measured|caught|found|at|length))*"
    r"|(fish|tag|carcass) (counts?|total|tally)"
)


def _words(header: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).replace("#", " no ")
    return " ".join(re.findall(r"[a-z]+", spaced.lower()))


def _numbers_the_rows(values: Floats) -> bool:
    return len(values) >= 10 and bool((np.diff(np.sort(values)) == 1).all())


def read_tally(check: Checker, role: str, *, whole: bool = True) -> Floats:
    """Read the role's counts, or 1 for each row if it is absent.

    Counts under another header, or serial numbers under this one, would give a wrong answer with
    no other sign. Both are refused.
    """
    if role in check:
        values = check.count(role, whole=whole)
        if _numbers_the_rows(values):
            check.problems.append(
                f"{check.source}: column {role!r} is read as the number of fish in each row, but "
                "it looks like serial numbers. If each row is one fish, rename the column."
            )
        return values
    for name in check.frame.columns.difference(check.schema.roles):
        values = pd.to_numeric(check.frame[name], errors="coerce").to_numpy(float)
        if (
            _TALLY.fullmatch(_words(name))
            and np.isfinite(values).any()
            and not _numbers_the_rows(values)
        ):
            check.problems.append(
                f"{check.source} has a column {name!r}, but each row would count as one fish. If "
                f"it is a number of fish, pass {column_option(role, name)}. If not, rename it."
            )
    return np.ones(len(check))

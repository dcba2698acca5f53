"""Several runs in one survey, such as a weir's years. They share no stratum and no shares."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Ints
from fishtally.errors import fold

_YEAR = re.compile(r"(return|run|spawn(ing)?|sample|escapement|calendar)?(year|yr)")


def year_column(headers: Iterable[str]) -> str | None:
    """Find the column that has the year of the run. One such as ``run_year`` wins over ``year``."""
    found = [name for name in headers if _YEAR.fullmatch(fold(name))]
    return max(found, key=lambda name: fold(name).startswith(("r", "sp", "e")), default=None)


def run_names(counts: pd.DataFrame, series: Sequence[str]) -> Any:
    """Name the run of each row of the counts."""
    if not series:
        return np.full(len(counts), "", object)
    rows = zip(*(counts[name].tolist() for name in series), strict=True)
    return np.array([" / ".join(row) for row in rows], object)


def rows_by_run(run: Any) -> list[Ints]:
    """List the rows of each run, given each row's."""
    codes = pd.factorize(run)[0]
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def kept_apart(names: Any, run: Any) -> Any:
    """Put the run before names of strata, if any name recurs in another run."""
    names = np.asarray(names, dtype=object)
    shared = pd.Series(run).groupby(names).nunique().max() > 1
    return run + " / " + names if shared else names

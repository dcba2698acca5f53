"""Set several estimates side by side."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from fishtally._arrays import Ints
from fishtally.errors import InputError
from fishtally.results.cells import By
from fishtally.results.estimate import Estimate
from fishtally.results.summary import COLUMNS
from fishtally.surveys.labels import as_text

__all__ = ["compare"]

VALUES = ["estimate", "se", "lower", "upper"]


def compare(
    *estimates: Estimate, by: By = None, level: float = 0.95, joint: bool = False
) -> pd.DataFrame:
    """Tabulate estimates of one design side by side.

    Parameters
    ----------
    *estimates : Estimate
        Usually several methods on one survey.
    by, level, joint
        As in `Estimate.summary`.

    Returns
    -------
    DataFrame
        One row per group: the `by` columns, ``n``, and for each method the columns
        ``estimate_METHOD, se_METHOD, lower_METHOD, upper_METHOD``. A method that is given twice
        is numbered.
    """
    if len(quantities := {item.quantity for item in estimates if isinstance(item, Estimate)}) > 1:
        raise InputError(f"Cannot compare {' with '.join(sorted(quantities))}. Give one quantity.")
    return side_by_side(summaries_of(estimates, by, level, joint))


def summaries_of(
    estimates: Sequence[Estimate], by: By, level: float, joint: bool
) -> list[pd.DataFrame]:
    """Summarise several estimates by the same groups."""
    if not estimates or not all(isinstance(item, Estimate) for item in estimates):
        raise InputError("Give the estimates one by one, as in (a, b, by='cohort').")
    by = estimates[0].default_by if by is None else by
    return [item.summary(by, level, joint=joint) for item in estimates]


def group_columns(table: pd.DataFrame) -> list[str]:
    """List a summary's ``by`` columns."""
    return list(table.columns[: list(table.columns).index(COLUMNS[0])])


def method_names(tables: Sequence[pd.DataFrame]) -> list[str]:
    """Name each summary after its method, with a number for a repeat."""
    seen: Counter[str] = Counter()
    names = []
    for table in tables:
        method = table["method"].iloc[0] if len(table) else "empty"
        seen[method] += 1
        names.append(method if seen[method] == 1 else f"{method} {seen[method]}")
    return names


def places(keys: pd.DataFrame, table: pd.DataFrame) -> Ints:
    """Find the row of `table` for each group in `keys`, or -1."""

    def rows(frame: pd.DataFrame) -> list[tuple[str, ...]]:
        columns = [map(as_text, frame[name].tolist()) for name in keys]
        return list(zip(*columns, strict=True)) if columns else [()] * len(frame)

    known = {row: place for place, row in enumerate(rows(table))}
    return np.array([known.get(row, -1) for row in rows(keys)], dtype=np.int64)


def align(
    tables: Sequence[pd.DataFrame], by: Sequence[str]
) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """List every group of any table, in order of appearance, and give each table those rows."""
    if not by:
        return pd.DataFrame(index=range(1)), [table.reset_index(drop=True) for table in tables]
    keys = pd.concat([table[list(by)] for table in tables]).drop_duplicates(ignore_index=True)
    return keys, [keys.merge(table, how="left", on=list(by)) for table in tables]


def side_by_side(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Join summaries on their groups."""
    wide, aligned = align(tables, group_columns(tables[0]))
    wide["n"] = pd.concat([table["n"] for table in aligned], axis=1).bfill(axis=1).iloc[:, 0]
    for name, table in zip(method_names(tables), aligned, strict=True):
        for column in VALUES:
            wide[f"{column}_{name}"] = table[column]
    notes = [note for table in tables for note in table.attrs.get("notes", ())]
    wide.attrs = {"notes": tuple(dict.fromkeys(notes))}
    return wide

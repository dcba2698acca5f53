"""Round numbers for reading. Files and CSV output are never rounded."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fishtally.results.comparison import VALUES, align, group_columns, method_names
from fishtally.results.summary import COLUMNS


@dataclass(frozen=True)
class Column:
    """A column of text, ready to lay out. Neighbours that share a `title` stand under it."""

    title: str
    name: str
    cells: list[str]
    numeric: bool


def plain_columns(table: pd.DataFrame, title: str = "", scale: Any = None) -> list[Column]:
    """Round each column of any table."""
    return [
        Column(title, str(name), formatted(values, scale), pd.api.types.is_numeric_dtype(values))
        for name, values in table.items()
    ]


def summary_columns(tables: Sequence[pd.DataFrame]) -> list[Column]:
    """Round summaries alike, and put each under its method and its kind of interval."""
    keys, aligned = align(tables, group_columns(tables[0]))
    columns = plain_columns(keys.assign(n=aligned[0]["n"]))
    scale = np.concatenate([table["estimate"] for table in tables])
    for name, table in zip(method_names(tables), aligned, strict=True):
        kinds = table["interval"].dropna().unique()
        title = f"{name}, {table['level'].max() * 100:g}%" + (
            f" {kinds[0]}" if len(kinds) == 1 else ""
        )
        further = [column for column in table if column not in (*keys, *COLUMNS)]
        columns += plain_columns(table[VALUES], title, scale)
        columns += plain_columns(table[further + ["interval"] * (len(kinds) > 1)], title)
    return columns


def formatted(values: pd.Series, scale: Any = None) -> list[str]:
    """Write a column with one number of decimals, chosen from `scale` or from the column."""
    if not pd.api.types.is_numeric_dtype(values) or pd.api.types.is_bool_dtype(values):
        return ["" if pd.isna(value) else str(value) for value in values]
    numbers = values.to_numpy(float, na_value=np.nan)
    places = _decimals(numbers if scale is None else np.asarray(scale, dtype=float))
    if scale is None and (numbers[np.isfinite(numbers)] % 1 == 0).all():
        places = 0
    grouped = "" if "year" in str(values.name).lower() or values.name == "row" else ","
    return [_number(number, places, grouped) for number in numbers.tolist()]


def _decimals(numbers: Any) -> int:
    """Show about four digits of a typical value, and never less than one decimal."""
    sizes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])
    typical = float(np.median(sizes)) if len(sizes) else 1.0
    return 1 if typical >= 10 else int(min(3 - np.floor(np.log10(typical)), 8))


def _number(number: float, places: int, grouped: str) -> str:
    if np.isnan(number):
        return "-"
    text = f"{number:z{grouped}.{places}f}"
    # A small value must not pass for an exact zero.
    return f"{number:.1g}" if abs(number) > 1e-12 and not text.strip("0.") else text

"""Round numbers for reading. Files and CSV output are never rounded."""

from typing import Any

import numpy as np
import pandas as pd


def formatted(values: pd.Series, scale: Any = None) -> list[str]:
    """Write a column with one number of decimals, chosen from `scale` or from the column."""
    if not pd.api.types.is_numeric_dtype(values) or pd.api.types.is_bool_dtype(values):
        return ["" if pd.isna(value) else str(value) for value in values]
    numbers = values.to_numpy(float, na_value=np.nan)
    places = _decimals(numbers if scale is None else np.asarray(scale, dtype=float))
    if scale is None and (numbers[np.isfinite(numbers)] % 1 == 0).all():
        places = 0
    grouped = "" if "year" in str(values.name).lower() else ","
    return [_number(number, places, grouped) for number in numbers.tolist()]


def _decimals(numbers: Any) -> int:
    """Show four digits of a typical value below 1, and fewer decimals as values grow."""
    sizes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])
    typical = float(np.median(sizes)) if len(sizes) else 1.0
    return int(np.clip(2 - np.floor(np.log10(typical)) + (typical < 1), 1, 8))


def _number(number: float, places: int, grouped: str) -> str:
    if np.isnan(number):
        return "-"
    text = f"{number:z{grouped}.{places}f}"
    # A small value must not pass for an exact zero.
    return f"{number:.1g}" if abs(number) > 1e-12 and not text.strip("0.") else text

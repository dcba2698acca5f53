"""Put a user's numbers in a survey's order, by their labels where they have any."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Floats
from fishtally.errors import InputError, listing
from fishtally.surveys.labels import as_text


def aligned(name: str, value: Any, axes: Sequence[pd.DataFrame], most: float = np.inf) -> Floats:
    """Broadcast a number, an array or a labelled table to a survey's axes.

    Parameters
    ----------
    name : str
        For messages.
    value : number, array, dict, Series, DataFrame or DataArray
        A labelled one must have every label of an axis, in any order. Its labels may be those of
        any of the axis's columns, or tuples of several.
    axes : list of DataFrame
        The labels of each axis, one row for each entry.
    most : float
        No value may be above it, or below 0.
    """
    shape = tuple(map(len, axes))
    value = value.to_pandas() if hasattr(value, "to_pandas") else value
    value = pd.Series(value) if isinstance(value, Mapping) else value
    if isinstance(value, pd.DataFrame):
        value = value.stack(list(range(value.columns.nlevels)))
    try:
        values = _by_label(name, value, axes) if isinstance(value, pd.Series) else value
        values = np.broadcast_to(np.asarray(values, dtype=float), shape)
    except InputError:
        raise
    except (TypeError, ValueError):
        sizes = " by ".join(f"{len(axis):,} ({', '.join(axis.columns[:1])})" for axis in axes)
        raise InputError(
            f"{name} must be a number, a labelled table, or an array that broadcasts to {sizes}."
        ) from None
    if not ((values >= 0) & (values <= most)).all():
        allowed = "0 or more" if np.isinf(most) else f"between 0 and {most:g}"
        raise InputError(f"Every value of {name} must be {allowed}, and none missing.")
    return values.copy()


def _by_label(name: str, series: pd.Series, axes: Sequence[pd.DataFrame]) -> Floats:
    """Match each level of the index to a column of some axis, and look every entry up."""
    levels = series.index.to_frame(index=False).map(as_text)
    shape = tuple(map(len, axes))
    columns = {
        (place, title): column.map(as_text).to_numpy()
        for place, axis in enumerate(axes)
        for title, column in axis.items()
    }
    keys = []
    for title, level in levels.items():
        fitting = [key for key, labels in columns.items() if set(labels) <= set(level)]
        named = [key for key in fitting if key[1] == title]
        if not fitting:
            wanted = "; ".join(f"{x[1]} {listing(pd.unique(columns[x]), 3)}" for x in columns)
            raise InputError(
                f"{name} has the labels {listing(level.unique(), 3)}, which do not cover any of "
                f"the survey's: {wanted}. Give it every one."
            )
        place, _ = key = (named or fitting)[0]
        along = [-1 if axis == place else 1 for axis in range(len(axes))]
        keys.append(np.broadcast_to(columns.pop(key).reshape(along), shape).ravel())
    given = pd.MultiIndex.from_frame(levels)
    if given.has_duplicates:
        raise InputError(f"{name} has a label twice. Keep one.")
    places = given.get_indexer(pd.MultiIndex.from_arrays(keys))
    return np.append(series.to_numpy(float), np.nan)[places].reshape(shape)

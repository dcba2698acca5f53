"""Build a result from the JSON manifest and the named arrays of an older file."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from fishtally._notes import Note, ordered
from fishtally.storage.older import age
from fishtally.storage.older.kinds import ADDED, KINDS
from fishtally.surveys.survey import Survey

Arrays = dict[str, NDArray[Any]]


def decode(node: Any, arrays: Arrays, version: int) -> Any:
    """Build the value that a node of the manifest describes."""
    child = partial(decode, arrays=arrays, version=version)
    match node:
        case list():
            return tuple(map(child, node))
        case {"note": text, "of kind": kind}:
            return Note(text, "other", "warning" if kind == "doubt" else kind)
        case {"array": key, "dtype": dtype, "shape": shape}:
            return arrays[key].astype(dtype, copy=False).reshape(shape)
        case {"objects": items, "shape": shape}:
            return np.array(items, dtype=object).reshape(shape)
        case {"codes": codes, "levels": levels, "dtype": dtype}:
            column = pd.Series(pd.Categorical.from_codes(child(codes), levels, dtype == "ordered"))
            return column if dtype in ("ordered", "category") else column.astype(dtype)
        case {"frame": columns, "rows": rows, "index": index, "names": names}:
            frame = pd.DataFrame({label: child(x) for label, x in columns}, index=range(rows))
            if index is None:
                return frame
            return frame.set_index([x for _, x in child(index).items()]).rename_axis(names)
        case {"dataset": variables, "coords": coords, "attrs": attrs}:
            data = {label: (dims, child(item)) for label, (dims, item) in variables.items()}
            return xr.Dataset(data, attrs=child(attrs)).set_coords(coords)
        case {"kind": kind, "fields": items}:
            return _built(kind, {key: child(item) for key, item in items.items()}, version)
        case {"mapping": pairs}:
            return {key: child(item) for key, item in pairs}
    return node


def _built(kind: str, values: dict[str, Any], version: int) -> Any:
    """Make an object, with the fields that came after the file was written."""
    for since, added in ADDED.items():
        values |= added.get(kind, {}) if version < since else {}
    if "left_out" in values:
        values["left_out"] = values["left_out"].assign(matters=True)
        values["notes"] = tuple(ordered(values["notes"]))
    if (values.get("design"), values.get("method")) == ("age", "hierarchical") and values["survey"]:
        values["options"] = {**values["options"], "midpoints": age.midpoints(values["survey"])}
    make: Any = KINDS[kind][0]
    is_survey = isinstance(make, type) and issubclass(make, Survey)
    return make._unchecked(values) if is_survey else make(**values)

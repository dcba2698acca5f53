"""Flatten a result into a JSON manifest and named arrays, and build it again."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from fishtally import _notes
from fishtally.storage.kinds import ADDED, KINDS
from fishtally.surveys.survey import Survey

Arrays = dict[str, NDArray[Any]]


def encode(value: Any, arrays: Arrays, name: str = "result") -> Any:
    """Describe `value` in JSON types. Its numeric arrays are put into `arrays`, by name."""

    def child(item: Any, key: object) -> Any:
        return encode(item, arrays, f"{name}.{key}")

    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, _notes.Note):
        return {"note": [str(value), value.code, value.severity, value.share]}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray):
        if value.dtype.kind not in "biuf":
            return {"objects": value.ravel().tolist(), "shape": value.shape}
        return {"array": _keep(value, arrays, name), "dtype": value.dtype.str, "shape": value.shape}
    if isinstance(value, pd.DataFrame):
        columns = [[label, child(column, label)] for label, column in value.items()]
        plain = value.index.equals(pd.RangeIndex(len(value))) and value.index.name is None
        index = None if plain else child(value.index.to_frame(index=False), "index")
        return {"frame": columns, "rows": len(value), "index": index, "names": value.index.names[:]}
    if isinstance(value, pd.Series):
        return _encode_column(value, child)
    if isinstance(value, xr.Dataset):
        variables = {
            str(label): [list(item.dims), child(item.to_numpy(), label)]
            for label, item in value.variables.items()
        }
        return {"dataset": variables, "coords": list(value.coords), "attrs": child(value.attrs, "")}
    for kind, (cls, names) in KINDS.items():
        if type(value) is cls:
            items = {key: child(getattr(value, key), key) for key in names.split()}
            if isinstance(value, Survey):
                items["notes"] = child(_notes.shareable(value.notes), "notes")
            return {"kind": kind, "fields": items}
    if isinstance(value, Mapping):
        return {"mapping": [[key, child(item, key)] for key, item in value.items()]}
    if isinstance(value, tuple | list):
        return [child(item, place) for place, item in enumerate(value)]
    raise TypeError(f"{name} cannot be saved: it is a {type(value).__name__}.")


def _keep(value: NDArray[Any], arrays: Arrays, name: str) -> str:
    """Name an array, and keep it unless it is a reshaping of one that is kept already."""

    def memory(array: NDArray[Any]) -> tuple[Any, ...]:
        return array.ctypes.data, array.size, array.dtype, array.flags.c_contiguous

    for key, kept in arrays.items():
        if value.flags.c_contiguous and memory(kept) == memory(value):
            return key
    key = f"{len(arrays)}.{re.sub(r'[^A-Za-z0-9_.]', '', name)}"[:200]
    arrays[key] = value
    return key


def _encode_column(column: pd.Series, child: Any) -> Any:
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, levels = column.cat.codes.to_numpy(), column.cat.categories
        dtype = "ordered" if column.cat.ordered else "category"
    elif isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return child(column.to_numpy(), "values")
    else:
        (codes, levels), dtype = pd.factorize(column), str(column.dtype)
    return {"codes": child(codes, "codes"), "levels": child(levels.tolist(), ""), "dtype": dtype}


def decode(node: Any, arrays: Arrays) -> Any:
    """Build the value that `encode` described."""
    match node:
        case list():
            return tuple(decode(item, arrays) for item in node)
        case {"note": text, "of kind": kind}:
            return _notes.Note(text, "other", "warning" if kind == "doubt" else kind)
        case {"note": fields}:
            return _notes.Note(*fields)
        case {"array": key, "dtype": dtype, "shape": shape}:
            return arrays[key].astype(dtype, copy=False).reshape(shape)
        case {"objects": items, "shape": shape}:
            return np.array(items, dtype=object).reshape(shape)
        case {"codes": codes, "levels": levels, "dtype": dtype}:
            column = pd.Categorical.from_codes(decode(codes, arrays), levels, dtype == "ordered")
            return pd.Series(column).astype(
                column.dtype if dtype in ("ordered", "category") else dtype
            )
        case {"frame": columns, "rows": rows, "index": index, "names": names}:
            data = {label: decode(column, arrays) for label, column in columns}
            frame = pd.DataFrame(data, index=range(rows))
            if index is None:
                return frame
            return frame.set_index([c for _, c in decode(index, arrays).items()]).rename_axis(names)
        case {"dataset": variables, "coords": coords, "attrs": attrs}:
            data = {
                label: (dims, decode(item, arrays)) for label, (dims, item) in variables.items()
            }
            return xr.Dataset(data, attrs=decode(attrs, arrays)).set_coords(coords)
        case {"kind": kind, "fields": items}:
            cls, names = KINDS[kind]
            if set(items) != set(names.split()):
                raise KeyError(f"{kind} with the fields {', '.join(items)}")
            values = {key: decode(item, arrays) for key, item in items.items()}
            if "left_out" in values and "matters" not in values["left_out"]:
                values["left_out"]["matters"] = True
            if "notes" in values:
                values["notes"] = tuple(_notes.ordered(values["notes"]))
            return cls._unchecked(values) if issubclass(cls, Survey) else cls(**values)
        case {"mapping": pairs}:
            return {key: decode(item, arrays) for key, item in pairs}
    return node


def upgraded(node: Any, version: int) -> Any:
    """Bring the manifest of an older format version up to date."""
    if isinstance(node, list):
        return [upgraded(item, version) for item in node]
    if not isinstance(node, dict):
        return node
    node = {key: upgraded(item, version) for key, item in node.items()}
    if node.keys() == {"kind", "fields"}:
        for since, added in ADDED.items():
            node["fields"] |= added.get(node["kind"], {}) if version < since else {}
        if version < 4 and node["kind"] == "results.estimate:estimate":
            node["kind"] = "older:estimate"
        if version < 4 and node["kind"] == "results.escapement:run":
            node["kind"] = "older:run"
    return node

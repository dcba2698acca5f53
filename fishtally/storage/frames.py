"""Tables as netCDF variables, which any netCDF reader shows, and back with their types."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

ROW = "row"


def to_dataset(table: pd.DataFrame) -> xr.Dataset:
    """Give each column a variable along ``row``. Its attribute ``column`` is its true name."""
    plain = table.index.equals(pd.RangeIndex(len(table))) and table.index.name is None
    index = [] if plain else table.index.to_frame(index=False).items()
    columns = [(name, x, False) for name, x in table.items()] + [(k, x, True) for k, x in index]
    dataset = xr.Dataset(attrs={"rows": len(table)})
    for place, (name, column, is_index) in enumerate(columns):
        values, about = _encoded(column)
        about |= {"column": to_json(name), "place": place}
        if is_index:
            about["index"] = to_json(table.index.names[place - table.shape[1]])
        # netCDF allows few signs in a name, and a variable named as its dimension is its index.
        safe = re.sub(r"[^A-Za-z0-9_]", "_", str(name))[:80]
        taken = safe in (ROW, *dataset) or not safe[:1].isalpha() or safe.startswith("string")
        dataset[f"column{place}_{safe}" if taken else safe] = ROW, values, about
    return dataset


def to_frame(dataset: xr.Dataset) -> pd.DataFrame:
    """Undo `to_dataset`."""
    variables = sorted(dataset.data_vars.values(), key=lambda item: item.attrs["place"])
    columns = {
        json.loads(item.attrs["column"]): _decoded(item)
        for item in variables
        if "index" not in item.attrs
    }
    table = pd.DataFrame(columns, index=pd.RangeIndex(dataset.attrs["rows"]))
    if not (index := [item for item in variables if "index" in item.attrs]):
        return table
    names = [json.loads(item.attrs["index"]) for item in index]
    return table.set_index([_decoded(item) for item in index]).rename_axis(names)


def to_json(value: Any) -> str:
    """Write plain data as JSON. NumPy's numbers become Python's, and anything else its text."""

    def plain(item: Any) -> Any:
        if item is pd.NA:
            return None
        return item.tolist() if isinstance(item, np.generic | np.ndarray) else str(item)

    return json.dumps(value, default=plain)


def _encoded(column: pd.Series) -> tuple[Any, dict[str, Any]]:
    """Give a column as numbers or as text, and the attributes that restore it."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return column.to_numpy(), {}
    about = {"kind": str(column.dtype)}
    if isinstance(column.dtype, pd.CategoricalDtype):
        about["levels"] = to_json([column.cat.categories.tolist(), column.cat.ordered])
    codes, found = pd.factorize(column)
    texts = found.tolist()
    if not all(isinstance(text, str) and text.isprintable() for text in texts):
        about["written_as"], texts = "JSON", [to_json(item) for item in texts]
    missing = ""
    while missing in texts:
        missing += "?"
    return np.array([*texts, missing], dtype=str)[codes], about | {"missing": missing}


def _decoded(variable: xr.DataArray) -> pd.Series:
    about = variable.attrs
    if "kind" not in about:
        return pd.Series(variable.to_numpy())
    codes, texts = pd.factorize(variable.to_numpy().astype(object))
    read = json.loads if "written_as" in about else str
    found = pd.Series([None if x == about["missing"] else read(x) for x in texts], dtype=object)
    kind = pd.CategoricalDtype(*json.loads(about["levels"])) if "levels" in about else about["kind"]
    return found.take(codes).reset_index(drop=True).astype(kind)

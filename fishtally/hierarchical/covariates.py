"""Numeric columns as covariates: reading them, and reporting their effects."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fishtally._arrays import Floats
from fishtally.errors import InputError, choose
from fishtally.results.cells import By
from fishtally.results.intervals import equal_tailed
from fishtally.surveys import numerals
from fishtally.surveys.labels import as_text

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Covariates:
    """Columns of a survey's tables, as numbers.

    Attributes
    ----------
    names : list of str
    spread : array
        Each column's standard deviation.
    centred : mapping
        For each table, its rows by all the columns, less their means. Another table's column is 0.
    """

    names: list[str]
    spread: Floats
    centred: Mapping[str, Floats]

    @classmethod
    def of(cls, wanted: By, **tables: pd.DataFrame) -> "Covariates":
        """Find each wanted column in the first of the tables that has it."""
        home = {name: key for key, table in reversed(tables.items()) for name in table}
        asked = [wanted] if isinstance(wanted, str) else [] if wanted is None else wanted
        names = list(
            dict.fromkeys(choose(name, home, "column for the covariate") for name in asked)
        )
        centred = {key: np.zeros((len(table), len(names))) for key, table in tables.items()}
        spread = np.zeros(len(names))
        for place, name in enumerate(names):
            values = _numbers(tables[home[name]][name], home[name])
            centred[home[name]][:, place], spread[place] = values - values.mean(), values.std()
        return cls(names, spread, centred)


def _numbers(column: pd.Series, table: str) -> Floats:
    where = f"The covariate {column.name!r} of the {table}"
    if pd.api.types.is_numeric_dtype(column):
        texts, values = ["(blank)"] * len(column), column.to_numpy(float, na_value=np.nan)
    else:
        texts = [as_text(item) for item in column.tolist()]
        values = numerals.from_labels(texts, where)
    if len(bad := np.flatnonzero(~np.isfinite(values))):
        merged = " Rows that are merged into one stratum must share it." * ("+" in texts[bad[0]])
        raise InputError(
            f"{where} is not a number in {len(bad):,} of {len(values):,} rows, such as "
            f"{texts[bad[0]]!r}. Give every row a number, or leave the covariate out.{merged}"
        )
    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        raise InputError(f"{where} is the same in every row, so it has no effect. Leave it out.")
    return values


def effects_table(draws: "xr.DataArray") -> pd.DataFrame:
    """Summarise the draws of ``covariate_effect``, with a row for each of its elements."""
    rest = draws.dims[2:]
    values = draws.to_numpy().reshape(draws.shape[0] * draws.shape[1], -1)
    levels = [draws[dim].to_numpy() for dim in rest] or [np.array(["all"])]
    # The column "level" is the interval's, so a dimension of that name takes another.
    names = ["covariate", *("effect_on" if dim == "level" else str(dim) for dim in rest[1:])]
    lower, upper = equal_tailed(values, 0.95)
    return (
        pd.MultiIndex.from_product(levels, names=names)
        .to_frame(index=False)
        .assign(estimate=values.mean(axis=0), se=values.std(axis=0, ddof=1))
        .assign(lower=lower, upper=upper, level=0.95)
    )

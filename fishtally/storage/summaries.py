"""Open a summary that was saved as a table. It holds one grouping, at one level."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from fishtally.errors import InputError
from fishtally.results.cells import By, Grouping, resolve
from fishtally.results.comparison import group_columns
from fishtally.results.distributions import Tally
from fishtally.results.estimate import Estimate
from fishtally.results.summary import COLUMNS
from fishtally.storage.tables import restored

_WHOLE = "Save the result as .nc to keep every grouping, level and draw."


@dataclass(frozen=True)
class _Table:
    """Stands in for the cells and their distribution, which a table does not have."""

    table: pd.DataFrame

    @property
    def names(self) -> list[str]:
        return group_columns(self.table)

    def group(self, by: Sequence[str]) -> Grouping:
        raise InputError(f"This result was opened from a table, which has no draws. {_WHOLE}")

    def tally(self, grouping: Any) -> Tally:
        raise NotImplementedError  # Never reached, as there is no grouping.


class SavedTable(Estimate):
    """An `Estimate` that knows only the summary that was saved."""

    layout: _Table

    def summary(
        self,
        by: By = None,
        level: float = 0.95,
        *,
        joint: bool = False,
        interval: str | None = None,
        share_of: By = None,
        exceeds: float | None = None,
    ) -> pd.DataFrame:
        """Give the saved summary. Standard errors do not add up, so it cannot be regrouped."""
        table, names = self.layout.table, self.labels
        try:
            same_groups = by is None or set(resolve(by, names)) == set(names)
        except InputError:
            same_groups = False
        saved_level, kinds = table["level"].iloc[0], " ".join(table["interval"].unique())
        if (
            not same_groups
            or share_of is not None
            or exceeds is not None
            or level != saved_level
            or joint != ("joint" in kinds)
            or interval not in (None, *kinds.split())
        ):
            raise InputError(
                f"This result was opened from a table, which holds only {self._call()}. {_WHOLE}"
            )
        return table.copy()

    def _call(self) -> str:
        table = self.layout.table
        joint = ", joint=True" if "joint" in table["interval"].iloc[0] else ""
        return f"summary(by={self.labels}, level={table['level'].iloc[0]}{joint})"

    def _shown(self) -> tuple[str, pd.DataFrame, list[str]]:
        return f"Saved table of {self._call()}", self.layout.table, list(self.notes)


def read(path: Path) -> list[Estimate]:
    """Open a CSV, JSON or xlsx table, as one result per method."""
    try:
        table = _table(path)
        numbers = [name for name in COLUMNS if name not in ("method", "interval")]
        table[numbers] = (
            table[numbers].replace("", None).map(lambda v: float("nan" if v is None else v))
        )
        table = table.astype({"n": int} if (table["n"] % 1 == 0).all() else {})
        methods = list(table.groupby("method", sort=False))
        if not methods:
            raise ValueError("it has no rows")
    except Exception as error:  # Three parsers, each with its own exceptions.
        raise InputError(
            f"{path} is damaged, or is not a table of fishtally estimates ({error!r}). "
            "Restore it from a backup, or run the estimate again."
        ) from error
    saved = [_Table(rows.reset_index(drop=True)) for _, rows in methods]
    return [
        SavedTable(
            design="",
            method=str(item.table["method"].iloc[0]),
            quantity="estimate",
            layout=item,
            distribution=item,
            intervals=tuple(item.table["interval"].unique()),
            default_by=tuple(item.names),
        )
        for item in saved
    ]


def _table(path: Path) -> pd.DataFrame:
    if path.suffix.lower() == ".json":
        return pd.DataFrame(json.loads(path.read_text("utf-8")))
    if path.suffix.lower() == ".xlsx":
        return pd.read_excel(path, dtype=object, keep_default_na=False).infer_objects()
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    return table.map(restored).rename(columns=restored)

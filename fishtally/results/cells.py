"""The cells that an estimate is made of, and how labels gather them into groups."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, Ints, sum_by
from fishtally.errors import InputError, did_you_mean, fold
from fishtally.surveys.labels import natural_key

By = str | Sequence[str] | None


@dataclass(frozen=True, kw_only=True)
class Grouping:
    """One way to gather cells.

    Attributes
    ----------
    keys : DataFrame
        One row per group, with the ``by`` columns.
    member : array of int
        Each cell's group.
    n : array
        The tags or fish behind each group.
    divisor : array or float
        What a group's sum is divided by; NaN for a group that cannot be estimated.
    notes : tuple of str
        What a reader should know about these groups.
    flags : mapping
        Further columns of the summary, for what must not be parted from a row.
    """

    keys: pd.DataFrame
    member: Ints
    n: Floats
    divisor: Floats | float = 1.0
    notes: tuple[str, ...] = ()
    flags: Mapping[str, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.keys)

    def add(self, values: Floats) -> Floats:
        """Add up cells, along the last axis, into groups."""
        return sum_by(values, self.member, len(self))


class Layout(Protocol):
    """The labelled cells of an estimate."""

    @property
    def names(self) -> list[str]:
        """The labels that cells can be grouped by."""

    def group(self, by: Sequence[str]) -> Grouping:
        """Gather the cells by some of `names`."""


def resolve(by: str | Sequence[str], names: Sequence[str]) -> list[str]:
    """Match the requested columns to the labels, in any letter case."""
    known = {fold(name): name for name in names}
    wanted = [by] if isinstance(by, str) else list(by)
    for name in wanted:
        if fold(name) not in known:
            raise InputError(
                f"Cannot group by {name!r}.{did_you_mean(name, names)} "
                f"The labels are: {', '.join(names)}."
            )
    return list(dict.fromkeys(name if name in names else known[fold(name)] for name in wanted))


def ranks(column: pd.Series) -> Ints:
    """Number a column's labels in display order: a Categorical's own, and otherwise natural."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.codes.to_numpy(np.int64)
    codes, values = pd.factorize(column, use_na_sentinel=False)
    items = values.tolist()
    key = float if pd.api.types.is_numeric_dtype(column) else natural_key
    order = sorted(range(len(items)), key=lambda place: key(items[place]))
    return np.argsort(order)[codes]


def combinations(labels: pd.DataFrame, by: Sequence[str]) -> tuple[pd.DataFrame, Ints]:
    """List the combinations of labels that occur, in display order, and each row's place there."""
    member = np.zeros(len(labels), np.int64)
    if not by:
        return pd.DataFrame(index=range(1)), member
    for name in by:
        rank = ranks(labels[name])
        _, first, member = np.unique(
            member * (rank.max(initial=0) + 1) + rank, return_index=True, return_inverse=True
        )
    keys = labels[list(by)].iloc[first].reset_index(drop=True)
    plain = {
        name: kind.categories.dtype for name, kind in keys.dtypes.items() if kind == "category"
    }
    return keys.astype(plain) if plain else keys, member


@dataclass(frozen=True, kw_only=True)
class Cells:
    """Cells listed one by one, with their labels and the tags or fish behind each."""

    labels: pd.DataFrame
    n: Floats

    @property
    def names(self) -> list[str]:
        """The labels that cells can be grouped by."""
        return list(self.labels.columns)

    def group(self, by: Sequence[str]) -> Grouping:
        """Gather the cells by some of `names`."""
        keys, member = combinations(self.labels, by)
        return Grouping(keys=keys, member=member, n=sum_by(self.n, member, len(keys)))

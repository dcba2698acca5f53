"""Keep apart the draws of groupings that are not of the same fish."""

from collections.abc import Mapping
from typing import Any, Self

import xarray as xr

from fishtally.errors import InputError

_NAME = "drawn_by"


class _DrawnBy(xr.Index):
    """An index that xarray consults before any arithmetic, and that joins with no other."""

    def __init__(self, grouping: str) -> None:
        self.grouping = grouping

    @classmethod
    def from_variables(cls, variables: Mapping[Any, xr.Variable], *, options: Any) -> Self:
        return cls(variables[_NAME].to_numpy().item())

    def equals(self, other: Any, *, exclude: Any = None) -> bool:
        return isinstance(other, _DrawnBy) and other.grouping == self.grouping

    def join(self, other: Any, how: Any = "inner") -> Self:
        raise InputError(
            "These groupings were drawn apart, so their draws are not of the same fish. Take the "
            "draws of the finer grouping, and add them up for the coarser one."
        )


def kept_apart(draws: xr.DataArray, grouping: str) -> xr.DataArray:
    """Make draws refuse any arithmetic with those of another grouping that is kept apart."""
    return draws.assign_coords({_NAME: grouping or "total"}).set_xindex(_NAME, _DrawnBy)

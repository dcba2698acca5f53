"""Tables in a folder that were passed over, although they may hold the catches."""

from collections.abc import Mapping
from typing import Any

from fishtally._notes import Doubt
from fishtally.errors import InputError
from fishtally.readers.tables import Tables
from fishtally.surveys.age.columns import AGEING_ERROR, CLUSTERS, FISH, LENGTHS, STRATA
from fishtally.surveys.schema import Schema

# One of the two columns of a table of catches. Any table that has more is recognised first.
_HALVES = tuple(
    Schema(f"only {role}", (role,), labels=False) for role in ("cluster", "catch", "stratum")
)
_RESULTS = Schema("results", ("age",), ("stratum", "cluster", "catch"))


def about_catches(
    given: list[Any], columns: Mapping[str, str] | None, found: Mapping[str, Any]
) -> list[str]:
    """Doubt a table that lacks a column only to be the clusters or the strata not yet `found`."""
    tables = Tables(
        given, (FISH, LENGTHS, STRATA, CLUSTERS, AGEING_ERROR, _RESULTS, *_HALVES), columns
    )
    notes: list[str] = []
    for half, meant in zip(_HALVES, (CLUSTERS, CLUSTERS, STRATA), strict=True):
        if meant.name in found or not tables.has(half):
            continue
        try:
            names = [frame.attrs["source"] for frame in tables.every(half)]
        except InputError:  # It is no table at all.
            continue
        (lacking,) = meant.missing(half.required)
        notes += [
            Doubt(
                f"{name} was not used, as it has no column {lacking!r}. If it has the catches of "
                f"the {meant.name}, which weight them, pass --column {lacking}=HEADER."
            )
            for name in names
        ]
    return notes

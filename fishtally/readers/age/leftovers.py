"""Tables in a folder that were passed over, although they may hold the catches."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from fishtally._notes import Note
from fishtally.errors import InputError, fold
from fishtally.readers.selection import Selection
from fishtally.readers.tables import Tables
from fishtally.surveys.age import units
from fishtally.surveys.age.columns import (
    AGEING_ERROR,
    CATCH_WEIGHT,
    CLUSTERS,
    CLUSTERS_BY_WEIGHT,
    FISH,
    LENGTHS,
    STRATA,
    STRATA_BY_WEIGHT,
)
from fishtally.surveys.schema import Schema, column_option

# One of the two columns of a table of catches. Any table that has more is recognised first.
_HALVES = tuple(Schema(f"only {role}", (role,)) for role in ("cluster", "catch", "stratum"))
_RESULTS = Schema("results", ("age",), ("stratum", "cluster", "catch"))
_CATCH = re.compile(r"catch|landed|landing")


def about_catches(given: list[Any], selection: Selection, found: Mapping[str, Any]) -> list[Note]:
    """Refuse or warn of a table that is one column short of the catches that were not `found`."""
    catches = (STRATA, CLUSTERS, STRATA_BY_WEIGHT, CLUSTERS_BY_WEIGHT)
    known = (FISH, LENGTHS, *catches, AGEING_ERROR, _RESULTS)
    if STRATA.name not in found and CLUSTERS.name not in found:
        _refuse_landings(given, known, selection, found["fish"])
    tables = Tables(given, (*known, *_HALVES), selection)
    notes: list[Note] = []
    for half, meant in zip(_HALVES, (CLUSTERS, CLUSTERS, STRATA), strict=True):
        if meant.name in found or not tables.has(half):
            continue
        try:
            frames = tables.every(half)
        except InputError:  # It is no table at all.
            continue
        (lacking,) = meant.missing(half.required)
        if lacking == "cluster":
            _refuse_linked(frames, found["fish"])
        text = (
            f"A table that was passed over has a column {half.required[0]!r} but no {lacking!r}. "
            f"If it has the catches of the {meant.name}, which weight them, pass --column "
            f"{lacking}=HEADER."
        )
        if lacking == "catch":
            text += f" If they are weights, pass --column {CATCH_WEIGHT}=HEADER."
        notes.append(Note.warning("unused-catches", text))
    return notes


def _refuse_landings(
    given: list[Any], known: tuple[Schema, ...], selection: Selection, fish: pd.DataFrame
) -> None:
    """Refuse a table that has one of the fish's labels, and landings by weight under any header."""
    linked = [Schema(f"only {name}", (name,)) for name in fish if name not in FISH.roles]
    tables = Tables(given, (*known, *linked), selection)
    for schema in filter(tables.has, linked):
        try:
            frames = tables.every(schema)
        except InputError:  # It is no table at all.
            continue
        for frame in frames:
            for name in frame:
                if _CATCH.search(fold(name)) and units.names_a_weight(name):
                    _refuse_linked([frame], fish, name)


def _refuse_linked(frames: list[pd.DataFrame], fish: pd.DataFrame, weight: str = "") -> None:
    """Refuse a table of catches that has one of the fish's labels, as it must be meant for them."""
    labels = {fold(name) for name in fish if name not in FISH.roles}
    unnamed = weight and fold(weight) != fold(CATCH_WEIGHT)
    also = f" Add {column_option(CATCH_WEIGHT, weight)}." if unnamed else ""
    for frame in frames:
        if shared := [name for name in frame if fold(name) in labels]:
            raise InputError(
                f"{frame.attrs['source']} gives catches by {shared[0]!r}. To weight the fish by "
                f"them, pass {column_option('cluster', shared[0])} if that names the haul, or "
                f"{column_option('stratum', shared[0])}.{also} Otherwise, name the files to use."
            )

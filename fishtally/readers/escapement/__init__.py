"""Read an escapement survey from plain tables, or from those of SCOBI or escapeLGD."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from fishtally.errors import fold
from fishtally.readers.escapement import escapelgd
from fishtally.readers.tables import Input, Tables, reader
from fishtally.surveys.escapement import EscapementSurvey
from fishtally.surveys.escapement.assignments import STOCK_DRAWS
from fishtally.surveys.escapement.columns import CONFUSION, COUNTS, FISH
from fishtally.surveys.escapement.parentage import RELEASE, TAG_RATES
from fishtally.surveys.escapement.passage import FALLBACK, GROUPS, NIGHT

__all__ = ["read_escapement"]

_OPTIONAL = (CONFUSION, NIGHT, FALLBACK, TAG_RATES, STOCK_DRAWS)
_UNWATCHED = (
    "The counts are taken to cover the whole daytime. escapeLGD's usually cover 5/6 of it: if "
    "these do, the results are a sixth too low, and need the option watched (--watched 5/6)."
)


@reader
def read_escapement(
    *inputs: Input | Iterable[Input],
    columns: Mapping[str, str] | None = None,
    keep_weeks: bool = False,
    watched: float | str | None = None,
    stocks_as_given: bool = False,
) -> EscapementSurvey:
    """Read the counts and fish tables, and any other table of `EscapementSurvey`.

    Parameters
    ----------
    *inputs : paths or DataFrames
        Files or a folder, in any order: each table is recognised by its header. SCOBI's headers
        (``Strata, Count, Collaps`` and ``WeekNumber, Rear``) need no renaming, nor do escapeLGD's.
    columns : mapping, optional
        Your header for a role, as in ``{"count": "Passage"}``.
    keep_weeks : bool
        Ignore the ``collapse`` column, so that every row of counts is a stratum.
    watched : float or str, optional
        The share of the daytime in which fish were counted, such as ``"5/6"``.
    stocks_as_given : bool
        Pass over a table of stock draws, and take each fish's stock as certain.
    """
    tables = Tables(inputs, (FISH, COUNTS, *_OPTIONAL, GROUPS, *escapelgd.SCHEMAS), columns)
    tables.refuse_near_misses((NIGHT, FALLBACK, TAG_RATES, STOCK_DRAWS))
    found: dict[str, Any] = {
        schema.name: tables.one(schema)
        for schema in _OPTIONAL
        if tables.has(schema) and not (stocks_as_given and schema is STOCK_DRAWS)
    }
    if tables.has(GROUPS) and FALLBACK.name in found:
        found[GROUPS.name] = tables.every(GROUPS)
    notes: list[str] = []
    plain = tables.has(COUNTS) and tables.has(FISH)
    if not plain and (tables.has(escapelgd.WINDOW) or tables.has(escapelgd.TRAP)):
        found, notes = escapelgd.translate(tables, found)
        if watched is None:
            watched, notes = 1.0, [*notes, _UNWATCHED]
    else:
        found |= {"counts": tables.one(COUNTS), "fish": _with_release(tables.one(FISH), columns)}
    if keep_weeks:
        found["counts"] = _without_collapse(found["counts"])
    return EscapementSurvey(
        **found,
        watched=watched,
        origin_header=found["fish"].attrs.get("headers", {}).get("origin", "origin"),
        notes=(*tables.notes(), *notes),
    )


def _with_release(fish: pd.DataFrame, columns: Mapping[str, str] | None) -> pd.DataFrame:
    """Apply the user's header for the release group, which is otherwise a trait like any other."""
    own = [fold(header) for role, header in (columns or {}).items() if fold(role) == fold(RELEASE)]
    return fish.rename(columns=lambda name: RELEASE if fold(name) in own else name)


def _without_collapse(counts: pd.DataFrame) -> pd.DataFrame:
    weeks = counts.drop(columns="collapse", errors="ignore")
    weeks.attrs = counts.attrs
    return weeks

"""Read an escapement survey from plain tables or from SCOBI's two input files."""

from collections.abc import Iterable, Mapping

import pandas as pd

from fishtally.readers.tables import Input, Tables
from fishtally.surveys.escapement import EscapementSurvey
from fishtally.surveys.escapement.columns import CONFUSION, COUNTS, FISH

__all__ = ["read_escapement"]


def read_escapement(
    *inputs: Input | Iterable[Input],
    columns: Mapping[str, str] | None = None,
    keep_weeks: bool = False,
) -> EscapementSurvey:
    """Read the counts and fish tables, and a confusion table if there is one.

    Parameters
    ----------
    *inputs : paths or DataFrames
        Files or a folder, in any order: each table is recognised by its header. SCOBI's headers
        (``Strata, Count, Collaps`` and ``WeekNumber, Rear``) need no renaming.
    columns : mapping, optional
        Your header for a role, as in ``{"count": "Passage"}``.
    keep_weeks : bool
        Ignore the ``collapse`` column, so that every row of counts is a stratum.
    """
    tables = Tables(inputs, (FISH, COUNTS, CONFUSION), columns)
    counts, fish = tables.one(COUNTS), tables.one(FISH)
    confusion = tables.one(CONFUSION) if tables.has(CONFUSION) else None
    return EscapementSurvey(
        counts=_without_collapse(counts) if keep_weeks else counts,
        fish=fish,
        confusion=confusion,
        origin_header=fish.attrs.get("headers", {}).get("origin", "origin"),
        notes=tuple(tables.notes()),
    )


def _without_collapse(counts: pd.DataFrame) -> pd.DataFrame:
    weeks = counts.drop(columns="collapse", errors="ignore")
    weeks.attrs = counts.attrs
    return weeks

"""Read a hatchery survey from counts or from one row per carcass, and read a plan."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import pandas as pd

from fishtally.errors import InputError, fold
from fishtally.readers.hatchery import carcasses
from fishtally.readers.hatchery.carcasses import CARCASSES, Carcasses, count_schemas
from fishtally.readers.hatchery.marks import Words
from fishtally.readers.hatchery.releases import RELEASES, ReleaseTable
from fishtally.readers.hatchery.samples import SPAWNERS, Samples
from fishtally.readers.selection import Columns, Selection, Some, Where, texts
from fishtally.readers.tables import Input, Tables, reader
from fishtally.surveys.hatchery.plan import PLAN, HatcheryPlan
from fishtally.surveys.hatchery.survey import HatcherySurvey
from fishtally.surveys.schema import Schema

__all__ = ["read_hatchery", "read_plan"]


@reader
def read_hatchery(
    *inputs: Input | Iterable[Input],
    mark_fraction: float | None = None,
    marked: Some = (),
    unmarked: Some = (),
    hatchery_columns: Some = (),
    by: Some = (),
    columns: Columns = None,
    where: Where = None,
    missing: Some = (),
    ignore: Some = (),
    drop_incomplete: bool = False,
    each: Some = (),
) -> HatcherySurvey:
    """Read a list of carcasses or counts of them, the hatcheries, and any table of spawners.

    :doc:`/designs/hatchery` lists the columns.

    Parameters
    ----------
    *inputs : paths or DataFrames
        Files or a folder, in any order: each table is recognised by its header.
    mark_fraction : float, optional
        The fraction of all hatchery fish that are marked, in place of a table of hatcheries.
    marked, unmarked : str or list of str, optional
        Further words for the marks in a list of carcasses. ``blank`` stands for an empty cell.
    hatchery_columns : list of str, optional
        In a table of counts, the columns that have each hatchery's marked fish.
    by : str or list of str, optional
        Labels that you will group by. Carcasses that differ in them become separate samples.
    columns : mapping, optional
        Your header for a role, as in ``{"sample": "Year"}``.
    where, missing, ignore, drop_incomplete, each : optional
        The rows and columns to use, as in ``where={"year": [2019, 2020]}``; see :doc:`/files`.
    """
    selection = Selection.of(columns, where, missing, ignore, drop_incomplete, each)
    named, words = texts(hatchery_columns), Words.of(marked, unmarked, selection)
    counts = count_schemas(named)
    if not words.own and "fish" not in map(fold, selection.columns):  # Or else it is a list.
        counts = [replace(schema, other_name=CARCASSES.name) for schema in counts]
    # A fish with no sample is incomplete only if the user has named that column.
    keyed = drop_incomplete and "sample" in map(fold, selection.columns)
    listing = _with_key(CARCASSES) if keyed else CARCASSES
    tables = Tables(inputs, (*counts, listing, RELEASES, SPAWNERS), selection)
    fish = _carcasses(tables, counts, listing, named, words)
    releases = ReleaseTable.of(_hatcheries(tables, mark_fraction), fish)
    spawners = tables.one(SPAWNERS) if tables.has(SPAWNERS) else None
    tables.refuse_near_misses([SPAWNERS])
    samples = Samples.of(fish, spawners, selection.each, [*releases.shared, *texts(by)])
    table, hatcheries, notes = releases.by_sample(fish, samples, some=bool(selection.where))
    survey = HatcherySurvey(
        samples=table,
        hatcheries=hatcheries,
        notes=(*tables.notes(), *fish.check.notes, *samples.notes, *notes),
        left_out=fish.left_out(samples.names[samples.place]),
    )
    return tables.accounted(survey)


def read_plan(*inputs: Input | Iterable[Input], columns: Columns = None) -> HatcheryPlan:
    """Read a plan: a table of ``hatchery, proportion, mark_fraction, pbt_fraction``."""
    tables = Tables(inputs, (PLAN,), Selection.of(columns))
    return HatcheryPlan(tables.one(PLAN), tuple(tables.notes()))


def _with_key(schema: Schema) -> Schema:
    others = tuple(role for role in schema.optional if role != "sample")
    return replace(schema, required=(*schema.required, "sample"), optional=others)


def _carcasses(
    tables: Tables, counts: Sequence[Schema], listing: Schema, named: Sequence[str], words: Words
) -> Carcasses:
    schema = tables.offers(counts if named else [*counts, listing])
    if schema is listing or (schema is None and not named and not tables.hints_at(counts[0])):
        return carcasses.listed(tables.one(listing), listing, words)
    if words.own:
        raise InputError("--marked and --unmarked are for a list of carcasses. Leave them out.")
    schema = schema or counts[0]
    return carcasses.counted(tables.one(schema), schema, named)


def _hatcheries(tables: Tables, mark_fraction: float | None) -> pd.DataFrame | float | None:
    if mark_fraction is None:
        return tables.one(RELEASES) if tables.hints_at(RELEASES) else None
    if tables.has(RELEASES):
        raise InputError(
            "--mark-fraction takes the place of the hatcheries table, but there is one. Leave out "
            "the option, or name only the other files."
        )
    if not 0 < mark_fraction <= 1:
        raise InputError(f"--mark-fraction is {mark_fraction:g}. Give a fraction above 0, up to 1.")
    return mark_fraction

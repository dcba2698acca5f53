"""Read an escapement survey from plain tables, or from those of SCOBI or escapeLGD."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from fishtally.errors import InputError, fold, listing
from fishtally.readers.escapement import escapelgd
from fishtally.readers.selection import Columns, Selection, Some, Where
from fishtally.readers.species import of_species, species_column, species_in
from fishtally.readers.tables import Input, Tables, reader
from fishtally.surveys.escapement import EscapementSurvey
from fishtally.surveys.escapement.assignments import STOCK_DRAWS
from fishtally.surveys.escapement.columns import CONFUSION, COUNTS, FISH
from fishtally.surveys.escapement.parentage import RELEASE, TAG_RATES, UNASSIGNED
from fishtally.surveys.escapement.passage import FALLBACK, GROUPS, NIGHT
from fishtally.surveys.labels import distinct, loosely
from fishtally.surveys.schema import column_option

__all__ = ["read_escapement"]

_OPTIONAL = (CONFUSION, NIGHT, FALLBACK, TAG_RATES, STOCK_DRAWS)
_UNWATCHED = (
    "escapeLGD's window counts usually cover 5/6 of the daytime, and its files do not say. Give "
    "the share that was watched: --watched 5/6, or --watched 1 if the counts are complete (in "
    'Python, watched="5/6").'
)
_ALL_SPECIES = "all"


@reader
def read_escapement(
    *inputs: Input | Iterable[Input],
    columns: Columns = None,
    where: Where = None,
    missing: Some = (),
    ignore: Some = (),
    drop_incomplete: bool = False,
    each: Some = (),
    keep_weeks: bool = False,
    watched: float | str | None = None,
    stocks_as_given: bool = False,
    species: str | int | None = None,
) -> EscapementSurvey:
    """Read the counts and fish tables, and any other table of `EscapementSurvey`.

    Parameters
    ----------
    *inputs : paths or DataFrames
        Files or a folder, in any order: each table is recognised by its header. SCOBI's headers
        (``Strata, Count, Collaps`` and ``WeekNumber, Rear``) need no renaming, nor do escapeLGD's.
    columns : mapping, optional
        Your header for a role, as in ``{"count": "Passage"}``.
    where, missing, ignore, drop_incomplete, each : optional
        The rows and columns to use, as in ``where={"year": [2019, 2020]}``; see :doc:`/files`.
    keep_weeks : bool
        Ignore the ``collapse`` column, so that every row of counts is a stratum.
    watched : float or str, optional
        The share of the daytime in which fish were counted, such as ``"5/6"``. escapeLGD's files
        need it.
    stocks_as_given : bool
        Pass over a table of stock draws, and take each fish's stock as certain.
    species : str or int, optional
        The species that was counted, where the tables hold several. With ``"all"``, the counts
        are of every species together, and the species is a trait.
    """
    selection = Selection.of(columns, where, missing, ignore, drop_incomplete, each)
    tables = Tables(inputs, (FISH, COUNTS, *_OPTIONAL, GROUPS, *escapelgd.SCHEMAS), selection)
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
            raise InputError(_UNWATCHED)
    else:
        found |= {"counts": tables.one(COUNTS), "fish": tables.one(FISH)}
        found |= _with_release(found, selection.columns)
    found |= _one_species(found, species)
    if keep_weeks:
        found["counts"] = _without_collapse(found["counts"])
    survey = EscapementSurvey(
        **found,
        watched=watched,
        origin_header=found["fish"].attrs.get("headers", {}).get("origin", "origin"),
        notes=(*tables.notes(), *notes),
    )
    return tables.accounted(survey)


def _with_release(found: dict[str, Any], columns: Mapping[str, list[str]]) -> dict[str, Any]:
    """Find the fish's release group: by the user's header, or by the groups that have tag rates."""
    fish, rates = found["fish"], found.get(TAG_RATES.name)
    named = [fold(x) for role, own in columns.items() if fold(role) == fold(RELEASE) for x in own]
    headers = [name for name in fish if fold(name) in named]
    if not headers and rates is not None and fold(RELEASE) not in map(fold, fish):
        groups = set(map(loosely, distinct(rates[RELEASE])[1])) - {loosely(UNASSIGNED), ""}
        traits = (name for name in fish if name not in FISH.roles)
        headers = [x for x in traits if groups & set(map(loosely, distinct(fish[x])[1]))]
    if len(headers) > 1:
        raise InputError(
            f"The fish's {listing(headers)} all have groups of the tag rates. Name the one that "
            f"parentage gave, as in {column_option(RELEASE, headers[0])}."
        )
    if not headers:
        return {}
    alias = {} if rates is None else {"release_header": headers[0]}
    return {"fish": fish.rename(columns={headers[0]: RELEASE}), **alias}


def _one_species(found: dict[str, Any], species: str | int | None) -> dict[str, Any]:
    """Cut the counts and the fish down to the species that was counted."""
    columns = {x: name for x in (COUNTS.name, FISH.name) if (name := species_column(found[x]))}
    if species is None:
        named = {kind for name, x in columns.items() for kind in species_in(found[name][x])}
        if len(named) > 1:
            raise InputError(
                f"The tables hold {len(named):,} species ({listing(sorted(named), 12)}). Name the "
                "one that was counted with --species NAME, or pass --species all if the counts "
                "are of them all."
            )
    elif not columns:
        raise InputError("No table has a column 'species' to choose from. Leave out --species.")
    kept = {name: found[name] for name in columns}
    if species is not None and loosely(str(species)) != _ALL_SPECIES:
        schemas = (schema for schema in (COUNTS, FISH) if schema.name in columns)
        parts = {x.name: of_species(found[x.name], x, columns[x.name], species) for x in schemas}
        kept = {name: rows for name, (rows, _) in parts.items()}
        kept["left_out"] = pd.concat([rest for _, rest in parts.values()], ignore_index=True)
    if len(columns) == 2:  # A label may stand in one table only.
        kept["counts"] = kept["counts"].drop(columns=columns["counts"])
    return kept


def _without_collapse(counts: pd.DataFrame) -> pd.DataFrame:
    weeks = counts.drop(columns="collapse", errors="ignore")
    weeks.attrs = counts.attrs
    return weeks

"""Read an escapement survey from plain or dated tables, or from those of SCOBI or escapeLGD."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

import pandas as pd

from fishtally._notes import Note
from fishtally.errors import InputError, fold, listing
from fishtally.readers.escapement import derived, escapelgd, weir
from fishtally.readers.escapement.days import as_counted
from fishtally.readers.escapement.periods import Periods
from fishtally.readers.selection import Columns, Selection, Some, Where, column_of
from fishtally.readers.species import of_species, species_column, species_in
from fishtally.readers.tables import Input, Tables, reader
from fishtally.surveys.checker import Checker
from fishtally.surveys.escapement import EscapementSurvey
from fishtally.surveys.escapement.assignments import STOCK_DRAWS
from fishtally.surveys.escapement.columns import CONFUSION, COUNTS, FISH, ONE_ORIGIN
from fishtally.surveys.escapement.parentage import RELEASE, TAG_RATES, UNASSIGNED
from fishtally.surveys.escapement.passage import FALLBACK, GROUPS, NIGHT
from fishtally.surveys.labels import distinct, loosely
from fishtally.surveys.schema import Schema, column_option

__all__ = ["read_escapement"]

_OPTIONAL = (CONFUSION, NIGHT, FALLBACK, TAG_RATES, STOCK_DRAWS)
_FURTHER = (*_OPTIONAL, GROUPS, *escapelgd.SCHEMAS)
_UNDATED = (
    "--stratum-ends, --stratum-days and --drop-unsampled need a column 'date' in both the counts "
    "and the fish. Pass --column date=HEADER, or leave the option out."
)
_NO_DAILY = (
    "The counts table is missing: no table has both a date and a count. Add it, or name its "
    "columns with --column count=HEADER and --column date=HEADER."
)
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
    stratum_ends: str | date | Sequence[str | date | int] | None = None,
    stratum_days: int | None = None,
    stratum_start: str | date | int | None = None,
    date_order: str | None = None,
    drop_unsampled: bool = False,
    collapse: bool = False,
    mean: str | None = None,
    mean_weights: str = "group",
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
    stratum_ends : list of dates, optional
        For tables with a ``date``: the last day of each stratum. One with no year, such as
        ``"Jun-19"`` or the day of the year 170, holds in every year.
    stratum_days, stratum_start : optional
        The length of a stratum, and the day on which one starts in every year; by default the
        first that was counted. With no strata given, they are made so that each has 30 fish.
    date_order : {"mdy", "dmy", "ymd"}, optional
        How to read dates such as 6/7/2023, where the tables leave that open.
    drop_unsampled : bool
        Leave out the counts of strata that have no fish of known age and sex.
    collapse : bool
        Merge a stratum that has more fish trapped than counted with a neighbour.
    mean, mean_weights : str, optional
        A measurement such as ``"length"``, whose mean every method then estimates; see
        `EscapementSurvey`.
    """
    selection = Selection.of(columns, where, missing, ignore, drop_incomplete, each)
    periods = Periods.of(stratum_ends, stratum_days, stratum_start, date_order)
    tables = Tables(inputs, (FISH, COUNTS, weir.DAILY, *_FURTHER), selection, derived.COLUMNS)
    tables.refuse_near_misses((NIGHT, FALLBACK, TAG_RATES, STOCK_DRAWS))
    plain = tables.has(COUNTS) and tables.has(FISH)
    is_escapelgd = not plain and (tables.has(escapelgd.WINDOW) or tables.has(escapelgd.TRAP))
    schemas = (COUNTS, FISH) if is_escapelgd else _main_tables(tables, periods)
    found: dict[str, Any] = {
        schema.name: tables.one(schema)
        for schema in _OPTIONAL
        if tables.has(schema) and not (stocks_as_given and schema is STOCK_DRAWS)
    }
    if tables.has(GROUPS) and FALLBACK.name in found:
        found[GROUPS.name] = tables.every(GROUPS)
    notes: list[str] = []
    chosen: list[str] = []
    if is_escapelgd:
        found, notes = escapelgd.translate(tables, found)
        if watched is None:
            raise InputError(_UNWATCHED)
    else:
        found |= {schema.name: tables.one(schema) for schema in schemas}
        found |= _with_release(found, selection.columns)
        chosen = [x for x in selection.where if not column_of(found[COUNTS.name], x)]
        chosen = [x for x in chosen if column_of(found[FISH.name], x)]
    found |= _one_species(found, species, schemas, selection.each)
    if keep_weeks:
        found["counts"] = _without_collapse(found["counts"])
    origin_header = found["fish"].attrs.get("headers", {}).get("origin", "origin")
    if schemas[0] is weir.DAILY:
        options = {"drop_incomplete": drop_incomplete, "drop_unsampled": drop_unsampled}
        made = weir.stratified(found["counts"], found["fish"], periods, selection.each, **options)
        notes += made.pop("notes")
        made["left_out"] = pd.concat([found.get("left_out"), made["left_out"]], ignore_index=True)
        found |= made
    elif periods.given or drop_unsampled:
        raise InputError(_UNDATED)
    else:
        sample = Checker(found["fish"], ONE_ORIGIN)
        found |= weir.by_own_strata(found["counts"], sample, selection.each)
        notes += found.pop("notes", [])
        strata = as_counted(Checker(found["counts"], COUNTS), sample, periods.order)
        if strata is not None:
            found["fish"] = found["fish"].assign(stratum=strata)
        found["series"] = selection.each
    survey = EscapementSurvey(
        **found,
        watched=watched,
        origin_header=origin_header,
        mean=mean,
        mean_weights=mean_weights,
        merge_overfull=collapse,
        notes=(*tables.notes(), *notes),
    )
    return _among_the_fish(tables.accounted(survey), chosen)


def _main_tables(tables: Tables, periods: Periods) -> tuple[Schema, Schema]:
    """Settle whether the counts and the fish go by strata or by dates.

    Fish need no origin, but then almost any table could be theirs. So they are sought last.
    """
    by_strata = tables.has(COUNTS) and not (periods.given and tables.has(weir.DAILY))
    if by_strata and tables.has(FISH):
        return COUNTS, FISH
    if tables.has(weir.DAILY):
        tables.narrow((weir.DAILY, weir.DATED, *_FURTHER))
        if tables.has(weir.DATED):
            return weir.DAILY, weir.DATED
    tables.narrow((FISH, ONE_ORIGIN, COUNTS, *_FURTHER))
    fish = FISH if tables.has(FISH) else ONE_ORIGIN
    if tables.has(COUNTS) and tables.has(fish):
        return COUNTS, fish
    # One is missing or lacks a column. Its refusal should be in the terms of the other.
    tables.narrow((weir.DAILY, weir.DATED, *_FURTHER))
    if tables.has(weir.DATED) or tables.has(weir.DAILY):
        if not tables.has(weir.DAILY) and not tables.hints_at(weir.DAILY):
            raise InputError(_NO_DAILY)
        return weir.DAILY, weir.DATED
    tables.narrow((FISH, COUNTS, *_FURTHER))
    if tables.has(COUNTS):
        tables.narrow((ONE_ORIGIN, COUNTS, *_FURTHER))
        return COUNTS, ONE_ORIGIN
    return COUNTS, FISH


def _among_the_fish(survey: EscapementSurvey, chosen: Sequence[str]) -> EscapementSurvey:
    """Say that choosing by columns that the fish alone have does not choose among the counts."""
    if chosen:
        text = (
            f"--where {listing(chosen)} chose among the sampled fish only. The whole count is "
            "divided among those that are left, as if no other kind had passed."
        )
        rows = survey.left_out
        own = rows["reason"].str.startswith(tuple(f"{name} is not " for name in chosen))
        notes = [Note.warning("chosen-fish", text)] * bool(own.any())
        survey._settle(notes, left_out=rows.assign(matters=rows["matters"] | own))
    return survey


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


def _one_species(
    found: dict[str, Any], species: str | int | None, schemas: Sequence[Schema], each: Sequence[str]
) -> dict[str, Any]:
    """Cut the counts and the fish down to the species that was counted."""
    columns = {x: name for x in (COUNTS.name, FISH.name) if (name := species_column(found[x]))}
    if species is None and fold(columns.get(COUNTS.name, "")) in map(fold, each):
        return {}
    if species is None:
        named = {kind for name, x in columns.items() for kind in species_in(found[name][x])}
        if len(named) > 1:
            raise InputError(
                f"The tables hold {len(named):,} species ({listing(sorted(named), 12)}). Name the "
                "one that was counted with --species NAME, or pass --species all if the counts "
                "are of them all. If each has its own counts, --each species estimates them apart."
            )
    elif not columns:
        raise InputError("No table has a column 'species' to choose from. Leave out --species.")
    kept = {name: found[name] for name in columns}
    if species is not None and loosely(str(species)) != _ALL_SPECIES:
        schemas = [schema for schema in schemas if schema.name in columns]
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

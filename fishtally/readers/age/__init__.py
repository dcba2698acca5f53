"""Read an age survey from plain tables or from ICES DATRAS records."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from fishtally._notes import PASSED_OVER, Note, ordered
from fishtally.errors import InputError, choose, fold
from fishtally.readers.age import leftovers, wide
from fishtally.readers.age.species import one_species
from fishtally.readers.datras import age as datras
from fishtally.readers.datras import records as datras_records
from fishtally.readers.datras.exchange import split_exchange_files
from fishtally.readers.selection import Columns, Selection, Where
from fishtally.readers.tables import Input, Tables, reader
from fishtally.surveys.age import AgeSurvey
from fishtally.surveys.age.columns import (
    AGEING_ERROR,
    CATCH_WEIGHT,
    CLUSTERS,
    CLUSTERS_BY_WEIGHT,
    FISH,
    LENGTHS,
    STRATA,
    STRATA_BY_WEIGHT,
    WHOLE,
)
from fishtally.surveys.age.weighing import WEIGHT
from fishtally.surveys.labels import distinct
from fishtally.surveys.numerals import MISSING_NUMBERS
from fishtally.surveys.schema import Schema

__all__ = ["read_age"]

_IN_FISH, _BY_WEIGHT = (STRATA, CLUSTERS), (STRATA_BY_WEIGHT, CLUSTERS_BY_WEIGHT)


@reader
def read_age(
    *inputs: Input | Iterable[Input],
    columns: Columns = None,
    where: Where = None,
    class_width: float | None = None,
    class_start: float | None = None,
    class_edges: Sequence[float] | None = None,
    open_ends: bool = False,
    merge_classes: bool | None = None,
    plus_age: int | None = None,
    max_age: int | None = None,
    lengths_include_aged: bool | None = None,
    missing: Sequence[float | str] = (),
    drop_incomplete: bool = False,
    cluster_within: Sequence[str] = (),
    catch: float | None = None,
    catch_weight: float | None = None,
    species: str | int | None = None,
    valid_hauls: Sequence[str] | None = None,
    per_hour: bool = False,
    each: str | Sequence[str] = (),
    shared_key: bool = False,
    weighted_key: bool = False,
    ignore: str | Sequence[str] = (),
) -> AgeSurvey:
    """Read a table of fish, and any further tables; or DATRAS's HH, HL and CA.

    The options that are not listed here are those of `AgeSurvey`.

    Parameters
    ----------
    *inputs : paths or DataFrames
        Files or a folder, in any order: each table is recognised by its header. DATRAS records
        may be separate files or one exchange file.
    columns : mapping, optional
        Your header for a role, as in ``{"length": "Length_cm", "cluster": "Trawl_id"}``.
    where : mapping, optional
        The rows to use, as in ``{"year": [2019, 2020]}``; see :doc:`/files`.
    catch, catch_weight : float, optional
        For a survey without strata: the catch in numbers, or in the unit of the fish's weights.
    species : str, optional
        The species to read, where the tables hold several.
    valid_hauls : list of str, optional
        DATRAS only: the values of HaulVal to use. By default V alone.
    per_hour : bool
        DATRAS only: weight each haul by its catch per hour, not by its catch.
    ignore : str or list of str
        Columns to pass over: ``stratum`` pools the strata, ``year`` gives the years one key, and
        ``haul`` takes the fish as independent. Of DATRAS's, only Survey, Year and Quarter.
    """
    options: dict[str, Any] = {
        "class_width": class_width,
        "class_start": class_start,
        "class_edges": class_edges,
        "open_ends": open_ends,
        "merge_classes": merge_classes,
        "plus_age": plus_age,
        "max_age": max_age,
        "missing": missing,
        "drop_incomplete": drop_incomplete,
    }
    each, ignore = ([x] if isinstance(x, str) else list(x or ()) for x in (each, ignore))
    options |= {"each": each, "shared_key": shared_key, "weighted_key": weighted_key}
    given, selection = split_exchange_files(inputs), Selection.of(columns, where)
    # A fish's weight is a label to the table reader, as most surveys make no use of it.
    weight = selection.columns.get(WEIGHT, [])
    selection = replace(
        selection, columns={k: x for k, x in selection.columns.items() if k != WEIGHT}
    )
    # Of a table that has its catch both ways, the numbers are used, unless the weight was named.
    named = fold(CATCH_WEIGHT) in map(fold, selection.columns)
    further = (*(_BY_WEIGHT + _IN_FISH if named else _IN_FISH + _BY_WEIGHT), AGEING_ERROR)
    stratum = next(iter(selection.columns.get("stratum", ())), None)
    records = datras_records.records(stratum, each)
    tables = Tables(given, (FISH, LENGTHS, *further, *records), selection)
    if any(map(tables.has, records)) and not tables.has(FISH):
        if weight or catch_weight is not None or any(map(tables.has, _BY_WEIGHT)):
            raise InputError("No weights are read from DATRAS. Give the catch in numbers of fish.")
        if lengths_include_aged is False or cluster_within:
            raise InputError(
                "DATRAS names its own hauls, and its HL records include the aged fish. "
                "Drop --cluster-within and --lengths-exclude-aged."
            )
        tables.refuse_near_misses((STRATA, AGEING_ERROR))
        options |= {s.name: tables.one(s) for s in (STRATA, AGEING_ERROR) if tables.has(s)}
        choices = datras.Choices(species, valid_hauls or ["V"], per_hour, stratum, each, ignore)
        options |= datras.read(tables, records, choices)
    else:
        if valid_hauls or per_hour:
            raise InputError(
                "--valid-hauls and --per-hour apply to DATRAS records. Leave them out."
            )
        options |= {"cluster_within": cluster_within}
        found = _wide_key(tables, lengths_include_aged)
        if not (found or tables.has(FISH)):  # Else ages under another name pass for lengths.
            tables = Tables(given, (FISH, *further), selection)
        found = found or _fish(tables)
        assumed = found.pop("notes", [])
        options["lengths_include_aged"] = found.pop("lengths_include_aged", lengths_include_aged)
        found = _with_weight(found, weight) | _catches(tables, further)
        tables.refuse_near_misses((LENGTHS, *further))
        read_as = tables.notes()
        if any(note.code == PASSED_OVER for note in ordered(read_as)):
            read_as += leftovers.about_catches(given, selection, found)
        found, notes = _without(found, ignore)
        options |= one_species(found, species, each) | {"notes": (*read_as, *assumed, *notes)}
    amounts = {k: x for k, x in (("catch", catch), (CATCH_WEIGHT, catch_weight)) if x is not None}
    if len(amounts) > 1:
        raise InputError("Give either --catch or --catch-weight, not both.")
    if amounts:
        stratified = any("stratum" in options.get(name, ()) for name in ("fish", "clusters"))
        if "strata" in options or stratified or each:
            raise InputError(
                "With strata or --each, give each one's catch in a table of stratum and catch."
            )
        options["strata"] = pd.DataFrame({"stratum": [WHOLE], **amounts})
    return tables.accounted(AgeSurvey(**options))


def _catches(tables: Tables, schemas: Sequence[Schema]) -> dict[str, pd.DataFrame]:
    """Read the tables beside the fish. One that is read by weight loses any numbers."""
    found: dict[str, pd.DataFrame] = {}
    for schema in filter(tables.has, schemas):
        if schema.name in found:
            raise InputError(
                f"Two tables give the catches of the {schema.name}, in fish and by weight. Name "
                "only the files to use."
            )
        table = tables.one(schema)
        spare = [name for name in table if schema in _BY_WEIGHT and fold(name) == "catch"]
        found[schema.name] = table.drop(columns=spare)
    return found


def _with_weight(tables: dict[str, pd.DataFrame], headers: list[str]) -> dict[str, pd.DataFrame]:
    """Give the column that the user named for the fish's weights that role."""
    known = [name for table in tables.values() for name in table]
    chosen = {choose(header, known, "column of the fish called") for header in headers}
    found = dict(tables)
    for key, table in tables.items():
        if own := next((name for name in table if name in chosen), None):
            displaced = {name: f"{name}_original" for name in table if fold(name) == WEIGHT}
            found[key] = table.rename(columns=displaced | {own: WEIGHT})
            found[key].attrs["headers"] = table.attrs.get("headers", {}) | {WEIGHT: own}
    return found


def _fish(tables: Tables) -> dict[str, Any]:
    found: dict[str, Any] = {}
    try:
        found["fish"] = tables.one(FISH)
    except InputError:
        frames = tables.every(FISH)
        unaged = [frame for frame in frames if _has_no_ages(frame)]
        if len(frames) != 2 or len(unaged) != 1 or tables.has(LENGTHS):
            raise
        # One table split in two, as FSA's manual does it.
        found["lengths"] = unaged[0]
        found["fish"] = next(frame for frame in frames if frame is not unaged[0])
    if tables.has(LENGTHS):
        found["lengths"] = tables.one(LENGTHS)
    if "lengths" in found:
        wide.refuse_counts_across(found["lengths"])
    return found


def _wide_key(tables: Tables, includes_aged: bool | None) -> dict[str, Any]:
    """Find a key with its ages across, and any length frequency. Both pass for lengths."""
    frames = [] if tables.has(FISH) or not tables.has(LENGTHS) else tables.every(LENGTHS)
    keys, rest = ([x for x in frames if wide.is_key(x) == wanted] for wanted in (True, False))
    if len(keys) != 1 or len(rest) > 1 or (rest and "fish" in keys[0]):
        return {}
    if not rest:
        return wide.with_measured(keys[0], includes_aged)
    wide.refuse_counts_across(rest[0])
    return {"fish": wide.listed_key(keys[0]), "lengths": rest[0]}


def _without(tables: dict[str, Any], ignore: list[str]) -> tuple[dict[str, Any], list[Note]]:
    """Drop columns, named by their role or by their header."""
    known = {
        header: name
        for table in tables.values()
        for name in table
        for header in (name, table.attrs.get("headers", {}).get(name, name))
    }
    gone = {fold(known[choose(name, known, "column to ignore called")]) for name in ignore}
    kept = {key: x.loc[:, [fold(name) not in gone for name in x]] for key, x in tables.items()}
    return kept, [
        Note.routine("ignored", f"Passed over the column {name!r}, as asked.") for name in ignore
    ]


def _has_no_ages(frame: pd.DataFrame) -> bool:
    ages = frame.loc[:, frame.columns == "age"].iloc[:, 0]
    return all(text.lower() in MISSING_NUMBERS for text in distinct(ages)[1])

"""Read an age survey from plain tables or from ICES DATRAS records."""

from collections.abc import Iterable, Sequence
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
from fishtally.surveys.age.columns import AGEING_ERROR, CLUSTERS, FISH, LENGTHS, STRATA, WHOLE
from fishtally.surveys.labels import distinct
from fishtally.surveys.numerals import MISSING_NUMBERS

__all__ = ["read_age"]

_FURTHER = (STRATA, CLUSTERS, AGEING_ERROR)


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
    catch : float, optional
        The catch in numbers of fish, for a survey without strata.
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
    stratum = next(iter(selection.columns.get("stratum", ())), None)
    records = datras_records.records(stratum, each)
    tables = Tables(given, (FISH, LENGTHS, *_FURTHER, *records), selection)
    if any(map(tables.has, records)) and not tables.has(FISH):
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
        options |= {"lengths_include_aged": lengths_include_aged, "cluster_within": cluster_within}
        found = _wide_key(tables)
        if not (found or tables.has(FISH)):  # Else ages under another name pass for lengths.
            tables = Tables(given, (FISH, *_FURTHER), selection)
        found = found or _fish(tables)
        found |= {schema.name: tables.one(schema) for schema in _FURTHER if tables.has(schema)}
        tables.refuse_near_misses((LENGTHS, *_FURTHER))
        read_as = tables.notes()
        if any(note.code == PASSED_OVER for note in ordered(read_as)):
            read_as += leftovers.about_catches(given, selection, found)
        found, notes = _without(found, ignore)
        options |= one_species(found, species, each) | {"notes": (*read_as, *notes)}
    if catch is not None:
        stratified = any("stratum" in options.get(name, ()) for name in ("fish", "clusters"))
        if "strata" in options or stratified or each:
            raise InputError(
                "With strata or --each, give each one's catch in a table of stratum and catch."
            )
        options["strata"] = pd.DataFrame({"stratum": [WHOLE], "catch": [catch]})
    return tables.accounted(AgeSurvey(**options))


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


def _wide_key(tables: Tables) -> dict[str, Any]:
    """Find a key with its ages across, beside a length frequency. Both pass for lengths."""
    frames = [] if tables.has(FISH) or not tables.has(LENGTHS) else tables.every(LENGTHS)
    keys, rest = ([x for x in frames if wide.is_key(x) == wanted] for wanted in (True, False))
    if len(keys) != 1 or len(rest) > 1:
        return {}
    if not rest:
        raise InputError(
            f"{keys[0].attrs.get('source', 'The table')} looks like an age-length key, with ages "
            "across. Add the length frequency, as a table of length and fish."
        )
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

"""Read an age survey from plain tables or from ICES DATRAS records."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from fishtally.errors import InputError, listing
from fishtally.readers.age import datras
from fishtally.readers.age.exchange import split_exchange_files
from fishtally.readers.age.species import one_species
from fishtally.readers.tables import Input, Tables
from fishtally.surveys.age import AgeSurvey
from fishtally.surveys.age.columns import FISH, LENGTHS, STRATA, WHOLE
from fishtally.surveys.labels import distinct
from fishtally.surveys.numerals import MISSING_NUMBERS

__all__ = ["read_age"]


def read_age(
    *inputs: Input | Iterable[Input],
    columns: Mapping[str, str] | None = None,
    class_width: float | None = None,
    class_start: float | None = None,
    class_edges: Sequence[float] | None = None,
    open_ends: bool = False,
    merge_classes: bool | None = None,
    plus_age: int | None = None,
    lengths_include_aged: bool | None = None,
    missing: Sequence[float | str] = (),
    drop_incomplete: bool = False,
    cluster_within: Sequence[str] = (),
    catch: float | None = None,
    species: str | int | None = None,
    valid_hauls: Sequence[str] | None = None,
) -> AgeSurvey:
    """Read a table of fish, with any lengths and strata tables; or DATRAS's HH, HL and CA.

    The options that are not listed here are those of `AgeSurvey`.

    Parameters
    ----------
    *inputs : paths or DataFrames
        Files or a folder, in any order: each table is recognised by its header. DATRAS records
        may be separate files or one exchange file.
    columns : mapping, optional
        Your header for a role, as in ``{"length": "Length_cm", "cluster": "Trawl_id"}``.
    catch : float, optional
        The catch in numbers of fish, for a survey without strata.
    species : str, optional
        The species to read, where the tables hold several.
    valid_hauls : list of str, optional
        DATRAS only: the values of HaulVal to use. By default V alone.
    """
    options: dict[str, Any] = {
        "class_width": class_width,
        "class_start": class_start,
        "class_edges": class_edges,
        "open_ends": open_ends,
        "merge_classes": merge_classes,
        "plus_age": plus_age,
        "missing": missing,
        "drop_incomplete": drop_incomplete,
    }
    given = split_exchange_files(inputs)
    tables = Tables(given, (FISH, LENGTHS, STRATA, *datras.RECORDS), columns)
    if any(map(tables.has, datras.RECORDS)) and not tables.has(FISH):
        if lengths_include_aged is False or cluster_within:
            raise InputError(
                "DATRAS names its own hauls, and its HL records include the aged fish. "
                "Drop --cluster-within and --lengths-exclude-aged."
            )
        options |= datras.read(
            tables, species, valid_hauls or ["V"], (columns or {}).get("stratum")
        )
    else:
        if valid_hauls:
            raise InputError("--valid-hauls applies to DATRAS records. Leave it out.")
        if not tables.has(FISH):  # Else a table whose ages go by another name passes for lengths.
            tables = Tables(given, (FISH, STRATA), columns)
        options |= {"lengths_include_aged": lengths_include_aged, "cluster_within": cluster_within}
        options |= one_species(_plain(tables), species)
    if catch is not None:
        if "strata" in options or "stratum" in options["fish"]:
            raise InputError("With strata, give each one's catch in a table of stratum and catch.")
        options["strata"] = pd.DataFrame({"stratum": [WHOLE], "catch": [catch]})
    return AgeSurvey(**options)


def _plain(tables: Tables) -> dict[str, Any]:
    found: dict[str, Any] = {}
    frames = tables.several(FISH)
    unaged = [frame for frame in frames if _has_no_ages(frame)]
    if len(frames) == 2 and len(unaged) == 1 and not tables.has(LENGTHS):
        # One table split in two, as FSA's manual does it.
        found["lengths"] = unaged[0]
        found["fish"] = next(frame for frame in frames if frame is not unaged[0])
    else:
        found["fish"] = frames[0] if len(frames) == 1 else tables.one(FISH)
    for schema in (LENGTHS, STRATA):
        if tables.has(schema):
            found[schema.name] = tables.one(schema)
    if "lengths" in found:
        _refuse_counts_across(found["lengths"])
    return found | {"notes": tuple(tables.notes())}


def _has_no_ages(frame: pd.DataFrame) -> bool:
    ages = frame.loc[:, frame.columns == "age"].iloc[:, 0]
    return all(text.lower() in MISSING_NUMBERS for text in distinct(ages)[1])


def _refuse_counts_across(lengths: pd.DataFrame) -> None:
    """Refuse a length frequency with a column for each haul, whose rows would count as one fish."""
    spare = lengths.drop(columns=list(LENGTHS.roles), errors="ignore")
    texts = [text for _, column in spare.items() for text in distinct(column)[1] if text]
    counts_only = texts and all(text.isdecimal() for text in texts)
    if (
        counts_only
        and len(lengths.columns) == len(spare.columns) + 1
        and lengths["length"].is_unique
    ):
        raise InputError(
            f"{lengths.attrs.get('source', 'The lengths table')} has one row for each length, and "
            f"numbers in {listing(spare.columns)}. If those are counts, list them down the page as "
            "cluster, length and fish, or pass --column fish=HEADER. If not, remove them."
        )

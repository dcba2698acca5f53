"""DATRAS's three kinds of record: their columns, and the rows of one species."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Floats
from fishtally.errors import InputError, counted, fold, listing
from fishtally.surveys.checker import Checker
from fishtally.surveys.labels import distinct
from fishtally.surveys.numerals import MISSING_LABELS
from fishtally.surveys.schema import Schema
from fishtally.surveys.survey import left_out_rows

# With the ship and the haul number, these name a haul, as far as all three tables have them.
HAUL = ("Survey", "Year", "Quarter", "Country", "Gear", "StNo")
_SPECIES = ("Valid_Aphia", "SpecCode")
_UNKNOWN = (MISSING_LABELS - {"."}) | {"-9", "-9.0"}  # A point is a length code.
ALIASES = {
    "LngtClas": "LngtClass",
    "AgeRings": "Age",
    "CANoAtLngt": "NoAtALK",
    "ValidAphiaID": "Valid_Aphia",
    # The headers that ICES uses now.
    "Platform": "Ship",
    "StationName": "StNo",
    "HaulNumber": "HaulNo",
    "HaulDuration": "HaulDur",
    "HaulValidity": "HaulVal",
    "SpeciesCode": "SpecCode",
    "SpeciesValidity": "SpecVal",
    "SubsamplingFactor": "SubFactor",
    "SpeciesSex": "Sex",
    "SpeciesCategory": "CatIdentifier",
    "LengthType": "LenMeasType",
    "TotalNumber": "TotalNo",
    "LengthCode": "LngtCode",
    "LengthClass": "LngtClass",
    "AgePlusGroup": "PlusGr",
    "IndividualAge": "Age",
    "IndividualWeight": "IndWgt",
}
HH = Schema("HH", ("Ship", "HaulNo", "HaulVal", "DataType", "HaulDur"), HAUL, ALIASES, labels=False)
HL = Schema(
    "HL",
    ("Ship", "HaulNo", "LngtCode", "LngtClass", "HLNoAtLngt", "SubFactor"),
    (*HAUL, *_SPECIES, "SpecVal", "TotalNo", "Sex", "CatIdentifier", "LenMeasType"),
    ALIASES | {"NumberAtLength": "HLNoAtLngt"},
    labels=False,
)
CA = Schema(
    "CA",
    ("Ship", "HaulNo", "LngtCode", "LngtClass", "Age", "NoAtALK"),
    (*HAUL, *_SPECIES, "PlusGr", "AreaCode", "IndWgt", "LenMeasType"),
    ALIASES | {"NumberAtLength": "NoAtALK"},
    labels=False,
)


def records(stratum: str | None, each: Sequence[str]) -> tuple[Schema, ...]:
    """Give the three schemas, with any further columns of HH that divide the hauls."""
    known = [fold(name) for name in (*HH.roles, *HH.aliases)]
    more = [name for name in (stratum, *each) if name and fold(name) not in known]
    return replace(HH, optional=(*HH.optional, *more)), HL, CA


def joined(frames: list[pd.DataFrame], schema: Schema) -> pd.DataFrame:
    """Put the tables of several downloads together, and refuse a haul that two of them hold."""
    if len(frames) == 1:
        return frames[0]
    checks = [Checker(frame, schema) for frame in frames]
    hauls = pd.Series([name for x in checks for name in haul_names(x, list(HAUL)).unique()])
    sources = listing(dict.fromkeys(check.source for check in checks))
    if len(twice := hauls[hauls.duplicated()]):
        raise InputError(
            f"The {schema.name} records of {sources} overlap in {counted(len(twice), 'haul')}, "
            f"such as {' '.join(twice.iloc[0].split())}. Give each haul in one file only."
        )
    table = pd.concat(frames)
    table.attrs = frames[0].attrs | {"source": f"{schema.name} of {sources}"}
    return table


def one_species(
    frames: list[pd.DataFrame], species: str | int | None
) -> tuple[list[pd.DataFrame], list[pd.DataFrame]]:
    """Keep one species' records, and list the others as left out."""
    checks = list(map(Checker, frames, (HL, CA)))
    codes = [{name: texts_of(c, name) for name in _SPECIES if name in c} for c in checks]
    found = sorted({code for table in codes for column in [*table.values()][:1] for code in column})
    if species is None:
        if len(found) > 1:
            raise InputError(
                f"The records hold {len(found):,} species ({listing(found, 12)}). "
                "Choose one with --species CODE."
            )
        return frames, []
    # One species goes by several codes, which share their accepted one.
    pairs = [table for table in codes if len(table) == len(_SPECIES)]
    accepted = {code for t in pairs for code in t["Valid_Aphia"][t["SpecCode"] == str(species)]}
    accepted = (accepted | {str(species)}) - {""}
    synonyms = {
        code for t in pairs for code in t["SpecCode"][np.isin(t["Valid_Aphia"], [*accepted])]
    }
    synonyms = (synonyms | accepted) - {""}
    kept, left_out = [], []
    for frame, check, table in zip(frames, checks, codes, strict=True):
        valid, code = (table.get(name, np.full(len(frame), "", object)) for name in _SPECIES)
        own = np.isin(valid, [*accepted]) | ((valid == "") & np.isin(code, [*synonyms]))
        if not own.any():
            raise InputError(
                f"{check.source} has no species {species}. The codes are: {listing(found, 12)}."
            )
        kept.append(frame[own])
        ids = next(iter(table.values()))[~own]
        left_out.append(
            left_out_rows(
                check.schema.name, check.rows[~own], ids, "another species", matters=False
            )
        )
    return kept, left_out


def texts_of(check: Checker, column: str) -> Any:
    """Read a column as written, with a blank for ICES's -9 and for the NA that R makes of it."""
    if column not in check:
        return np.full(len(check), "", dtype=object)
    codes, texts = distinct(check.frame[column])
    return np.array(["" if x.lower() in _UNKNOWN else x for x in texts], dtype=object)[codes]


def numbers_of(check: Checker, column: str) -> Floats:
    """Read a column of numbers, in which -9 and -1 mean unknown."""
    values = check.number(column, np.nan, signed=True)
    unknown = np.isin(values, (-9, -1))
    check.refuse((values < 0) & ~unknown, column, "is negative, but not DATRAS's -9. Correct it.")
    return np.where(unknown, np.nan, values)


def haul_names(check: Checker, keys: list[str]) -> pd.Index:
    """Name each row's haul by its `keys`, its ship and its number."""
    parts = [texts_of(check, name) for name in (*keys, "Ship", "HaulNo")]
    # A spreadsheet may have changed the case, or written 33 as 33.0, in one table only.
    rows = ([text.upper().removesuffix(".0") for text in row] for row in zip(*parts, strict=True))
    return pd.Index([" ".join(row) for row in rows], dtype=object)

"""Turn ICES DATRAS haul (HH), length (HL) and age (CA) records into an age survey's tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Flags, Floats, Ints
from fishtally.errors import InputError, choose, counted, fold, listing
from fishtally.readers.tables import Tables
from fishtally.surveys.checker import Checker
from fishtally.surveys.labels import distinct
from fishtally.surveys.schema import Schema
from fishtally.surveys.survey import left_out_rows

# With the ship and the haul number, these name a haul, as far as all three tables have them.
_HAUL = ("Survey", "Year", "Quarter", "Country", "Gear", "StNo")
_SPECIES = ("Valid_Aphia", "SpecCode")
_ALIASES = {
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
    "TotalNumber": "TotalNo",
    "LengthCode": "LngtCode",
    "LengthClass": "LngtClass",
    "AgePlusGroup": "PlusGr",
    "IndividualAge": "Age",
}
HH = Schema(
    "HH", ("Ship", "HaulNo", "HaulVal", "DataType", "HaulDur"), _HAUL, _ALIASES, labels=False
)
HL = Schema(
    "HL",
    ("Ship", "HaulNo", "LngtCode", "LngtClass", "HLNoAtLngt", "SubFactor"),
    (*_HAUL, *_SPECIES, "SpecVal", "TotalNo"),
    _ALIASES | {"NumberAtLength": "HLNoAtLngt"},
    labels=False,
)
CA = Schema(
    "CA",
    ("Ship", "HaulNo", "LngtCode", "LngtClass", "Age", "NoAtALK"),
    (*_HAUL, *_SPECIES, "PlusGr", "AreaCode"),
    _ALIASES | {"NumberAtLength": "NoAtALK"},
    labels=False,
)
RECORDS = (HH, HL, CA)

_PER_CM = {".": 10.0, "0": 10.0, "1": 1.0, "2": 1.0, "5": 1.0}
_WIDTHS = {".": 0.1, "0": 0.5, "1": 1.0, "2": 2.0, "5": 5.0}  # Of a length class, in cm.
_DATA_TYPES = {"r": "haul", "s": "haul", "p": "haul", "c": "hour"}


def read(
    tables: Tables, species: str | int | None, valid_hauls: Sequence[str], stratum: str | None
) -> dict[str, Any]:
    """Give the arguments of `AgeSurvey`: lengths in cm, raised to the haul, from valid hauls."""
    hauls, *frames = map(tables.one, RECORDS)
    notes = tables.notes()
    frames, left_out = _one_species(frames, species)
    hh, hl, ca = map(Checker, (hauls, *frames), RECORDS)
    keys = [name for name in _HAUL if all(name in check for check in (hh, hl, ca))]
    names = _haul_names(hh, keys)
    hh.refuse(names.duplicated(), "HaulNo", "repeats a haul. Keep one row, or add its year.")
    hh.finish()
    validity = np.char.upper(_texts(hh, "HaulVal").astype(str))
    validity = np.where(validity == "", "blank", validity)
    unused = np.where(np.isin(validity, [code.upper() for code in valid_hauls]), "", validity)
    at_hl, at_ca = (names.get_indexer(_haul_names(check, keys)) for check in (hl, ca))

    length, count = _centimetres(hl), _known(hl, "HLNoAtLngt")
    measured, gone = _usable(
        hl,
        _haul_faults(at_hl, unused)
        | {"the record is marked invalid": _texts(hl, "SpecVal") == "0"}
        | {"no length or no count": np.isnan(length + count)},
        np.where(np.isnan(length), np.fmax(count, _known(hl, "TotalNo")), count),
    )
    factor = _known(hl, "SubFactor")
    hl.refuse(measured & ~(factor > 0), "SubFactor", "is no raising factor. Enter 1 if none.")
    count = count * factor * _hours(hh, at_hl[measured])[at_hl]

    aged_length, age, fish = _centimetres(ca), _known(ca, "Age"), _known(ca, "NoAtALK")
    # Older records give the age of a fish without its haul. It still belongs in the key.
    unplaced = (at_ca < 0) & np.isin(_texts(ca, "HaulNo"), ["-9", ""])
    aged, unaged = _usable(
        ca,
        {reason: rows & ~unplaced for reason, rows in _haul_faults(at_ca, unused).items()}
        | {"no age": np.isnan(age), "no length or no count": np.isnan(aged_length + fish)},
        fish,
    )
    hh.finish(hl, ca)
    if not (length[measured] % 1).any() and (aged_length[aged] % 1).any():
        aged_length = np.floor(aged_length)
        notes.append("Lengths in mm were rounded down to whole cm, as in the HL records.")
    notes += [
        "DATRAS lengths are in cm here, and counts are raised to the haul. A haul weighs as "
        "its catch, "
        "so one twice as long counts about twice, and hauls share a key: this is not the ICES "
        "index.",
        *_pooled(hh, at_hl[measured], stratum),
    ]
    (length, aged_length), widened = _in_widest_classes(
        (hl, ca), (length, aged_length), (measured, aged)
    )
    notes += widened
    if (unplaced & aged).any():
        notes.append(
            f"{counted(fish[unplaced & aged].sum(), 'aged fish', 'aged fish')} have no haul "
            f"(HaulNo is "
            "-9). They are in the key, as one cluster for each ship, quarter and AreaCode."
        )
    places = np.where(unplaced, _haul_names(ca, keys) + " " + _texts(ca, "AreaCode"), names[at_ca])
    ages = age.astype(object)
    plus = aged & (_texts(ca, "PlusGr") == "+")
    ages[plus] = [f"{value:g}+" for value in age[plus]]
    lengths = {"cluster": names[at_hl], "length": length, "fish": count}
    key = {"cluster": places, "length": aged_length, "age": ages, "fish": fish}
    if stratum is not None:
        column = choose(stratum, keys, "DATRAS column to stratify by")
        lengths["stratum"], key["stratum"] = _texts(hl, column), _texts(ca, column)
    return {
        "lengths": _table(hl, lengths, measured),
        "fish": _table(ca, key, aged),
        "lengths_include_aged": True,
        "notes": (*notes, *hh.notes, *hl.notes, *ca.notes),
        "left_out": pd.concat([*left_out, gone, unaged], ignore_index=True),
    }


def _texts(check: Checker, column: str) -> Any:
    """Read a column as written: a point is a length code, not a blank."""
    if column not in check:
        return np.full(len(check), "", dtype=object)
    codes, texts = distinct(check.frame[column])
    return np.array(texts, dtype=object)[codes]


def _known(check: Checker, column: str) -> Floats:
    values = check.number(column, np.nan, signed=True)
    unknown = np.isin(values, (-9, -1))
    check.refuse((values < 0) & ~unknown, column, "is negative, but not DATRAS's -9. Correct it.")
    return np.where(unknown, np.nan, values)


def _centimetres(check: Checker) -> Floats:
    length = _known(check, "LngtClass")
    per_cm = pd.Series(_texts(check, "LngtCode")).map(_PER_CM).to_numpy(float)
    problem = "leaves the unit open. Enter . or 0 for mm, and 1, 2 or 5 for cm."
    check.refuse(np.isnan(per_cm) & ~np.isnan(length), "LngtCode", problem)
    return length / per_cm


def _haul_names(check: Checker, keys: list[str]) -> pd.Index:
    parts = [_texts(check, name) for name in (*keys, "Ship", "HaulNo")]
    # A spreadsheet may have changed the case, or written 33 as 33.0, in one table only.
    rows = ([text.upper().removesuffix(".0") for text in row] for row in zip(*parts, strict=True))
    return pd.Index([" ".join(row) for row in rows], dtype=object)


def _haul_faults(haul: Ints, unused: Any) -> dict[str, Flags]:
    """Flag the records with no haul, and those with each validity code that is not wanted."""
    return {"the haul is not in HH": haul < 0} | {
        f"the haul is not marked valid (HaulVal {code}; --valid-hauls V,{code} keeps it)": unused[
            haul
        ]
        == code
        for code in sorted(set(unused) - {""})
    }


def _in_widest_classes(
    checks: Sequence[Checker], lengths: Sequence[Floats], used: Sequence[Flags]
) -> tuple[list[Floats], list[str]]:
    """Round lengths down to any wider class that holds them: LngtClass is only a lower edge."""
    widths = [pd.Series(_texts(check, "LngtCode")).map(_WIDTHS).to_numpy(float) for check in checks]
    classes = {
        pair
        for w, x, rows in zip(widths, lengths, used, strict=True)
        for pair in zip(w[rows], x[rows], strict=True)
    }
    rounded = [item.copy() for item in lengths]
    for width, lower in sorted(classes):
        for values, own in zip(rounded, widths, strict=True):
            values[(own < width) & (lower <= values) & (values < lower + width)] = lower
    if all((new == old)[rows].all() for new, old, rows in zip(rounded, lengths, used, strict=True)):
        return rounded, []
    return rounded, [
        "The records have length classes of several widths (LngtCode). Where they overlap, "
        "the widest was used."
    ]


def _usable(check: Checker, faults: dict[str, Flags], fish: Floats) -> tuple[Flags, pd.DataFrame]:
    reason = np.select(list(faults.values()), list(faults), "")
    out = reason != ""
    if out.all():
        raise InputError(f"{check.source} has no usable record: {reason[0]}. Check the download.")
    ids = _haul_names(check, [])[out].to_numpy()
    counts = np.nan_to_num(fish[out])
    return ~out, left_out_rows(check.schema.name, check.rows[out], ids, reason[out], counts)


def _hours(hh: Checker, used: Ints) -> Floats:
    """Give what turns each haul's counts into fish caught: its duration, if they are per hour."""
    needed = np.isin(np.arange(len(hh)), used)
    kind = pd.Series(_texts(hh, "DataType")).str.lower().map(_DATA_TYPES)
    hh.refuse(needed & kind.isna().to_numpy(), "DataType", "is not R, S, P or C. Correct it.")
    hourly, minutes = (kind == "hour").to_numpy(bool), _known(hh, "HaulDur")
    problem = "is no duration, which counts per hour need. Enter the minutes."
    hh.refuse(needed & hourly & ~(minutes > 0), "HaulDur", problem)
    return np.where(hourly, minutes / 60, 1.0)


def _pooled(hh: Checker, used: Ints, stratum: str | None) -> list[str]:
    periods = {name: sorted(set(_texts(hh, name)[used])) for name in _HAUL[:3]}
    return [
        f"The hauls of {counted(len(found), name.lower())} ({listing(found)}) share one key. Age "
        f"at length changes between them, so read one at a time, or pass --column stratum={name}."
        for name, found in periods.items()
        if len(found) > 1 and fold(name) != fold(stratum)
    ]


def _table(check: Checker, columns: dict[str, Any], rows: Flags) -> pd.DataFrame:
    table = pd.DataFrame({name: np.asarray(item) for name, item in columns.items()}, check.rows)
    table = table[rows]
    table.attrs = {"source": check.source}
    return table


def _one_species(
    frames: list[pd.DataFrame], species: str | int | None
) -> tuple[list[pd.DataFrame], list[pd.DataFrame]]:
    """Keep one species' records, and list the others as left out."""
    checks = list(map(Checker, frames, (HL, CA)))
    codes = [{name: _texts(c, name) for name in _SPECIES if name in c} for c in checks]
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
    accepted = {code for t in pairs for code in t["Valid_Aphia"][t["SpecCode"] == str(species)]} - {
        "",
        "-9",
    }
    kept, left_out = [], []
    for frame, check, table in zip(frames, checks, codes, strict=True):
        own = np.zeros(len(frame), bool)
        for name, column in table.items():
            own |= np.isin(column, [str(species), *(accepted if name == "Valid_Aphia" else ())])
        if not own.any():
            raise InputError(
                f"{check.source} has no species {species}. The codes are: {listing(found, 12)}."
            )
        kept.append(frame[own])
        ids = next(iter(table.values()))[~own]
        left_out.append(left_out_rows(check.schema.name, check.rows[~own], ids, "another species"))
    return kept, left_out

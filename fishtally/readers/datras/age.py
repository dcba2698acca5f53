"""Turn ICES DATRAS haul (HH), length (HL) and age (CA) records into an age survey's tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Flags, Floats, Ints, ratio
from fishtally._notes import Note
from fishtally.errors import InputError, choose, counted, listing
from fishtally.readers.datras.codes import (
    DATA_TYPES,
    HAUL_VALIDITY,
    PER_CM,
    PLUS_GROUP,
    UNUSABLE_RECORDS,
    USABLE_RECORDS,
    WIDTHS,
)
from fishtally.readers.datras.records import (
    ALIASES,
    HAUL,
    haul_names,
    joined,
    numbers_of,
    one_species,
    texts_of,
)
from fishtally.readers.tables import Tables
from fishtally.surveys.age.columns import NO_HAUL
from fishtally.surveys.checker import Checker
from fishtally.surveys.schema import Schema
from fishtally.surveys.survey import left_out_rows

_UNAGED = "no age"
_PERIODS = ("Survey", "Year", "Quarter")


@dataclass(frozen=True)
class Choices:
    """The options of `read_age` that bear on DATRAS records."""

    species: str | int | None
    valid_hauls: Sequence[str]
    per_hour: bool
    stratum: str | None
    each: Sequence[str]
    ignore: Sequence[str]


def read(tables: Tables, schemas: Sequence[Schema], choices: Choices) -> dict[str, Any]:
    """Give the arguments of `AgeSurvey`: lengths in cm, raised to the haul, from valid hauls."""
    hauls, *frames = (joined(tables.every(schema), schema) for schema in schemas)
    notes = tables.notes()
    frames, left_out = one_species(frames, choices.species)
    hh, hl, ca = map(Checker, (hauls, *frames), schemas)
    keys = [name for name in HAUL if all(name in check for check in (hh, hl, ca))]
    names = haul_names(hh, keys)
    hh.refuse(names.duplicated(), "HaulNo", "repeats a haul. Keep one row, or add its year.")
    hh.finish()
    validity = np.char.upper(texts_of(hh, "HaulVal").astype(str))
    validity = np.where(validity == "", "blank", validity)
    wanted = [choose(x, HAUL_VALIDITY, "value of HaulVal") for x in choices.valid_hauls]
    unused = np.where(np.isin(validity, wanted), "", validity)
    at_hl, at_ca = (names.get_indexer(haul_names(check, keys)) for check in (hl, ca))

    length, count = _centimetres(hl), numbers_of(hl, "HLNoAtLngt")
    measured, gone = _usable(
        hl,
        _haul_faults(at_hl, unused)
        | _record_faults(hl)
        | _plus_group(hl)
        | {"no length or no count": np.isnan(length + count)},
        np.where(np.isnan(count), numbers_of(hl, "TotalNo"), count),
    )
    count = count * _subsampling(hl, measured, count, at_hl)
    count = count * _hours(hh, at_hl[measured], choices.per_hour)[at_hl]
    labels = _haul_labels(hh, choices)
    periods = _periods(hh, at_hl[measured], list(labels.values()), choices.ignore)
    labels |= {name: name for name in periods}

    aged_length, age, fish = _centimetres(ca), numbers_of(ca, "Age"), numbers_of(ca, "NoAtALK")
    # Older records give the age of a fish without its haul. It still belongs in the key.
    unplaced = (at_ca < 0) & (texts_of(ca, "HaulNo") == "")
    homeless = unplaced & any(column not in ca for column in labels.values())
    aged, unaged = _usable(
        ca,
        {_UNAGED: np.isnan(age)}
        | {reason: rows & ~unplaced for reason, rows in _haul_faults(at_ca, unused).items()}
        | {"no haul, and so no stratum or series": homeless}
        | _plus_group(ca)
        | {"no length or no count": np.isnan(aged_length + fish)},
        fish,
    )
    hh.finish(hl, ca)
    _refuse_length_types((hl, ca), (measured, aged))
    if not (length[measured] % 1).any() and (aged_length[aged] % 1).any():
        aged_length = np.floor(aged_length)
        text = "Lengths in mm were rounded down to whole cm, as in the HL records."
        notes.append(Note.routine("rounded-lengths", text))
    notes += [_coverage(choices.per_hour), *_partly_valid(hl, measured, count)]
    (length, aged_length), ranges, widened = _in_widest_classes(
        (hl, ca), (length, aged_length), (measured, aged)
    )
    notes += widened
    if (unplaced & aged).any():
        text = (
            f"{counted(fish[unplaced & aged].sum(), 'aged fish', 'aged fish')} have no haul "
            "(HaulNo is -9 or NA). They are in the key, as one cluster for each ship, quarter "
            "and area."
        )
        notes.append(Note.caution(NO_HAUL, text))
    places = np.where(unplaced, haul_names(ca, keys) + " " + texts_of(ca, "AreaCode"), names[at_ca])
    ages = age.astype(object)
    plus = aged & (texts_of(ca, "PlusGr") == "+")
    ages[plus] = [f"{value:g}+" for value in age[plus]]
    lengths = {"cluster": names[at_hl], "length": length, "fish": count}
    key = {"cluster": places, "length": aged_length, "age": ages, "fish": fish}
    for label, column in labels.items():
        lengths[label] = texts_of(hh, column)[at_hl]
        key[label] = np.where(unplaced, texts_of(ca, column), texts_of(hh, column)[at_ca])
    if "IndWgt" in ca:
        key["weight"] = numbers_of(ca, "IndWgt")
    return {
        "lengths": _table(hl, lengths, measured),
        "fish": _table(ca, key, aged),
        "lengths_include_aged": True,
        "each": [label for label in labels if label != "stratum"],
        "summable": periods,
        "length_ranges": ranges,
        "notes": (*notes, *hh.notes, *hl.notes, *ca.notes),
        "left_out": pd.concat([*left_out, gone, unaged], ignore_index=True),
    }


def _centimetres(check: Checker) -> Floats:
    length = numbers_of(check, "LngtClass")
    code = _length_codes(check)
    per_cm = code.map(PER_CM).to_numpy(float)
    problem = "leaves the unit open. Enter . or 0 for mm, and 1, 2 or 5 for cm."
    unknown = np.isnan(per_cm) & (code != PLUS_GROUP).to_numpy()
    check.refuse(unknown & ~np.isnan(length), "LngtCode", problem)
    return length / per_cm


def _length_codes(check: Checker) -> pd.Series:
    return pd.Series(texts_of(check, "LngtCode")).str.removesuffix(".0")


def _plus_group(check: Checker) -> dict[str, Flags]:
    reason = f"the length is a plus group (LngtCode {PLUS_GROUP}), with no unit and no upper edge"
    return {reason: (_length_codes(check) == PLUS_GROUP).to_numpy()}


def _refuse_length_types(checks: Sequence[Checker], used: Sequence[Flags]) -> None:
    """Refuse lengths that were measured in several ways, as to the tail's tip and to the vent."""
    pairs = zip(checks, used, strict=True)
    kinds = {x.removesuffix(".0") for c, rows in pairs for x in texts_of(c, "LenMeasType")[rows]}
    if len(known := sorted(kinds - {""})) > 1:
        raise InputError(
            f"The records have lengths of {len(known)} types (LenMeasType {listing(known)}), which "
            "cannot share a key. Convert them to one type, or give the records of one type only."
        )


def _coverage(per_hour: bool) -> Note:
    weights = "its catch, so one twice as long counts about twice (--per-hour evens that out)"
    return Note.scope(
        "datras",
        "DATRAS lengths are in cm here, and counts are raised to the haul. A haul weighs as "
        f"{'its catch per hour' if per_hour else weights}. This is not the ICES index.",
    )


def _partly_valid(hl: Checker, used: Flags, count: Floats) -> list[Note]:
    rows = used & np.isin(texts_of(hl, "SpecVal"), ["2", "2.0"])
    text = (
        f"{counted(count[rows].sum(), 'fish', 'fish')} are in records marked partly valid "
        "(SpecVal 2). They were used, as ICES uses them for the species that it assesses."
    )
    return [Note.caution("partly-valid", text)] if rows.any() else []


def _haul_faults(haul: Ints, unused: Any) -> dict[str, Flags]:
    """Flag the records with no haul, and those with each validity code that is not wanted."""
    faults = {"the haul is not in HH": haul < 0}
    for code in sorted(set(unused) - {""}):
        meaning = HAUL_VALIDITY.get(code)
        how = f"{meaning}; --valid-hauls V,{code} keeps it" if meaning else "no code of ICES's"
        faults[f"the haul is not marked valid (HaulVal {code}: {how})"] = unused[haul] == code
    return faults


def _record_faults(hl: Checker) -> dict[str, Flags]:
    """Flag the length records whose SpecVal rules them out, and refuse an unknown one."""
    validity = np.array([text.upper().removesuffix(".0") for text in texts_of(hl, "SpecVal")])
    known = np.isin(validity, [*USABLE_RECORDS, *UNUSABLE_RECORDS])
    hl.refuse(~known, "SpecVal", "is not one of ICES's codes. Enter 1 for a valid record.")
    return {
        f"the record is marked {meaning} (SpecVal {code})": validity == code
        for code, meaning in UNUSABLE_RECORDS.items()
    }


def _subsampling(hl: Checker, used: Flags, count: Floats, haul: Ints) -> Floats:
    """Read SubFactor. A missing one is TotalNo over the fish measured in its category, or 1."""
    factor, total = numbers_of(hl, "SubFactor"), numbers_of(hl, "TotalNo")
    category = [haul, texts_of(hl, "Sex"), texts_of(hl, "CatIdentifier"), np.nan_to_num(total)]
    in_category, in_haul = (
        pd.Series(count).groupby(keys).transform("sum").to_numpy() for keys in (category, haul)
    )
    # Some records repeat the haul's total in every category.
    short = (total > 1.001 * in_category) & ~np.isclose(total, in_haul, rtol=1e-3)
    if (missing := used & np.isnan(factor)).any():
        text = (
            f"{hl.source}: SubFactor is missing in {counted(missing.sum(), 'row')}. It was taken "
            "as TotalNo over the fish measured of that sex and category, or with no TotalNo as 1."
        )
        guessed = np.isnan(total[missing]).any()
        hl.notes.append((Note.warning if guessed else Note.routine)("no-subfactor", text))
    factor = np.where(missing, np.where(short, ratio(total, in_category, 1.0), 1.0), factor)
    hl.refuse(used & ~(factor > 0), "SubFactor", "is no raising factor. Enter 1 if none.")
    return factor


def _haul_labels(hh: Checker, choices: Choices) -> dict[str, str]:
    """Find the columns of HH that give the series and the stratum."""
    known = {name: name for name in hh.frame} | {k: v for k, v in ALIASES.items() if v in hh}

    def column(name: str) -> str:
        return known[choose(name, known, "column of HH called")]

    found = {column(name): column(name) for name in choices.each}
    return found | ({} if choices.stratum is None else {"stratum": column(choices.stratum)})


def _in_widest_classes(
    checks: Sequence[Checker], lengths: Sequence[Floats], used: Sequence[Flags]
) -> tuple[list[Floats], pd.DataFrame | None, list[Note]]:
    """Round lengths down to any wider class that holds them: LngtClass is only a lower edge.

    Also give the range of each class of more than 1 cm.
    """
    widths = [_length_codes(check).map(WIDTHS).to_numpy(float) for check in checks]
    classes = {
        pair
        for w, x, rows in zip(widths, lengths, used, strict=True)
        for pair in zip(w[rows], x[rows], strict=True)
    }
    rounded = [item.copy() for item in lengths]
    for width, lower in sorted(classes):
        for values, own in zip(rounded, widths, strict=True):
            values[(own < width) & (lower <= values) & (values < lower + width)] = lower
    last = {lower: lower + width - 1 for width, lower in sorted(classes) if width > 1}
    ends = pd.DataFrame({"length": list(last), "last": list(last.values())})
    ranges = pd.concat([ends.assign(table=name) for name in ("fish", "lengths")]) if last else None
    same = all(
        (new == old)[rows].all() for new, old, rows in zip(rounded, lengths, used, strict=True)
    )
    text = (
        "The records have length classes of several widths (LngtCode). Where they overlap, the "
        "widest was used."
    )
    return rounded, ranges, [] if same else [Note.routine("widest-class", text)]


def _usable(check: Checker, faults: dict[str, Flags], fish: Floats) -> tuple[Flags, pd.DataFrame]:
    reason = np.select(list(faults.values()), list(faults), "")
    out = reason != ""
    if out.all():
        raise InputError(f"{check.source} has no usable record: {reason[0]}. Check the download.")
    ids = haul_names(check, [])[out].to_numpy()
    counts = np.nan_to_num(fish[out])
    matters = reason[out] != _UNAGED
    return ~out, left_out_rows(
        check.schema.name, check.rows[out], ids, reason[out], counts, matters
    )


def _hours(hh: Checker, used: Ints, per_hour: bool) -> Floats:
    """Give what turns each haul's counts into fish caught, or into fish per hour."""
    needed = np.isin(np.arange(len(hh)), used)
    kind = pd.Series(texts_of(hh, "DataType")).str.lower().map(DATA_TYPES)
    hh.refuse(needed & kind.isna().to_numpy(), "DataType", "is not R, S, P or C. Correct it.")
    other, minutes = (kind == "hour").to_numpy(bool) != per_hour, numbers_of(hh, "HaulDur")
    problem = "is no duration, which counts per hour need. Enter the minutes."
    hh.refuse(needed & other & ~(minutes > 0), "HaulDur", problem)
    hours = np.where(other & (minutes > 0), minutes / 60, 1.0)
    return 1 / hours if per_hour else hours


def _periods(hh: Checker, used: Ints, apart: list[str], ignore: Sequence[str]) -> list[str]:
    """List the surveys, years and quarters that would otherwise share a key."""
    pooled = [choose(name, _PERIODS, "DATRAS column to ignore called") for name in ignore]
    return [
        name
        for name in _PERIODS
        if name not in (*apart, *pooled) and len(set(texts_of(hh, name)[used]) - {""}) > 1
    ]


def _table(check: Checker, columns: dict[str, Any], rows: Flags) -> pd.DataFrame:
    table = pd.DataFrame({name: np.asarray(item) for name, item in columns.items()}, check.rows)
    table = table[rows]
    table.attrs = {"source": check.source}
    return table

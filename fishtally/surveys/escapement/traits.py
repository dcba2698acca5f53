"""Read what was recorded about each trapped fish, and tell what is not known from a level."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Flags, Floats
from fishtally._notes import Note
from fishtally.errors import counted, fold, listing
from fishtally.surveys import european_ages, labels
from fishtally.surveys.checker import Checker

_UNKNOWN = ("ng", "u", "unk", "unknown", "?")  # NG is "not genotyped".
_MAY_BE_LEVELS = ("u", "na", "nan", "null")  # NA may be North America.
_NO_AGE = re.compile(r"(-\d+|9{2,})(\.0+)?")
_FROM_R = 3  # Columns with NA from which that is plainly the file's way to write a blank.
_USUAL = re.compile(r"(gen|fish)?(sex|stock)(code|id)?|gender")
_SEX = re.compile(r"(gen|fish)?sex(code|id)?|gender")
_LANDMARKS = re.compile(r"(length)?meas(ure(ment)?)?(type|method)|length(type|method|units?)")
_PARTS = (
    re.compile(r"(fw|fresh(water)?|river)age|age(fw|fresh(water)?|river)"),
    re.compile(r"(sw|salt(water)?|ocean|sea|marine)age|age(sw|salt(water)?|ocean|sea|marine)"),
)
_ABOUT_AN_AGE = re.compile(r"error|err\b|code|comment|note|method|reader|type|structure", re.I)
_ODD = 4  # Times the median, or a part of it, beyond which a measurement may be a slip.


def is_usual(header: str) -> bool:
    """Tell whether a column is the sex, the age or the stock, which a composition is usually of."""
    age = european_ages.is_age_column(header) and not _ABOUT_AN_AGE.search(header)
    return bool(_USUAL.fullmatch(fold(header))) or (age and not is_part_of_age(header))


def is_part_of_age(header: str) -> bool:
    """Tell whether a column has the winters in fresh water, or those at sea."""
    return any(pattern.fullmatch(fold(header)) for pattern in _PARTS)


def unknown_codes(levels: Sequence[str]) -> Flags:
    """Flag the trap's codes for unknown. Among levels that are lettered in order, U is a level."""
    lettered = any(level.upper() in ("T", "V") for level in levels)
    codes = set(_UNKNOWN) - {"u"} if lettered else _UNKNOWN
    return np.array([level.lower().rstrip(".") in codes for level in levels], dtype=bool)


def known(check: Checker, column: str) -> Any:
    """Read a label, with the trap's codes for unknown as blanks."""
    codes, levels = pd.factorize(check.label(column, ""))
    if (unknown := unknown_codes(levels)).any():
        check.notes.append(_not_known(check, column, levels[unknown], unknown[codes].sum()))
    return np.where(unknown, "", levels)[codes]


def read_traits(check: Checker, columns: Sequence[str], fish: Floats) -> dict[str, Any]:
    """Read each trait, with "" where it is not known. `fish` is the number in each row."""
    traits, worded = {}, {}
    for column in columns:
        codes, texts = labels.distinct(check.frame[column])
        words = np.array([text.lower() in _MAY_BE_LEVELS[1:] for text in texts], dtype=bool)
        if words.any():
            worded[column] = np.array(texts)[words], words[codes].sum()
        if _SEX.fullmatch(fold(column)):
            traits[column] = _sexes(check, column)
        elif not european_ages.is_age_column(column):
            traits[column] = known(check, column)
        elif european_ages.are_european(texts):
            traits[column] = european_ages.read(check, column, fish)
        else:
            traits[column] = _plain_ages(check, column, fish)
    if len(worded) < _FROM_R:
        check.notes += [_not_known(check, column, *found) for column, found in worded.items()]
    else:
        used = sorted({word for found, _ in worded.values() for word in found})
        text = f"{check.source}: read {listing(used)} as not known, in {listing(worded)}."
        check.notes.append(Note.routine("unknown-code", text))
    return traits | _joined_ages(check, traits, fish)


def _joined_ages(check: Checker, traits: dict[str, Any], fish: Floats) -> dict[str, Any]:
    """Make a European age of the winters in fresh water and at sea, where each has a column."""
    parts = [next((x for x in traits if part.fullmatch(fold(x))), "") for part in _PARTS]
    ages = (set(values) for name, values in traits.items() if european_ages.is_age_column(name))
    if not all(parts) or any(map(european_ages.are_european, ages)):
        return {}
    name = "european_age" if "age" in map(fold, traits) else "age"
    fresh, ocean = (pd.Series(traits[x], dtype=object).str.removesuffix(".0") for x in parts)
    read = (fresh.str.isdecimal() & ocean.str.isdecimal()).to_numpy(bool)
    text = f"{check.source}: made the European {name!r} of {parts[0]!r} and {parts[1]!r}."
    if half := np.nansum(fish[~read & ((fresh != "") | (ocean != "")).to_numpy()]):
        text += f" It is not known in {half:,.0f} fish that have only a part of it."
    check.notes.append(Note.routine("european-age", text))
    joined = fresh.str.lstrip("0").str.zfill(1) + "." + ocean.str.lstrip("0").str.zfill(1)
    return {name: np.where(read, joined.to_numpy(object), "")}


def read_measurements(check: Checker, column: str) -> Any:
    """Read lengths or weights, as labels that keep every digit. A 0 was not measured."""
    values = check.number(column, np.nan)
    taken = values > 0
    if not taken.any():
        check.problems.append(f"{check.source}: no fish has a {column!r}. Choose another column.")
        return np.full(len(check), "", object)
    if zeros := (values == 0).sum():
        text = f"{check.source}, column {column!r}: took 0 for not measured, in {zeros:,} rows."
        check.notes.append(Note.caution("unknown-code", text))
    _refuse_mixed_lengths(check, column, taken)
    middle = np.median(values[taken])
    if (odd := taken & ((values > _ODD * middle) | (values < middle / _ODD))).any():
        text = (
            f"{check.source}, column {column!r}: rows {listing(check.rows[odd])} have values such "
            f"as {values[odd][0]:g}, where the median is {middle:g}. They are used. Check their "
            f"unit; if one is a code for unknown, pass --missing {column}=CODE."
        )
        check.notes.append(Note.warning("odd-measurements", text))
    codes, found = pd.factorize(np.where(taken, values, 0.0))
    return np.array([labels.as_text(x) if x else "" for x in found.tolist()], object)[codes]


def _refuse_mixed_lengths(check: Checker, column: str, taken: Flags) -> None:
    """Refuse to average lengths such as those from mid-eye and from the snout."""
    for name in check.frame.columns if "len" in fold(column) else ():
        if _LANDMARKS.fullmatch(fold(name)):
            kinds = sorted(set(check.label(name, "")[taken]) - {""})
            if len(kinds) > 1:
                check.problems.append(
                    f"{check.source}: {column!r} was measured in several ways, by its {name!r} "
                    f'({listing(kinds)}). Choose one with --where "{name}={kinds[0]}"; or, if they '
                    f'are alike, pass --ignore "{name}".'
                )


def _sexes(check: Checker, column: str) -> Any:
    """Read F and female as one sex, and M and male, where a column has both spellings."""
    codes, levels = pd.factorize(known(check, column))
    letters = {x.lower(): x for x in levels if x.lower() in ("f", "m")}
    same = {x: letters.get(x[0].lower(), x) for x in levels if x.lower() in ("female", "male")}
    if changed := [f"{a!r} as {b!r}" for a, b in same.items() if a != b]:
        text = f"{check.source}, column {column!r}: read {listing(changed)}."
        check.notes.append(Note.routine("spelling", text))
    if {"1", "2"} <= set(levels) and "0" in levels:
        text = (
            f"{check.source}, column {column!r}: 0 counts as a sex of its own, beside 1 and 2. If "
            f"it means unknown, pass --missing {column}=0."
        )
        check.notes.append(Note.warning("third-sex", text))
    return np.array([same.get(x, x) for x in levels], object)[codes]


def _not_known(check: Checker, column: str, words: Any, rows: int) -> Note:
    text = (
        f"{check.source}, column {column!r}: read {listing(words)} as not known, in "
        f"{counted(rows, 'row')}. If that is a level, rename it."
    )
    ambiguous = any(word.lower() in _MAY_BE_LEVELS for word in words)
    return (Note.caution if ambiguous else Note.routine)("unknown-code", text)


def _plain_ages(check: Checker, column: str, fish: Floats) -> Any:
    """Read ages in years. No fish at a weir is -9 or 99, so those are codes for unknown."""
    codes, ages = pd.factorize(known(check, column))
    unread = np.array([bool(_NO_AGE.fullmatch(age)) for age in ages], dtype=bool)
    if unread.any():
        text = (
            f"{check.source}, column {column!r}: took {listing(sorted(ages[unread]), 12)} for "
            f"unread scales ({np.nansum(fish[unread[codes]]):,.0f} fish)."
        )
        check.notes.append(Note.caution("unread-scales", text))
    return np.where(unread, "", ages)[codes]

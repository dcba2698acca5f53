"""Labels are text. Tidy them, and match them between tables."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from fishtally._arrays import Ints
from fishtally.errors import InputError, fold

BLANK = "(blank)"
AMBIGUOUS = -2
UNKNOWN = -1
ROUNDED_REMEDY = "Go back to the original file, and import this column as text."

_ROUNDED = re.compile(r"\d(?:[.,]\d+)?E\+\d+", re.IGNORECASE)
_DECIMAL = re.compile(r"0*(\d*)[.,](\d+)")
_FROM_R = re.compile(r"[1-9]e\+0[5-9]")  # R writes an id of exactly 400000 as 4e+05.


def as_text(value: object) -> str:
    """Write a cell as text, without the ``.0`` that a whole number picks up as a float."""
    if isinstance(value, str):
        return _unrounded(value.strip())
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value)


def _unrounded(text: str) -> str:
    """Write ``1E+00`` as ``1``: a spreadsheet's notation in which no digit was lost."""
    if not has_lost_digits(text):
        return text
    if _FROM_R.fullmatch(text):
        return str(int(float(text)))
    mantissa, exponent = text.upper().split("E+")
    digits = re.sub(r"[.,]", "", mantissa)
    size = int(exponent) + 1
    return digits[:size] if len(digits) >= size and not digits[size:].strip("0") else text


def restored(texts: Sequence[str], keys: Sequence[str]) -> list[str]:
    """Write a small rounded number such as ``1E+01`` in full, unless another key rounds to it."""
    numbers = {int(key) for key in keys if key.isascii() and key.isdigit() and len(key) < 4}

    def restore(text: str) -> str:
        if not has_lost_digits(text) or (value := float(text.replace(",", "."))) >= 1000:
            return text
        mantissa, exponent = text.upper().split("E+")
        half = 10.0 ** (int(exponent) + 1 - sum(map(str.isdigit, mantissa))) / 2
        rivals = (n for n in numbers if len(str(n)) == int(exponent) + 1 and n != value)
        whole = value.is_integer() and all(abs(n - value) > half for n in rivals)
        return str(int(value)) if whole else text

    return list(map(restore, texts))


def distinct(column: pd.Series) -> tuple[Ints, list[str]]:
    """Split a column into its distinct texts and each row's place among them."""
    codes, values = pd.factorize(column)
    texts = [as_text(value) for value in values.tolist()]
    if (codes < 0).any():
        return np.where(codes < 0, len(texts), codes), [*texts, ""]
    return codes, texts


def loosely(text: str) -> str:
    """Reduce a label to what is left without letter case, spacing and Unicode's variants."""
    return " ".join(unicodedata.normalize("NFKC", text).split()).casefold()


def has_lost_digits(text: str) -> bool:
    """Tell whether a spreadsheet has rounded a code, as in ``6.1E+05``."""
    return "+" in text and bool(_ROUNDED.fullmatch(text))


def unify(texts: Sequence[str], counts: Ints) -> list[str]:
    """Replace spellings that differ only in case, spacing, zeros or a stop by the commonest."""
    loose = [_without_zeros(text) for text in texts]
    if len(set(loose)) == len(texts):
        return list(texts)
    uses: dict[str, int] = defaultdict(int)
    for text, count in zip(texts, counts, strict=True):
        uses[text] += count
    best: dict[str, str] = {}
    for text in sorted(uses, key=lambda text: (-uses[text], text)):
        best.setdefault(_without_zeros(text), text)
    return [best[key] for key in loose]


def _without_zeros(text: str) -> str:
    digits = (text if text.isascii() else loosely(text)).removesuffix(".0")
    if digits.isdecimal():
        return digits.lstrip("0") or "0"
    if decimal := _DECIMAL.fullmatch(digits):  # Its last zeros stay: the age 1.10 is not 1.1.
        return f"{decimal[1]}.{decimal[2]}"
    return loosely(text.rstrip(".,;") or text)


def match(texts: Sequence[str], keys: Sequence[str]) -> tuple[Ints, list[tuple[str, str]]]:
    """Find each text among the keys: exactly, else loosely, else without leading zeros.

    Returns the positions (`UNKNOWN` or `AMBIGUOUS` where there is none) and the inexact pairs.
    """
    exact = {key: place for place, key in enumerate(keys)}
    places = np.array([exact.get(text, UNKNOWN) for text in texts], dtype=np.int64)
    repaired = []
    for reduce in (loosely, _without_zeros):
        open_rows = [row for row in np.flatnonzero(places == UNKNOWN).tolist() if texts[row]]
        if not open_rows:
            break
        reduced: dict[str, int] = {}
        for place, key in enumerate(map(reduce, keys)):
            reduced[key] = AMBIGUOUS if key in reduced else place
        for row in open_rows:
            places[row] = reduced.get(reduce(texts[row]), UNKNOWN)
            if places[row] >= 0:
                repaired.append((texts[row], keys[places[row]]))
    return places, repaired


def natural_key(label: object) -> tuple[object, ...]:
    """Sort labels as people do, with ``week 2`` before ``week 10`` and blanks last."""
    text = str(label)
    parts = re.split(r"([0-9]{1,30})", text.casefold())
    return text == BLANK, [int(part) if odd % 2 else part for odd, part in enumerate(parts)], text


def refuse_shared(tables: str, *headers: Iterable[str]) -> None:
    """Refuse a label that more than one of a survey's tables has."""
    names = [name for columns in headers for name in columns]
    folded = [fold(name) for name in names]
    if shared := sorted(name for name in names if folded.count(fold(name)) > 1):
        raise InputError(
            f"More than one of the {tables} tables has a column {shared[0]!r}, so grouping by it "
            "would be ambiguous. Keep it in one, or rename it."
        )


def match_within(
    texts: Sequence[str], groups: Ints, keys: Sequence[str], key_groups: Ints
) -> tuple[Ints, list[tuple[str, str]]]:
    """Do as `match`, looking for each text only among the keys of its own group."""
    places, repaired = np.full(len(texts), UNKNOWN), []
    for group in np.unique(groups):
        rows, among = np.flatnonzero(groups == group), np.flatnonzero(key_groups == group)
        found, inexact = match([texts[k] for k in rows.tolist()], [keys[k] for k in among.tolist()])
        places[rows] = found
        places[rows[found >= 0]] = among[found[found >= 0]]
        repaired += inexact
    return places, repaired

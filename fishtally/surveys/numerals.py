"""Read numbers as people write them, with either decimal mark and with digits grouped."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from fishtally._arrays import Floats
from fishtally.errors import InputError

MISSING_LABELS = frozenset(["", "na", "n/a", "#n/a", "nan", "null", "<na>", "-", "--", "."])
MISSING_NUMBERS = MISSING_LABELS | {"none", "?", "n.a.", "nd", "missing", "\u2013", "\u2014"}

# 1,234 and 1.234 are a little over one, or over a thousand.
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} '\u2019]\d{{3}})+)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


def parse(text: str, mark: str) -> float | None:
    """Read one number whose decimal mark is `mark`, or give None. ``5%`` is 0.05."""
    text = " ".join(text.split()).replace("\u2212", "-")
    digits = text.removesuffix("%").rstrip()
    if not _PATTERNS[mark].fullmatch(digits):
        return None
    value = float(re.sub(rf"[^\deE+\-{mark}]", "", digits).replace(",", "."))
    return value if digits == text else value / 100


def is_amount(text: str) -> bool:
    """Tell whether a text is a number of 0 or more under either decimal mark."""
    return any((value := parse(text, mark)) is not None and value >= 0 for mark in ".,")


def is_ambiguous(text: str) -> bool:
    """Tell whether a number's value depends on which decimal mark is meant."""
    return bool(_EITHER.fullmatch(text))


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """Collect the decimal marks that some of the texts can only be read with."""
    found = set()
    for text in texts:
        if "." in text or "," in text:
            fitting = [mark for mark in ".," if parse(text, mark) is not None]
            if len(fitting) == 1:
                found.add(fitting[0])
    return found


def from_labels(texts: Sequence[str], where: str) -> Floats:
    """Read a column of labels as numbers, with NaN where one is none. `where` names the column."""
    distinct = sorted(set(texts))
    marks = decimal_marks(distinct)
    if not marks and (unclear := [t for t in distinct if "," in t and is_ambiguous(t)]):
        raise InputError(
            f"{where} has {unclear[0]!r}, whose comma may mark thousands or decimals. Save it "
            "with a decimal point, and without thousands separators."
        )
    parsed = {text: parse(text, "," if marks == {","} else ".") for text in distinct}
    return np.array([parsed[text] for text in texts], dtype=float)


def are_serial(values: Floats) -> bool:
    """Tell whether numbers count the rows off, once or afresh on each scale card or day."""
    if len(values) < 10:
        return False
    step = np.diff(values)
    afresh = (step == 1).mean() > 0.75 and ((step > 0) | (values[1:] == 1)).mean() > 0.95
    return bool(afresh or (np.diff(np.sort(values)) == 1).all())

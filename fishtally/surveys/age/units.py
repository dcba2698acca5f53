"""The headers of weights, and the units that they name."""

import re

import pandas as pd

from fishtally.errors import fold

FISH_WEIGHT = re.compile(
    r"(fish|ind|individual|body|total|whole)?(weight|wgt|wt|mass)\(?(g|kg|lbs?)?\)?"
)
_LANDINGS = re.compile(r"(catch|land(ed|ings?))(weight|wgt|wt)")
_POUND = 0.45359237
_KILOGRAMS = (
    dict.fromkeys(["g", "gram", "grams"], 0.001)
    | dict.fromkeys(["kg", "kgs", "kilograms"], 1.0)
    | dict.fromkeys(["t", "mt", "tonne", "tonnes"], 1000.0)
    | dict.fromkeys(["lb", "lbs", "pounds"], _POUND)
)


def header_of(frame: pd.DataFrame, role: str) -> str:
    """Give the user's own header for a role."""
    return str(frame.attrs.get("headers", {}).get(role, role))


def unit_of(header: str) -> str | None:
    """Find the unit of weight that a header ends in, as ``landed_kg`` and ``Weight (g)`` do."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower())
    return words[-1] if words and words[-1] in _KILOGRAMS else None


def names_a_weight(header: str) -> bool:
    """Tell whether the header of a catch says that it is not in numbers of fish."""
    return bool(unit_of(header) or _LANDINGS.fullmatch(fold(header)))


def conversion(source: str, target: str) -> float:
    """Give the factor from one header's unit to another's, or 1 if either names none."""
    first, second = unit_of(source), unit_of(target)
    return _KILOGRAMS[first] / _KILOGRAMS[second] if first and second else 1.0

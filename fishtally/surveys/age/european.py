"""European ages as whole numbers, which rise with the winters at sea, as length does."""

from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, Ints
from fishtally._notes import Note
from fishtally.surveys import european_ages
from fishtally.surveys.checker import Checker
from fishtally.surveys.labels import distinct

_BASE = 10  # An age's number is this times its winters at sea, plus those in fresh water.
_MOST_FRESH, _MOST_OCEAN = 8, 12


def written_in(check: Checker) -> bool:
    """Tell whether a table's ages are European, and not years with a fraction or a slip."""
    rows, texts = distinct(check.frame["age"])
    ages = [european_ages.spelt(text) for text in texts]
    whole = np.array([text.removesuffix(".0").isdecimal() for text in texts])
    pointed = np.array([age is not None for age in ages]) & ~whole
    return european_ages.are_european(texts) and pointed[rows].sum() >= whole[rows].sum()


def read(check: Checker, fish: Floats) -> Floats:
    """Read the ages as numbers, with NaN for a scale that could not be read."""
    rows, ages = pd.factorize(european_ages.read(check, "age", fish))
    parts = pd.DataFrame(map(european_ages.winters, ages)).apply(pd.to_numeric, errors="coerce")
    fresh, ocean = parts[["freshwater_age", "ocean_age"]].to_numpy(float).T
    problem = "is neither a whole number nor a European age such as 1.3. Enter the age class."
    odd = (ages != "") & ~((fresh <= _MOST_FRESH) & (ocean <= _MOST_OCEAN))
    check.refuse(odd[rows], "age", problem)
    text = (
        "The ages are European: winters in fresh water, a point, and winters at sea. Group them "
        "with --by total_age, which counts the winter in the gravel too, or --by ocean_age."
    )
    if any(letter in age for age in ages for letter in "S+"):
        text += " A spawning check counts as a winter at sea, and plus growth as none."
    check.notes.append(Note.scope("european-ages", text))
    return (_BASE * ocean + fresh)[rows]


def names(ages: Ints) -> Any:
    """Write the ages' numbers as European ages."""
    return np.array([f"{age % _BASE}.{age // _BASE}" for age in ages], dtype=object)


def parts(ages: Ints) -> dict[str, Ints]:
    """Give the freshwater, ocean and total ages."""
    table = pd.DataFrame(map(european_ages.winters, names(ages)))
    return {name: table[name].to_numpy(np.int64) for name in european_ages.PARTS}

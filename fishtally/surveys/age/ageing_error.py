"""Read the chances of reading each true age as each age."""

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, Ints, sum_by
from fishtally._notes import Note
from fishtally.errors import InputError, listing
from fishtally.surveys.age.columns import AGEING_ERROR, OLDEST
from fishtally.surveys.checker import Checker

_ROUNDING = 0.011  # What a row of a printed matrix may lack, or have too much.
_WORST_CONDITION = 1e4


def read(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Check the table, and make the chances of each true age add up to exactly 1."""
    check = Checker(frame, AGEING_ERROR)
    ages = {name: check.count(name) for name in ("age", "read_age")}
    for name, values in ages.items():
        check.refuse(values > OLDEST, name, "is too old. Enter the age in years.")
    table = pd.DataFrame(ages | {"probability": check.fraction("probability")})
    problem = "occurs twice for this age. Give one matrix, with one row for each pair."
    check.refuse(table.duplicated(list(ages)).to_numpy(), "read_age", problem)
    check.finish()
    total = table.groupby("age")["probability"].transform("sum")
    if len(wrong := table["age"][(total - 1).abs() > _ROUNDING].unique()):
        raise InputError(
            f"{check.source}: the probabilities of age {listing(np.sort(wrong).astype(int))} do "
            "not add up to 1. 'age' is the true age: give the chance of every reading of it."
        )
    if ((total - 1).abs() > 1e-6).any():
        text = f"{check.source}: rounded probabilities were scaled to add up to 1."
        check.notes.append(Note.routine("rounding", text))
    table = table.assign(probability=table["probability"] / total)
    return table.sort_values(list(ages), ignore_index=True), check.notes


def matrix(table: pd.DataFrame, aged: pd.DataFrame, plus_age: int | None) -> tuple[Ints, Floats]:
    """Give the ages, and E[a, b] = P(read b | true a), for the fish that were `aged`.

    The ages are those that were read, and any that are mostly read as one of them. A reading beyond
    either end counts in the end age. The ages in a plus group weigh as often as they were read.
    """
    full = np.zeros((OLDEST + 1, OLDEST + 1))
    full[table["age"].to_numpy(int), table["read_age"].to_numpy(int)] = table["probability"]
    seen = sum_by(aged["fish"].to_numpy(float), aged["age"].to_numpy(int), OLDEST + 1)
    listed, usual = full.any(axis=1), full.argmax(axis=1)
    first, last = np.flatnonzero(seen)[[0, -1]]
    held = np.flatnonzero((seen > 0) | (listed & (first <= usual) & (usual <= last)))
    oldest = held[-1] if plus_age is None else min(held[-1], plus_age)
    ages = np.arange(min(held[0], oldest), oldest + 1)
    if len(absent := ages[~listed[ages]]):
        raise InputError(
            f"The ageing error has no true age {listing(absent)}. Add its rows (one with a "
            "probability of 1, if it is always read right), or pool the old fish with --plus-age."
        )
    chances, older = full[ages], (seen * listed)[oldest:]
    if older.any():
        chances[-1] = np.average(full[oldest:], axis=0, weights=older)
    place = np.clip(np.arange(OLDEST + 1), ages[0], oldest) - ages[0]
    chances = sum_by(chances, place, len(ages)).astype(float)
    if np.linalg.cond(chances) > _WORST_CONDITION:
        raise InputError(
            "Under this ageing error some true ages are read so alike that they cannot be told "
            "apart. Pool the old fish with a lower --plus-age."
        )
    return ages, chances

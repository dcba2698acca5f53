"""Work out a recovery table's strata, and fill in their zeros."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import pandas as pd

from fishtally._arrays import Flags
from fishtally.errors import InputError, choose, fold

COUNTS = ["released", "sampling_fraction", "recovered"]

# These describe a catch, even in a table where each code happens to have only one of them.
_OF_CATCHES = {"stratum", "area", "week", "period", "month", "fishery", "gear"}


def varies(table: pd.DataFrame, column: str, within: Sequence[str]) -> Flags:
    """Flag the rows whose `column` differs from that of the first row with the same `within`."""
    key = table.groupby(list(within)).ngroup() if within else np.zeros(len(table), int)
    _, first, place = np.unique(key, return_index=True, return_inverse=True)
    values = pd.factorize(table[column])[0]
    return values != values[first][place]


def _factors(table: pd.DataFrame) -> dict[str, str]:
    return {fold(name): name for name in table if name not in ("code", "group", *COUNTS)}


def named_factors(table: pd.DataFrame, given: Sequence[str]) -> list[str]:
    """Match the user's catch factors to the table's columns."""
    factors, names = _factors(table), [given] if isinstance(given, str) else list(given)
    chosen = {choose(name, ["stratum", *factors.values()], "factor") for name in names}
    return [name for name in factors.values() if name in {"stratum", *chosen}]


def inferred_factors(table: pd.DataFrame) -> tuple[list[str], list[str], list[str]]:
    """List the factors that make the strata, those that label them, and those that do neither.

    A factor makes strata if it is needed to tell a code's rows, or two sampling fractions, apart.
    Otherwise a column of remarks would split the strata, and zeros would be invented for the parts.
    """
    varying = [
        name
        for key, name in _factors(table).items()
        if key in _OF_CATCHES or varies(table, name, ["code"]).any()
    ]
    sampled = table[table["sampling_fraction"] > 0]

    def clashes(factors: list[str]) -> int:
        fractions = varies(sampled, "sampling_fraction", factors).sum()
        return int(table.duplicated(["code", *factors]).sum() + fractions)

    making = varying
    for name in sorted(varying, key=lambda name: (-table[name].nunique(), name)):
        others = [other for other in making if other != name]
        if fold(name) not in _OF_CATCHES and clashes(others) <= clashes(making):
            making = others
    rest = [name for name in varying if name not in making]
    stray = [name for name in rest if varies(table, name, making).any()]
    return making, [name for name in rest if name not in stray], stray


def names(table: pd.DataFrame, factors: list[str]) -> pd.Series | str:
    """Keep the user's names if they settle every other factor, and otherwise join the factors."""
    if "stratum" in factors and not any(varies(table, f, ["stratum"]).any() for f in factors):
        return table["stratum"]
    parts = [table[name] for name in factors]
    return reduce(lambda joined, part: joined + " / " + part, parts) if parts else "all"


def with_zeros(table: pd.DataFrame, factors: list[str], source: str) -> pd.DataFrame:
    """Give every code a row in every sampled stratum. A row that is there stays as it is."""
    sampled = table[table["sampling_fraction"] > 0]
    short = table["stratum"].value_counts() < table["code"].nunique()
    sampled = sampled[sampled["stratum"].map(short)]
    if sampled.empty:
        return table
    fractions = sampled.groupby("stratum")["sampling_fraction"]
    if (unclear := fractions.max() > 1.001 * fractions.min()).any():
        raise InputError(
            f"{source}: stratum {unclear.idxmax()!r} lacks some codes, and its rows have different "
            "sampling fractions, so its zeros cannot be filled in. Add those rows, or add the "
            "factor that tells its catches apart."
        )
    of_catch = [*factors, "sampling_fraction"]
    codes = table.drop(columns=[*of_catch, "recovered"]).drop_duplicates("code")
    strata = sampled[of_catch].sort_values("sampling_fraction").drop_duplicates("stratum")
    zeros = codes.merge(strata, how="cross").assign(recovered=0.0)
    return pd.concat([table, zeros]).drop_duplicates(["code", "stratum"])

"""The labels, such as the year, that divide a survey into separate compositions."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import pandas as pd

from fishtally._arrays import Ints
from fishtally._notes import Note
from fishtally.errors import InputError, choose, counted, fold, listing
from fishtally.surveys import labels
from fishtally.surveys.age.columns import CLUSTERS, FISH, WHOLE
from fishtally.surveys.checker import Checker


def chosen(each: Sequence[str], *tables: pd.DataFrame) -> tuple[str, ...]:
    """Spell the labels of `each` as the first table that has them does."""
    roles = {*FISH.roles, *CLUSTERS.roles}
    known = [name for table in reversed(tables) for name in table if name not in roles]
    return tuple(dict.fromkeys(choose(name, known, "label for --each called") for name in each))


def renamed(table: pd.DataFrame, each: Sequence[str]) -> pd.DataFrame:
    """Give a table's headers the spelling of `each`."""
    spelling = {fold(name): name for name in each}
    return table.rename(columns=lambda name: spelling.get(fold(name), name))


def with_labels(table: pd.DataFrame, each: Sequence[str], source: str) -> pd.DataFrame:
    """Refuse a table in which a row does not say which composition it belongs to."""
    table = renamed(table, each)
    for name in each:
        if name not in table:
            raise InputError(f"{source} has no column {name!r}, which divides the fish. Add it.")
        if blank := int((table[name] == labels.BLANK).sum()):
            raise InputError(f"{source} has no {name!r} in {counted(blank, 'row')}. Fill it in.")
    return table


def respelt(
    table: pd.DataFrame, other: pd.DataFrame, columns: Sequence[str], check: Checker
) -> pd.DataFrame:
    """Spell labels as another table does, where only case, spacing or leading zeros differ."""
    for name in columns:
        keys = other[name].unique().tolist()
        if repaired := _respellings(table[name].unique().tolist(), keys):
            table = table.assign(**{name: table[name].replace(dict(repaired))})
            text = (
                f"{check.source}, column {name!r}: matched {counted(len(repaired), 'value')} "
                "despite leading zeros, letter case or spacing "
                f"({listing((f'{a!r} to {b!r}' for a, b in repaired), 3)})."
            )
            check.notes.append(Note.routine("spelling", text))
    return table


def _respellings(texts: list[str], keys: list[str]) -> list[tuple[str, str]]:
    """Pair each text with its key, part by part where it has several, as ``143 / 007`` does."""

    def plain(text: str) -> str:
        return " / ".join(part.lstrip("0") or part for part in text.split(" / "))

    known, repaired = set(keys), dict(labels.match(texts, keys)[1])
    joined = [text for text in texts if " / " in text and text not in known]
    bare = pd.Series(keys, list(map(plain, keys)))
    found = bare[~bare.index.duplicated(keep=False)].to_dict()
    repaired |= {text: found[plain(text)] for text in joined if plain(text) in found}
    return list(repaired.items())


def rows_in(keys: pd.DataFrame, table: pd.DataFrame) -> Ints:
    """Find each row of a table among the distinct rows of `keys`, or give -1."""
    if len(keys.columns) == 1:
        return pd.Index(keys.iloc[:, 0]).get_indexer(table[keys.columns[0]])
    wanted = pd.MultiIndex.from_frame(table[list(keys.columns)])
    return np.asarray(pd.MultiIndex.from_frame(keys).get_indexer(wanted))


def names(keys: pd.DataFrame) -> pd.Series:
    """Name each row, as in ``2014 / Western``."""
    if len(keys.columns) > 1 and "stratum" in keys and (keys["stratum"] == WHOLE).all():
        keys = keys.drop(columns="stratum")
    return reduce(lambda left, right: left + " / " + right, (part for _, part in keys.items()))

"""Read draws from the posterior of each fish's stock."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishtally._arrays import Ints
from fishtally._notes import Note
from fishtally.errors import InputError, counted, fold, listing
from fishtally.surveys import labels, numerals
from fishtally.surveys.checker import Checker
from fishtally.surveys.escapement.columns import categories
from fishtally.surveys.escapement.passage import trait_like
from fishtally.surveys.escapement.traits import unknown_codes
from fishtally.surveys.schema import Schema

_FIRST = ("boot_1", "iter_1", "iteration_1", "sim_1", "rep_1", "gsi_1", "V1", "X1")
_FEWEST_NUMBERED = 10


class _Draws(Schema):
    """Takes an id beside many numbered columns for draws, whatever those are called."""

    def rename(
        self, headers: Sequence[object], columns: Mapping[str, Sequence[str]] | None = None
    ) -> list[str]:
        names = super().rename(headers, columns)
        stems = [re.sub(r"\d+$", "#", fold(name)) for name in names]
        if self.missing(names) and any(stem.endswith("id") for stem in stems):
            stem, size = Counter(stems).most_common(1)[0]
            if stem.endswith("#") and size >= _FEWEST_NUMBERED:
                names[stems.index(stem)] = "draw_1"
        return names


STOCK_DRAWS = _Draws("stock_draws", ("draw_1",), aliases=dict.fromkeys(_FIRST, "draw_1"))
_ANY_HEADER = Schema(STOCK_DRAWS.name, ())


@dataclass(frozen=True, kw_only=True, eq=False)
class Assignments:
    """The level of one trait that each draw gives to each fish.

    Attributes
    ----------
    trait, identifier : str
        Columns of the fish table.
    fish : array of int
        The fish, by their codes in the identifier's column.
    level : array of int
        Fish by draws: codes in the trait's column.
    """

    trait: str
    identifier: str
    fish: Ints
    level: Ints

    def rows(self, fish: pd.DataFrame) -> Ints:
        """Find these fish in the fish table."""
        codes = fish[self.identifier].array.codes
        order = np.argsort(codes)
        return order[np.searchsorted(codes[order], self.fish)]


def read_assignments(
    table: pd.DataFrame, fish: pd.DataFrame
) -> tuple[Assignments, pd.DataFrame, list[str]]:
    """Read an identifier and a column per draw. Also give the fish, with every level drawn."""
    check = Checker(table, _ANY_HEADER)
    headers, own = list(check.frame.columns), {fold(name): name for name in fish.columns[3:]}
    shared = [name for name in headers if fold(name) in own]
    header = max(shared, key=lambda name: _as_id(check.frame[name]), default=None)
    if header is None or len(headers) < 3:
        raise InputError(
            f"{check.source} needs a column that identifies each fish, under the header that it "
            f"has in the fish table, and two or more draws. It has {listing(headers, 4)}."
        )
    identifier, headers = own[fold(header)], [name for name in headers if name != header]
    check.key(header)
    ids = check.lookup(header, fish[identifier].array.categories.tolist(), None)
    level, texts = _levels(check.frame[headers])
    if others := _not_draws(headers, level, shared):
        text = f"{check.source}: passed over {listing(others)}, as not being draws."
        check.notes.append(Note.routine("layout", text))
        if len(headers := [name for name in headers if name not in others]) < 2:
            raise InputError(
                f"{check.source} needs two or more draws, and {listing(others)} are not draws: "
                "the fish table has them too, or the other columns have none of their stocks."
            )
        level, texts = _levels(check.frame[headers])
    drawn = (level >= 0).any(axis=1)
    problem = "lacks a stock in some draws. Give it one in every draw, or in none."
    check.refuse(drawn & (level < 0).any(axis=1), header, problem)
    uses = np.bincount(fish[identifier].array.codes + 1)[ids + 1] if (ids >= 0).any() else ids
    problem = "is the id of several trapped fish. Give each fish its own."
    check.refuse(drawn & (ids >= 0) & (uses > 1), header, problem)
    check.finish()
    if not (used := drawn & (ids >= 0)).any():
        raise InputError(
            f"{check.source}: no trapped fish has draws. Check the {header!r} of both."
        )

    trait = trait_like(fish.drop(columns=identifier), "", texts) or "stock"
    if trait in fish and (given := fish[trait].array.categories.tolist()):
        places = labels.match(texts, given)[0]
        if (places < 0).all():
            raise InputError(
                f"{check.source} has the stocks {listing(texts)}, and the fish table "
                f"{listing(given)}. Give them the same names."
            )
        texts = [given[p] if p >= 0 else text for text, p in zip(texts, places, strict=True)]
    stock = fish[trait].astype(object).fillna("") if trait in fish else [""] * len(fish)
    coded = categories([*stock, *texts])
    order = np.flatnonzero(used)[np.argsort(ids[used])]
    level = coded.codes[len(fish) :][level[order]]
    found = Assignments(trait=trait, identifier=identifier, fish=ids[order], level=level)
    codes, rows = coded.codes[: len(fish)].copy(), found.rows(fish)
    codes[rows] = np.where(codes[rows] < 0, level[:, 0], codes[rows])
    text = (
        f"The {trait} of {len(rows):,} fish is averaged over {len(headers):,} draws, whose spread "
        "is part of every interval."
    )
    if spare := int((drawn & ~used).sum()):
        text += f" {counted(spare, 'row')} of {check.source} matched no trapped fish."
    check.notes.append(Note.routine("stock-draws", text))
    if fixed := int((codes >= 0).sum()) - len(rows):
        text = f"{fixed:,} fish have no draws, and keep the {trait} that they were given."
        check.notes.append(Note.caution("no-stock-draws", text))
    column = pd.Categorical.from_codes(codes, coded.categories)
    return found, fish.assign(**{trait: column}), check.notes


def _as_id(column: pd.Series) -> tuple[int, bool]:
    """Rank a column as the identifier. Row numbers come second, since each table has its own."""
    numbers = pd.to_numeric(column, errors="coerce").to_numpy(float)
    return column.nunique(), not (np.diff(numbers) == 1).all() or numbers[0] > 1


def _not_draws(headers: list[str], level: Ints, shared: list[str]) -> list[str]:
    """Find the columns that the fish have too, or that have no level of any other column."""
    levels = [np.unique(column[column >= 0]) for column in level.T]
    uses = np.bincount(np.concatenate(levels))
    # Among a handful of fish, a true draw may well differ from all the others.
    lone = [len(level) >= 10 and len(own) > 0 and uses[own].max() == 1 for own in levels]
    return [name for name, odd in zip(headers, lone, strict=True) if odd or name in shared]


def _levels(draws: pd.DataFrame) -> tuple[Ints, list[str]]:
    """Code the cells of a wide table, with -1 for a blank."""
    codes, texts = labels.distinct(pd.concat([column for _, column in draws.items()]))
    texts = labels.unify(texts, np.bincount(codes, minlength=len(texts)))
    blank = unknown_codes(texts) | [text.lower() in numerals.MISSING_LABELS for text in texts]
    coded = categories(np.where(blank, "", np.array(texts, dtype=object)))
    return coded.codes[codes].reshape(-1, len(draws)).T, coded.categories.tolist()

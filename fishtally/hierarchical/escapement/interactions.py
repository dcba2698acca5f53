"""How pairs of traits may depart from independence, as contrasts that NUTS can sample.

Each cell of a pair's table has an effect. The model takes what the main effects leave of those as
independent contrasts, each with the variance that the cells give it. A contrast belongs to one
cell, so that the cell's two levels can widen it and leave the others as they are.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np

from fishtally._arrays import Floats, Ints
from fishtally.estimands.escapement.layout import Run

_RAREST = 0.1  # Of a pair's mean cell. A rarer cell gets little more spread than this one.


@dataclass(frozen=True, kw_only=True)
class Interactions:
    """The contrasts of every pair of traits.

    Attributes
    ----------
    pairs, pair
        The pairs of traits, and each contrast's pair.
    levels, member
        The levels that have a scale of their own within a pair, and contrasts by those levels.
    contrasts, information
        Contrasts by combinations of the traits, and what the fish tell of each contrast.
    """

    pairs: tuple[str, ...]
    pair: Ints
    levels: tuple[str, ...]
    member: Floats
    contrasts: Floats
    information: Floats

    @classmethod
    def of(cls, run: Run, traits: Sequence[str]) -> Self:
        """Lay them out for a run."""
        shape = run.shape(traits)
        codes = np.indices(shape).reshape(len(shape), -1) if traits else np.zeros((0, 1), int)
        pairs: list[str] = []
        pair: list[int] = []
        contrasts, information = [], []
        own: dict[str, Ints] = {}
        for (a, first), (b, second) in combinations(zip(traits, codes, strict=True), 2):
            rows, columns = (run.examined([trait]).sum(axis=0) + 0.5 for trait in (a, b))
            cells, vectors, told = _contrasts(run.examined([a, b]).sum(axis=0), rows, columns)
            for trait, places in zip((a, b), np.divmod(cells, len(columns)), strict=True):
                for place, level in enumerate(run.levels(trait)):
                    found = np.flatnonzero(places == place)
                    if 0 < len(found) < len(cells):  # Of two levels, neither is the odd one out.
                        own[f"{a} x {b}, {trait}: {level}"] = len(pair) + found
            pair += [len(pairs)] * len(cells)
            pairs.append(f"{a} x {b}")
            contrasts += list(vectors[:, first * len(columns) + second])
            information += list(told)
        # Idle entries stand in where there are none, so that every survey has the same graph.
        member = np.zeros((len(pair) or 1, len(own) or 1))
        for place, owned in enumerate(own.values()):
            member[owned, place] = 1
        return cls(
            pairs=tuple(pairs or ["(none)"]),
            pair=np.array(pair or [0]),
            levels=tuple(own or ["(none)"]),
            member=member,
            contrasts=np.array(contrasts or [np.zeros(codes.shape[1])]),
            information=np.array(information or [0.0]),
        )


def _contrasts(fish: Floats, rows: Floats, columns: Floats) -> tuple[Ints, Floats, Floats]:
    """Contrast each cell of a table, rarest first, with what independence predicts from the rest.

    Weighting the cells by their `fish` leaves the contrasts independent of each other and of the
    main effects, even if a common stock lacks a common age. The commonest row and column need none.
    Give each contrast's own cell, contrasts by cells, and the information on each.
    """
    size = np.kron(rows / rows.mean(), columns / columns.mean())
    row, column = np.indices((len(rows), len(columns))).reshape(2, -1)
    order = np.argsort(size, kind="stable")
    free = order[((row != rows.argmax()) & (column != columns.argmax()))[order]]
    mains = np.hstack([np.eye(len(rows))[row], np.eye(len(columns))[column, 1:]])
    root = np.sqrt(fish + 0.5 * size)[:, None]
    unit = np.linalg.qr(root * np.hstack([mains, np.eye(len(size))[:, free]]))[0]
    unit = unit[:, mains.shape[1] :]
    # As in a Dirichlet, the variance of a log is inverse to its mean. So no cell is pooled most.
    variance = 1 / (_RAREST + size) @ (unit * root) ** 2
    vectors = (np.sqrt(variance) * unit / root).T
    return free, vectors, vectors**2 @ fish

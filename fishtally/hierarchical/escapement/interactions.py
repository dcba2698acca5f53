"""How pairs of traits may depart from independence: an effect for each cell of a pair's table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Self

import numpy as np

from fishtally._arrays import Floats, Ints
from fishtally.estimands.escapement.layout import Run


@dataclass(frozen=True, kw_only=True)
class Interactions:
    """The cells of every pair of traits.

    Attributes
    ----------
    pairs, pair
        The pairs of traits, and each cell's pair.
    names, groups
        The cells, and cells by the groups that are in them.
    levels, member
        The levels that have a scale of their own within a pair, and cells by those levels.
    corners, information : array
        For the sampler: each cell's neighbours in the commonest column, the commonest row and both;
        and what the fish tell of its contrast with those three.
    """

    pairs: list[str]
    pair: Ints
    names: list[str]
    groups: Floats
    levels: list[str]
    member: Floats
    corners: Ints
    information: Floats

    @classmethod
    def of(cls, run: Run, traits: Sequence[str]) -> Self:
        """Lay them out. In a series every run has its own cells, but `groups` has those of one."""
        parts = [cls._within(run, traits, rows) for rows in run.runs]
        one, runs = parts[0], len(parts)
        return replace(
            one,
            pair=np.tile(one.pair, runs),
            member=np.tile(one.member, (runs, 1)),
            corners=np.hstack([x.corners + k * len(one.pair) for k, x in enumerate(parts)]),
            information=np.concatenate([x.information for x in parts]),
        )

    @classmethod
    def _within(cls, run: Run, traits: Sequence[str], strata: Ints) -> Self:
        shape = run.shape(traits)
        codes = np.indices(shape).reshape(len(shape), -1) if traits else np.zeros((0, 1), int)
        varying = [item for item in zip(traits, codes, strict=True) if item[1].any()]
        pairs: list[str] = []
        pair: list[int] = []
        names, groups, corners, information = [], [], [], []
        own: dict[str, Ints] = {}
        for (a, first), (b, second) in combinations(varying, 2):
            rows, columns = run.levels(a), run.levels(b)
            fish = run.examined([a, b])[strata].sum(axis=0).reshape(len(rows), len(columns))
            cells = len(pair) + np.arange(fish.size).reshape(fish.shape)
            for trait, levels, places in ((a, rows, cells), (b, columns, cells.T)):
                if len(levels) > 2:  # Of two levels, neither is the odd one out.
                    titles = (f"{a} x {b}, {trait}: {level}" for level in levels)
                    own |= zip(titles, places, strict=True)
            pair += [len(pairs)] * fish.size
            pairs.append(f"{a} x {b}")
            names += [f"{a} x {b}: {row}:{column}" for row in rows for column in columns]
            groups += list(np.arange(fish.size)[:, None] == first * len(columns) + second)
            neighbours, told = _contrasts(cells, fish)
            corners += list(neighbours)
            information += list(told)
        # Idle entries stand in where there are none, so that every survey has the same graph.
        member = np.zeros((len(pair) or 1, len(own) or 1))
        for place, owned in enumerate(own.values()):
            member[owned, place] = 1
        return cls(
            pairs=pairs or ["(none)"],
            pair=np.array(pair or [0]),
            names=names or ["(none)"],
            groups=np.array(groups or [np.zeros(codes.shape[1])], float),
            levels=list(own or ["(none)"]),
            member=member,
            corners=np.array(corners or [[0, 0, 0]]).T,
            information=np.array(information or [0.0]),
        )


def _contrasts(cells: Ints, fish: Floats) -> tuple[Ints, Floats]:
    row, column = fish.sum(axis=1).argmax(), fish.sum(axis=0).argmax()
    corners = np.broadcast_arrays(cells[:, [column]], cells[[row]], cells[row, column])
    information = fish + 0.5
    information[row] = information[:, column] = 0
    return np.stack(corners, axis=-1).reshape(-1, 3), information.ravel()

"""The effects of the hierarchical model: which levels have them, and their walks' shapes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats, Ints
from fishtally.errors import InputError
from fishtally.estimands.escapement.layout import Run
from fishtally.hierarchical.covariates import Covariates
from fishtally.hierarchical.escapement.interactions import Interactions
from fishtally.surveys.escapement.series import run_names

PARTS = ("origin", "traits")
_SATURATION = 1000  # About the most fish that one stratum can be worth.
_SMOOTHING = 3  # Fish.


@dataclass(frozen=True, kw_only=True)
class Effects:
    """How effects make each stratum's expected shares.

    In a series each run has effects of its own, and `information` and `wave_means` go by run too.

    Attributes
    ----------
    levels : list of str
        The levels that have effects: all but each factor's commonest.
    members : pair of arrays
        Levels by origins, and levels by groups.
    basis, information : array
        Strata by waves by levels, and what the fish tell of each wave and level.
    wave_means, cell_means : array
        What each wave, and each cell of the interactions, adds to a level's mean over the fish.
    runs, run
        The runs of a series, if there are several, and each stratum's.
    """

    runs: list[str]
    run: Ints
    levels: list[str]
    members: tuple[Floats, Floats]
    basis: Floats
    information: Floats
    wave_means: Floats
    cell_means: Floats
    interactions: Interactions
    covariates: Covariates

    @classmethod
    def of(cls, run: Run, traits: Sequence[str], covariates: Covariates) -> Self:
        """Lay them out for a run."""
        shape, origins = run.shape(traits), len(run.origins)
        limits.check_levels(origins, "Origins in a hierarchical model", "origin")
        limits.check_levels(len(run.count), "Strata in a hierarchical model", "stratum")
        codes = np.indices(shape).reshape(len(shape), -1) if traits else np.zeros((0, 1), int)
        factors = [("origin", run.origins, run.trapped, np.eye(origins, origins + codes.shape[1]))]
        for trait, size, code in zip(traits, shape, codes, strict=True):
            cells = np.pad(np.eye(size)[:, code], ((0, 0), (origins, 0)))
            factors.append((trait, run.levels(trait), run.examined([trait]), cells))
        levels, member, walks = [], [], []
        for name, names, counts, cells in factors:
            share = (counts.sum(axis=0) + 0.5) / (counts.sum(axis=0) + 0.5).sum()
            for place in np.delete(np.arange(len(share)), share.argmax()):
                levels.append(f"{name}: {names[place]}")
                member.append(cells[place])
                walks.append(_walks(run, counts, int(place)))
        if not levels:
            raise InputError(
                "The fish have one origin and no trait that varies: use the closed form."
            )
        basis, information, means = (np.stack(x, axis=-1) for x in zip(*walks, strict=True))
        members = np.array(member)[:, :origins], np.array(member)[:, origins:]
        pairs = Interactions.of(run, traits)
        runs = list(dict.fromkeys(run_names(run.counts, run.series)))
        return cls(
            runs=runs if len(runs) > 1 else [],
            run=run.run_number,
            levels=levels,
            members=members,
            basis=basis,
            information=information,
            wave_means=means,
            cell_means=_as_main_effects(pairs.groups, members[1], run.examined(traits).sum(axis=0))
            if traits
            else np.zeros((1, len(levels))),
            interactions=pairs,
            covariates=covariates,
        )

    @property
    def coords(self) -> dict[str, Any]:
        """The effects' dimensions."""
        waves = range(self.basis.shape[1])
        trends = [f"{level}, wave {wave}" for wave in waves for level in self.levels]
        runs = [f"{name}, " for name in self.runs] or [""]
        terms = (self.levels, trends, self.interactions.names)
        return {
            **({"run": self.runs} if self.runs else {}),
            "part": PARTS,
            "level": self.levels,
            "wave": waves,
            "pair": self.interactions.pairs,
            "pair_level": self.interactions.levels,
            "term": [run + name for names in terms for run in runs for name in names],
        }

    def split(self, effect: Any) -> tuple[Any, Any, Any]:
        """Part the main effects, the waves by levels, and the cells of the interactions."""
        first, second = self.mains, self.mains + self.information.size
        return effect[:first], effect[first:second].reshape(self.information.shape), effect[second:]

    @property
    def mains(self) -> int:
        """The number of main effects."""
        return len(self.levels) * max(len(self.runs), 1)

    def dims(self, name: str) -> tuple[str, ...]:
        """Name the dimensions of an effect that each run has."""
        return ("run", name) if self.runs else (name,)

    def by_run(self, effect: Any) -> Any:
        """Give each run of a series its row of the main effects, or of the cells."""
        return effect.reshape((len(self.runs), -1)) if self.runs else effect

    def by_stratum(self, effect: Any) -> Any:
        """Give each stratum of a series its run's row."""
        return effect[self.run] if self.runs else effect

    def log_shares(self, part: int, level_effect: Any, interaction: Any) -> Any:
        """Give the logs of the unscaled shares: of origins (0), or of groups (1)."""
        logs = level_effect @ self.members[part]
        return logs + interaction if part else logs


def _walks(run: Run, counts: Floats, level: int) -> tuple[Floats, Floats, Floats]:
    """Give a level's `walk` in each run. A shorter run's spare waves are flat."""
    found = []
    for rows in run.runs:
        season = counts[rows].sum(axis=0) + 0.5
        found.append(
            walk(counts[rows, level], counts[rows].sum(axis=1), season[level] / season.sum())
        )
    if len(found) == 1:
        return found[0]
    waves = max(len(information) for _, information, _ in found)
    basis, by_run = np.zeros((len(counts), waves)), np.zeros((2, len(found), waves))
    for number, (rows, (own, *rest)) in enumerate(zip(run.runs, found, strict=True)):
        basis[rows, : own.shape[1]], by_run[:, number, : own.shape[1]] = own, rest
    return basis, by_run[0], by_run[1]


def _as_main_effects(cells: Floats, member: Floats, fish: Floats) -> Floats:
    """Regress each cell's groups on the levels' groups, weighted by their fish."""
    root = np.sqrt(fish + 0.5)[:, None]
    mains = np.column_stack([member.T, np.ones(len(fish))])
    return np.linalg.lstsq(root * mains, root * cells.T, rcond=None)[0][:-1].T.round(12)


def walk(
    own: Floats, fish: Floats, season: float, time: Floats | None = None
) -> tuple[Floats, Floats, Floats]:
    """Give the walk of a share as rows by waves, what the fish tell of each, and its mean.

    The fish only rotate the waves, so as to tell of each apart. That leaves the walk as it is.
    """
    from fishtally.hierarchical.effects import waves

    # A stratum tells next to nothing of a late stock before it arrives.
    share = (own + _SMOOTHING * season) / (fish + _SMOOTHING)
    worth = share * (1 - share) * fish / (1 + fish / _SATURATION) + 1e-6
    time = np.arange(len(worth), dtype=float) if time is None else time
    basis = waves(time, np.ones(len(worth)))
    mean = worth @ basis / worth.sum()
    information, rotation = np.linalg.eigh((basis - mean).T * worth @ (basis - mean))
    return basis @ rotation, np.maximum(information, 0), mean @ rotation

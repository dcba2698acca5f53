"""The effects of the hierarchical model: which levels have them, and their walks' shapes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats
from fishtally.errors import InputError
from fishtally.estimands.escapement.layout import Run
from fishtally.hierarchical.covariates import Covariates
from fishtally.hierarchical.escapement.interactions import Interactions

PARTS = ("origin", "traits")
_SATURATION = 1000  # About the most fish that one stratum can be worth.
_SMOOTHING = 3  # Fish.


@dataclass(frozen=True, kw_only=True)
class Effects:
    """How effects make each stratum's expected shares.

    Attributes
    ----------
    levels : list of str
        The levels that have effects: all but each factor's commonest.
    members : pair of arrays
        Levels by origins, and levels by groups.
    basis, information : array
        Strata by waves by levels, and what the fish tell of each wave and level.
    """

    levels: list[str]
    members: tuple[Floats, Floats]
    basis: Floats
    information: Floats
    interactions: Interactions
    covariates: Covariates

    @classmethod
    def of(cls, run: Run, traits: Sequence[str], covariates: Covariates) -> Self:
        """Lay them out for a run."""
        shape, origins = run.shape(traits), len(run.origins)
        limits.check_levels(origins, "Origins in a hierarchical model", "origin")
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
                walks.append(walk(counts[:, place], counts.sum(axis=1), share[place]))
        if not levels:
            raise InputError(
                "The fish have one origin and no trait that varies: use the closed form."
            )
        basis, information = (np.stack(x, axis=-1) for x in zip(*walks, strict=True))
        return cls(
            levels=levels,
            members=(np.array(member)[:, :origins], np.array(member)[:, origins:]),
            basis=basis,
            information=information,
            interactions=Interactions.of(run, traits),
            covariates=covariates,
        )

    @property
    def coords(self) -> dict[str, Any]:
        """The effects' dimensions."""
        return {
            "part": PARTS,
            "level": self.levels,
            "wave": range(self.basis.shape[1]),
            "pair": self.interactions.pairs,
            "pair_level": self.interactions.levels,
            "contrast": range(len(self.interactions.pair)),
        }

    def log_shares(self, part: int, level_effect: Any, interaction: Any) -> Any:
        """Give the logs of the unscaled shares: of origins (0), or of groups (1)."""
        logs = level_effect @ self.members[part]
        return logs + interaction if part else logs


def walk(own: Floats, fish: Floats, season: float) -> tuple[Floats, Floats]:
    """Give a level's walk as strata by waves, and what the fish tell of each wave."""
    from fishtally.hierarchical.effects import waves

    # A stratum tells next to nothing of a late stock before it arrives.
    share = (own + _SMOOTHING * season) / (fish + _SMOOTHING)
    worth = share * (1 - share) * fish / (1 + fish / _SATURATION) + 1e-6
    basis = waves(np.arange(len(worth), dtype=float), worth)
    return basis, worth @ basis**2

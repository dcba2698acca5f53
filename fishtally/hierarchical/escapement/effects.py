"""The terms of the hierarchical model, in coordinates that NUTS can sample.

The cells are the origins, followed by every combination of the traits' levels. Each Gaussian term
is rotated so that its prior and the data's rough information are both diagonal, and is centred so
that it does not compete with the season's mean.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats, Ints
from fishtally.errors import InputError
from fishtally.estimands.escapement.layout import Run
from fishtally.hierarchical.effects import waves
from fishtally.hierarchical.escapement.interactions import Interactions

_SATURATION = 1000  # About the most fish that one stratum can be worth.
_SMOOTHING = 3  # Fish.


@dataclass(frozen=True, kw_only=True)
class Structure:
    """How coefficients make each stratum's expected shares.

    Attributes
    ----------
    part : array of int
        For each cell, 0 for an origin and 1 for a combination of traits.
    levels, member
        The levels that have effects (all but each factor's commonest), and levels by cells.
    basis, trend_information
        Strata by waves by levels, and waves by levels.
    pairs, pair, contrasts, pair_information
        The pairs of traits; each contrast's pair; contrasts by cells; each one's information.
    """

    part: Ints
    levels: tuple[str, ...]
    member: Floats
    basis: Floats
    trend_information: Floats
    pairs: tuple[str, ...]
    pair: Ints
    contrasts: Floats
    pair_information: Floats


def build(run: Run, traits: Sequence[str], interactions: Interactions) -> Structure:
    """Lay out the model for a run."""
    shape, origins = run.shape(traits), len(run.origins)
    limits.check_levels(origins, "Origins in a hierarchical model", "origin")
    codes = np.indices(shape).reshape(len(shape), -1) if traits else np.zeros((0, 1), int)
    part = np.repeat([0, 1], [origins, codes.shape[1]])
    factors = [("origin", run.origins, run.trapped, np.eye(origins, len(part)))]
    for trait, size, code in zip(traits, shape, codes, strict=True):
        cells = np.pad(np.eye(size)[:, code], ((0, 0), (origins, 0)))
        factors.append((trait, run.levels(trait), run.examined([trait]), cells))
    levels, member, basis, information = [], [], [], []
    for name, names, counts, cells in factors:
        share = (counts.sum(axis=0) + 0.5) / (counts.sum(axis=0) + 0.5).sum()
        for place in np.delete(np.arange(len(share)), share.argmax()):
            levels.append(f"{name}: {names[place]}")
            member.append(cells[place])
            shapes, told = walk(counts[:, place], counts.sum(axis=1), share[place])
            basis.append(shapes)
            information.append(told)
    if not levels:
        raise InputError("The fish have one origin and no trait that varies: use the closed form.")
    return Structure(
        part=part,
        levels=tuple(levels),
        member=np.array(member),
        basis=np.stack(basis, axis=-1),
        trend_information=np.array(information).T,
        pairs=interactions.pairs,
        pair=interactions.pair,
        contrasts=np.pad(interactions.contrasts, ((0, 0), (origins, 0))),
        pair_information=interactions.information,
    )


def walk(own: Floats, fish: Floats, season: float) -> tuple[Floats, Floats]:
    """Give a level's walk as strata by waves, and what the fish tell of each wave."""
    # A stratum tells next to nothing of a late stock before it arrives.
    share = (own + _SMOOTHING * season) / (fish + _SMOOTHING)
    worth = share * (1 - share) * fish / (1 + fish / _SATURATION) + 1e-6
    basis = waves(np.arange(len(worth), dtype=float), worth)
    return basis, worth @ basis**2

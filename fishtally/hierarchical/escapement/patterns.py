"""Sort the examined fish by which of their traits are known."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import numpy as np

from fishtally._arrays import Floats
from fishtally.estimands.escapement.layout import Run


@dataclass(frozen=True)
class Pattern:
    """The fish that have exactly some of the traits.

    Attributes
    ----------
    known : tuple of str
    counts : array
        Strata by the records that such a fish can have.
    chance : array
        Records by cells: the chance that a fish of a cell gives a record.
    """

    known: tuple[str, ...]
    counts: Floats
    chance: Floats

    @property
    def exact(self) -> bool:
        """Whether a record names its cell."""
        return len(self.chance) == self.chance.shape[1] and bool(
            (self.chance.diagonal() == 1).all()
        )


def patterns(run: Run, traits: Sequence[str], *, misassigned: bool) -> list[Pattern]:
    """List the patterns that occur, fullest first. `misassigned` applies confusion matrices."""
    if not traits:
        return []
    own = run.fish.loc[run.fish["origin"] == run.origin, list(traits)]
    masks = np.unique(own.notna().to_numpy(), axis=0).tolist()
    found = []
    for mask in sorted(filter(any, masks), key=sum, reverse=True):
        known = tuple(trait for trait, has in zip(traits, mask, strict=True) if has)
        factors = []
        for trait, size in zip(traits, run.shape(traits), strict=True):
            matrix = run.matrix(trait) if misassigned else None
            seen = np.eye(size) if matrix is None else matrix.to_numpy().T
            factors.append(seen if trait in known else np.ones((1, size)))
        counts = run.examined(known, [trait for trait in traits if trait not in known])
        found.append(Pattern(known, counts, reduce(np.kron, factors)))
    return found


def are_nested(found: Sequence[Pattern]) -> bool:
    """Tell whether each pattern is a plain margin of the one before, which makes it conjugate."""
    plain = all((pattern.chance % 1 == 0).all() for pattern in found)
    return plain and all(set(b.known) <= set(a.known) for a, b in pairwise(found))

"""Sort the examined fish by which of their traits are known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise, product
from typing import Any

import numpy as np

from fishtally._arrays import Floats, Ints
from fishtally.errors import InputError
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
    chance: Any

    @property
    def exact(self) -> bool:
        """Whether a record names its cell."""
        fixed = isinstance(self.chance, np.ndarray) and self.chance.ndim == 2
        return fixed and np.array_equal(self.chance, np.eye(self.chance.shape[1]))


def confusion_matrices(run: Run, traits: Sequence[str]) -> dict[str, Floats]:
    """Give the survey's matrices for these traits, as actual by assigned levels."""
    found = {trait: run.matrix(trait) for trait in traits}
    return {trait: matrix.to_numpy() for trait, matrix in found.items() if matrix is not None}


def patterns(run: Run, traits: Sequence[str], confusion: Mapping[str, Any]) -> list[Pattern]:
    """List the patterns that occur, fullest first. A matrix may be a tensor, or a row of draws."""
    if not traits:
        return []
    own = run.fish.loc[run.fish["origin"] == run.origin, list(traits)]
    masks = np.unique(own.notna().to_numpy(), axis=0).tolist()
    found = []
    for mask in sorted(filter(any, masks), key=sum, reverse=True):
        known = tuple(trait for trait, has in zip(traits, mask, strict=True) if has)
        counts = run.examined(known, [trait for trait in traits if trait not in known])
        found.append(Pattern(known, counts, record_chances(run, traits, known, confusion)))
    return found


def record_chances(
    run: Run, traits: Sequence[str], known: Sequence[str], confusion: Mapping[str, Any]
) -> Any:
    """Give the chance that a fish of each cell gives each record, as records by cells."""
    factors = [
        confusion.get(trait, np.eye(size)).swapaxes(-1, -2)
        if trait in known
        else np.ones((1, size))
        for trait, size in zip(traits, run.shape(traits), strict=True)
    ]
    return reduce(_kronecker, factors)


def _kronecker(first: Any, second: Any) -> Any:
    blocks = first[..., :, None, :, None] * second[..., None, :, None, :]
    *draws, a, b, c, d = (blocks.shape[axis] for axis in range(blocks.ndim))
    return blocks.reshape((*draws, a * b, c * d))


def are_nested(found: Sequence[Pattern]) -> bool:
    """Tell whether each pattern is a plain margin of the one before, which makes it conjugate."""
    plain = all((pattern.chance % 1 == 0).all() for pattern in found)
    return plain and all(set(b.known) <= set(a.known) for a, b in pairwise(found))


def group_names(run: Run, traits: Sequence[str]) -> list[str]:
    """Name every combination of the traits' levels."""
    return [":".join(levels) or "all" for levels in product(*map(run.levels, traits))]


@dataclass(frozen=True)
class FishSample:
    """A pattern as an observed variable. Its `part` is 0 for origins, and 1 for traits."""

    name: str
    part: int
    pattern: Pattern

    @property
    def rows(self) -> Ints:
        """The strata that have such fish. The others observe nothing."""
        return np.flatnonzero(self.pattern.counts.any(axis=1))

    @property
    def whole(self) -> bool:
        """Whether no fish is divided among levels by assignment probabilities."""
        counts = self.pattern.counts
        return bool(np.allclose(counts, np.round(counts), rtol=0, atol=1e-9))

    @property
    def counts(self) -> Ints:
        """The fish, as rows by records."""
        if not self.whole:
            raise InputError(
                "Assignment probabilities divide these fish among levels, and a PyMC variable "
                "can observe only whole fish. Use fit without a model, or give each fish one "
                "level and add a confusion table."
            )
        return np.round(self.pattern.counts[self.rows]).astype(np.int64)


def trap_pattern(run: Run) -> Pattern:
    """Give the trap sample, in which every fish has its origin."""
    return Pattern((), run.trapped, np.eye(len(run.origins)))


def samples(run: Run, traits: Sequence[str], confusion: Mapping[str, Any]) -> list[FishSample]:
    """List the trap sample and each pattern of examined fish, unless its outcome is certain.

    The one that tells most is called ``fish``: the fullest pattern, or else the trap sample.
    """
    found: list[FishSample] = []
    for pattern in [*patterns(run, traits, confusion), trap_pattern(run)]:
        if pattern.counts.shape[1] > 1 and pattern.counts.any():
            known = "_".join(pattern.known).replace("/", "_")  # PyMC allows no slash in a name.
            name = "fish" if not found else f"fish_with_{known}" if known else "trapped"
            found.append(FishSample(name, int(bool(known)), pattern))
    return found

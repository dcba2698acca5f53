"""Sort the examined fish by which of their traits are known."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise, product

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


def group_names(run: Run, traits: Sequence[str]) -> list[str]:
    """Name every combination of the traits' levels."""
    return [":".join(levels) or "all" for levels in product(*map(run.levels, traits))]


@dataclass(frozen=True)
class Sample:
    """A pattern as an observed variable.

    Attributes
    ----------
    name : str
    part : int
        0 if it tells of the origins, and 1 if of the traits.
    pattern : Pattern
    rows : array of int
        The strata that have such fish. The others observe nothing.
    coords : dict
        The names of its two dimensions, and their labels.
    """

    name: str
    part: int
    pattern: Pattern
    rows: Ints
    coords: dict[str, list[str]]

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


def samples(run: Run, traits: Sequence[str], *, misassigned: bool = True) -> list[Sample]:
    """List the trap sample and each pattern of examined fish, unless its outcome is certain.

    The one that tells most is called ``fish``: the fullest pattern, or else the trap sample.
    """
    found: list[Sample] = []
    for pattern in [*patterns(run, traits, misassigned=misassigned), trap_pattern(run)]:
        rows, known = np.flatnonzero(pattern.counts.any(axis=1)), pattern.known
        if len(pattern.chance) == 1 or not len(rows):
            continue
        traits_known = "_".join(known).replace("/", "_")  # PyMC allows no slash in a name.
        name = "fish" if not found else f"fish_with_{traits_known}" if known else "trapped"
        first = "stratum" if len(rows) == len(run.strata) else f"{name}_stratum"
        second = "origin" if not known else "group" if known == tuple(traits) else f"{name}_group"
        labels = group_names(run, known) if known else run.origins
        coords = {first: [run.strata[row] for row in rows], second: labels}
        found.append(Sample(name, int(bool(known)), pattern, rows, coords))
    return found


def coordinates(run: Run, traits: Sequence[str], found: Sequence[Sample]) -> dict[str, list[str]]:
    """Name the dimensions of the run and of its samples."""
    whole = {"stratum": run.strata, "origin": run.origins, "group": group_names(run, traits)}
    return whole | {dim: labels for item in found for dim, labels in item.coords.items()}

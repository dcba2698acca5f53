"""One sample of carcasses as arrays, and what its marks and tags can tell apart."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishtally._arrays import Flags, Floats, ratio
from fishtally.errors import listing

_TRACE = 1e-12  # Of a fish: above 0, but too little to inform an estimate.


@dataclass(frozen=True)
class Releases:
    """Each hatchery's marked fraction (lambda) and tagged fraction (phi).

    `both` is the fraction that is marked and tagged. Without it, the two are independent.
    Methods take n1 and n2 as numbers, or as arrays with one entry per replicate.
    """

    mark: Floats
    tag: Floats
    both: Floats | None = None

    @property
    def tag_rates(self) -> tuple[Floats, Floats]:
        """The chance that a marked fish has a tag, and that an unmarked one has."""
        if self.both is None:
            return self.tag, self.tag
        both, tag_only = self.tagged
        return ratio(both, self.mark, 0.0), ratio(tag_only, 1 - self.mark, 0.0)

    @property
    def marks_are_tags(self) -> bool:
        """Whether just the marked fish can be traced, as by an otolith's pattern or an age."""
        if self.both is None or not self.mark.any():
            return False
        return np.array_equal(self.mark, self.tag) and np.array_equal(self.mark, self.both)

    def marking(self, mark: Floats) -> "Releases":
        """Give the releases other mark fractions, or rows of them, at the same `tag_rates`."""
        if self.both is None:
            return Releases(mark, self.tag)
        of_marked, of_unmarked = self.tag_rates
        return Releases(mark, mark * of_marked + (1 - mark) * of_unmarked, mark * of_marked)

    @property
    def tagged(self) -> Floats:
        """The chance of being marked and tagged, and of being tagged alone, by hatchery."""
        if self.both is None:
            return np.stack([self.mark, 1 - self.mark]) * self.tag
        return _exact(np.stack([self.both, self.tag - self.both]))

    @property
    def untagged(self) -> Floats:
        """The chance of being marked alone, and of being neither marked nor tagged."""
        classes = np.stack([self.mark, 1 - self.mark])
        return classes * (1 - self.tag) if self.both is None else _exact(classes - self.tagged)

    @property
    def chances(self) -> Floats:
        """The chance of being marked, unmarked, marked but untagged, and neither.

        One column per hatchery, then one for wild fish. Times the shares they are a, 1 - a, b, c.
        """
        hatcheries = np.stack([self.mark, 1 - self.mark, *self.untagged], axis=-2)
        wild = np.broadcast_to([[0.0], [1.0], [0.0], [1.0]], (*hatcheries.shape[:-1], 1))
        return np.concatenate([hatcheries, wild], axis=-1)

    def silent(self, n1: Any, n2: Any) -> Flags:
        """Flag the hatcheries from which no tag can be expected."""
        marked, unmarked = self.tagged
        return np.multiply.outer(n1, marked) + np.multiply.outer(n2, unmarked) == 0

    def estimable(self, n1: Any, n2: Any) -> Flags:
        """Tell whether the total is identified: silent hatcheries need one mark rate, above 0."""
        silent = self.silent(n1, n2)
        lowest = np.where(silent, self.mark, np.inf).min(axis=-1)
        return (lowest > 0) & (np.where(silent, self.mark, 0).max(axis=-1) <= lowest * (1 + 1e-12))

    def pool(self, n1: float, n2: float) -> Flags:
        """Flag the hatcheries of which only the sum can be estimated."""
        silent = self.silent(n1, n2)
        return silent & (silent.sum() > 1) & self.estimable(n1, n2)

    def obstacle(self, names: Sequence[str], n1: float, n2: float) -> str:
        """Say why the total is not identified, and which redesigns would cure that."""
        silent, labels = self.silent(n1, n2), np.asarray(names, dtype=object)
        unseen = silent & (self.mark == 0)
        at_fault = unseen if unseen.any() else silent
        reason = (
            "nor any mark, so these fish look exactly like wild ones"
            if unseen.any()
            else "and their mark fractions differ, so a marked fish stands for an unknown number"
        )
        if self.marks_are_tags:
            return (
                f"No carcass can be traced to {listing(labels[at_fault])}, {reason}. Give the age "
                "or the hatchery of some marked carcasses, or one mark fraction above 0 for all."
            )
        cures = [f"mark {listing(labels[silent])} at one common fraction above 0"]
        if (untagged := silent & (self.tag == 0)).any():
            cures.append(f"genotype the broodstock of {listing(labels[untagged])}")
        for tested, kind, chance in zip((n1, n2), ("marked", "unmarked"), self.tagged, strict=True):
            if tested == 0 and (silent & (chance > 0)).any():
                cures.append(f"genotype some {kind} carcasses")
        return (
            f"No tag can be expected from {listing(labels[at_fault])}, {reason}. To cure that, "
            f"{cures[0]}; or make tags expected: {' and '.join(cures[1:])}."
        )


def _exact(differences: Floats) -> Floats:
    """Make 0 of what only rounding keeps from it, as a chance of 0 rules fish out."""
    return np.where(differences < 1e-12, 0.0, differences)


@dataclass(frozen=True, kw_only=True)
class CarcassSample:
    """The counts N, x1, n1, n2, y and z. All but N may have a leading axis of replicates."""

    releases: Releases
    carcasses: float
    marked: Any
    n1: Any
    n2: Any
    y: Floats
    z: Floats

    @property
    def tags(self) -> Floats:
        """The fish that were traced to each hatchery."""
        return self.y + self.z

    @property
    def untraced(self) -> Floats:
        """The other fish, for the rows of `Releases.chances`: x1 - n1, x2 - n2, r1 and r2."""
        untested = [self.marked - self.n1, self.carcasses - self.marked - self.n2]
        untagged = [self.n1 - self.y.sum(axis=-1), self.n2 - self.z.sum(axis=-1)]
        fish = np.stack(untested + untagged, axis=-1).astype(float)
        # A plan's counts are not whole, and a rounding error would be a fish that is ruled out.
        return np.where(np.abs(fish) < _TRACE * self.carcasses, 0.0, fish)

    @property
    def tested(self) -> tuple[Any, Any]:
        """n1 and n2, for telling what is identified.

        A class with no fish hides no tags, so it counts as genotyped.
        """
        unmarked = self.carcasses - self.marked
        return self.n1 + _TRACE * (self.marked == 0), self.n2 + _TRACE * (unmarked == 0)

    @property
    def genotyping_rates(self) -> Floats:
        """The share of each class that was genotyped; for an empty class, that of the other."""
        tested = np.array([self.n1, self.n2])
        found = np.array([self.marked, self.carcasses - self.marked])
        return ratio(tested, found, tested.sum() / max(self.carcasses, 1))

    @property
    def quotas(self) -> tuple[int, int]:
        """The most marked and unmarked fish that a repeat of the survey would genotype.

        A class that was genotyped in full would be so again, whatever its size. So would an empty
        one, if any fish were genotyped.
        """
        genotyping = self.n1 + self.n2 > 0
        classes = ((self.n1, self.marked), (self.n2, self.carcasses - self.marked))
        first, second = (
            int(self.carcasses if genotyping and tested == found else tested)
            for tested, found in classes
        )
        return first, second

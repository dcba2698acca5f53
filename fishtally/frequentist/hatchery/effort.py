"""What a planned survey samples and genotypes, given outright or through a target CV."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from fishtally.errors import InputError
from fishtally.frequentist.hatchery.allocation import Spawners, least_whole

_MOST_CARCASSES = 10**8


class Unreachable(InputError):
    """An effort or a target that makes sense, but that these spawners do not allow."""


@dataclass(frozen=True)
class Effort:
    """The arguments of `plan` that say what is sampled."""

    carcasses: Any = None
    genotyped: Any = None
    genotyped_marked: Any = None
    genotyped_share: Any = None
    target_cv: Any = None
    whole_fish: bool = True

    def __post_init__(self) -> None:
        given = {k: v for k, v in vars(self).items() if v is not None and k != "whole_fish"}
        for name, value in given.items():
            most = 1 if name == "genotyped_share" else _MOST_CARCASSES
            if not isinstance(value, Real) or not 0 <= float(value) <= most:
                raise InputError(f"{name} is {value!r}. Give a number from 0 to {most:,}.")
        if given.get("target_cv", 0) > 1:
            raise InputError(f"target_cv is {self.target_cv:g}. Enter a CV of 35% as 0.35.")
        if "carcasses" in given and (self.carcasses < 1 or self.carcasses % 1):
            raise InputError(f"carcasses is {self.carcasses:g}. Give a whole number, 1 or more.")
        tests = given.keys() & {"genotyped", "genotyped_share"}
        if len(tests) > 1 or ("genotyped_marked" in given and "genotyped" not in given):
            raise InputError(
                "Give either genotyped, with genotyped_marked if you like, or genotyped_share."
            )
        if ("target_cv" in given) == ("carcasses" in given and bool(tests)):
            raise InputError(
                "Give the numbers of carcasses and of fish genotyped; or give a target CV, and "
                "leave out the number that is to be found."
            )

    def split(self, spawners: Spawners, carcasses: int, genotyped: Any) -> tuple[float, float]:
        """Give n and n1 for a number of carcasses."""
        if genotyped is None:
            share = 1.0 if self.genotyped_share is None else self.genotyped_share
            return share * carcasses, share * spawners.marked(carcasses)
        if genotyped > carcasses:
            raise Unreachable(
                f"Cannot genotype {genotyped:g} of {carcasses:g} carcasses. Correct one."
            )
        if self.genotyped_marked is None:
            return genotyped, spawners.best_split(carcasses, genotyped, self.whole_fish)
        low, high = spawners.allowed(carcasses, genotyped)
        if not low - 1e-9 <= self.genotyped_marked <= high + 1e-9:
            raise Unreachable(
                f"Of {carcasses:g} carcasses, {spawners.marked(carcasses):g} are expected to be "
                f"marked. For {genotyped:g} tests, give genotyped_marked from {low:g} to {high:g}."
            )
        return genotyped, min(self.genotyped_marked, genotyped)

    def settle(self, spawners: Spawners) -> tuple[int, float, float]:
        """Give N, n and n1, searching for the one that a target leaves open."""

        def design(number: int) -> tuple[int, float, float]:
            if self.carcasses is None:
                return number, *self.split(spawners, number, self.genotyped)
            genotyped = self.genotyped if self.target_cv is None else number
            return int(self.carcasses), *self.split(spawners, self.carcasses, genotyped)

        def cv(number: int) -> float:
            return spawners.se(*design(number))[0] / spawners.shares.sum()

        def enough(number: int) -> bool:
            try:
                return cv(number) <= self.target_cv * (1 + 1e-12)
            except Unreachable:
                return False

        if self.target_cv is None:
            return design(0)
        low, high = (1, _MOST_CARCASSES) if self.carcasses is None else (0, int(self.carcasses))
        if np.isnan(cv(high)):
            return design(high)
        if not enough(high):
            raise Unreachable(
                f"A CV of {self.target_cv:g} is out of reach: the least is {cv(high):.4g}. "
                + ("Genotype more fish." if self.carcasses is None else "Sample more carcasses.")
            )
        if self.carcasses is None and self.genotyped:
            low = int(np.ceil(self.genotyped))
        return design(least_whole(enough, low, high))

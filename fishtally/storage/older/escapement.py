"""Escapement results of formats 1 to 3."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fishtally._arrays import Floats, Ints
from fishtally.estimands.escapement.layout import Run
from fishtally.estimands.escapement.stages import StagedRun
from fishtally.hierarchical.escapement.prediction import RunDraws


class UnboundedRun(Run):
    """A run whose confusion matrix is simply inverted, even where a group falls below 0."""

    def constrained(self, fish: Floats, traits: Sequence[str]) -> Floats:
        """Leave the fish as they are."""
        return fish


class GenotypedRun(StagedRun):
    """A run in which an unmarked fish that was not genotyped tells nothing of any trait."""

    genotyped_only = True


@dataclass(frozen=True, kw_only=True)
class Structure:
    """The effects. Only `part`, `member` and `basis` bear on the fish."""

    part: Ints
    levels: tuple[str, ...]
    member: Floats
    basis: Floats
    trend_information: Floats
    pairs: tuple[str, ...]
    pair: Ints
    contrasts: Floats
    pair_information: Floats


@dataclass(frozen=True, kw_only=True)
class WaveTrends:
    """Draws of the coefficients of waves."""

    structure: Structure
    constant: Floats
    trend: Floats
    concentration: Floats

    def alpha(self, stratum: int, part: int) -> Floats:
        """Give the parameters of a stratum's Dirichlet: of origins (0), or of traits (1)."""
        cells = slice(*np.searchsorted(self.structure.part, [part, part + 1]))
        basis = self.structure.basis[stratum]
        used = basis.any(axis=1)
        change = (basis[used] * self.trend[:, used]).sum(axis=1)
        logs = change @ self.structure.member[:, cells] + self.constant[:, cells]
        mean = np.exp(logs - logs.max(axis=1, keepdims=True))
        return mean * (self.concentration[:, [part]] / mean.sum(axis=1, keepdims=True))


@dataclass(frozen=True, kw_only=True)
class OlderRunDraws(RunDraws):
    """A posterior whose strata share one random stream, unless it is `threaded`."""

    threaded: bool

    def _each_stratum(
        self, fill: Callable[[int, np.random.Generator], None], rng: np.random.Generator, n: int
    ) -> None:
        for stratum, stream in enumerate(rng.spawn(n) if self.threaded else [rng] * n):
            fill(stratum, stream)

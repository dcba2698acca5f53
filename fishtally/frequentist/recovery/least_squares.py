"""Iteratively reweighted least squares with a log link, for many responses at once."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from fishtally._arrays import Flags, Floats
from fishtally.estimands.recovery.matrices import ModelMatrix

_STEPS = 100
_LONGEST = 4.0  # The most that one step may change a log mean.


@dataclass(frozen=True, kw_only=True)
class Problem:
    """log mu = offset + X beta, with Var = (mu + mu^2 / k) / weight."""

    matrix: ModelMatrix
    offset: Floats
    weight: Floats | float = 1.0
    k: float = np.inf

    @cached_property
    def _pairs(self) -> Any:
        """Takes cells' weights to the entries of X'WX."""
        coefficient, loading, size = self.matrix.coefficient, self.matrix.loading, self.matrix.size
        entry = (coefficient[:, None] * size + coefficient).reshape(-1, loading.shape[1]).T
        product = (loading[:, None] * loading).reshape(-1, loading.shape[1]).T
        starts = np.arange(len(entry) + 1) * entry.shape[1]
        return csr_array((product.ravel(), entry.ravel(), starts), shape=(len(entry), size * size))

    def information(self, weights: Floats) -> Floats:
        """Give X'WX for each row of weights."""
        return (weights @ self._pairs).reshape(len(weights), self.matrix.size, self.matrix.size)

    def mean(self, coefficients: Floats) -> Floats:
        """Give mu."""
        return np.exp(self.offset + self.matrix.predict(coefficients))

    def working_weight(self, mean: Floats) -> Floats:
        """Give each cell's weight in the least squares."""
        return self.weight * mean / (1 + mean / self.k)

    def least_squares(self, weights: Floats, weighted: Floats) -> Floats:
        """Solve X'WX beta = X' weighted, for each row."""
        information = self.information(weights)
        diagonal = np.arange(self.matrix.size)
        # The ridge only shortens steps along directions that the data have left; it moves no root.
        information[:, diagonal, diagonal] *= 1 + 1e-13
        information[:, diagonal, diagonal] += 1e-300
        return np.linalg.solve(information, (weighted @ self.matrix.sparse)[..., None])[..., 0]

    def solve(
        self, responses: Floats, start: Floats | None = None, tolerance: float = 1e-12
    ) -> tuple[Floats, Flags, Floats]:
        """Fit each row of `responses`. Also say which converged, and give the last step by cell."""
        if start is None:
            guess = responses + 0.1 / self.weight
            weights = self.working_weight(guess)
            start = self.least_squares(weights, weights * (np.log(guess) - self.offset))
        coefficients = np.broadcast_to(start, (len(responses), self.matrix.size)).copy()
        moves, active = np.zeros(responses.shape), np.arange(len(responses))
        for _ in range(_STEPS):
            mean = self.mean(coefficients[active])
            score = self.weight * (responses[active] - mean) / (1 + mean / self.k)
            step = self.least_squares(self.working_weight(mean), score)
            moves[active] = self.matrix.predict(step)
            longest = np.abs(moves[active]).max(axis=1, keepdims=True)
            coefficients[active] += step * _LONGEST / np.maximum(longest, _LONGEST)
            gain = np.abs((score * moves[active]).sum(axis=1))
            active = active[~(gain < tolerance)]
            if not len(active):
                break
        return coefficients, ~np.isin(np.arange(len(responses)), active), moves

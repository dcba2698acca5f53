"""Coordinates in which a model's many effects follow its few hyperparameters.

Thousands of effects pin a hyperparameter far more tightly than the data do, so NUTS can move it
only as fast as they all drift. The reparameterisation adds to each effect its expected response to
each hyperparameter. That keeps volumes, so it leaves the posterior as it is: a poor one is slow,
but not wrong.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, cg

from fishtally._arrays import Flags, Floats, Ints, ratio
from fishtally._compat import pm, pt
from fishtally._threads import in_threads
from fishtally.hierarchical.sampling._accelerator.translation import evaluate
from fishtally.hierarchical.transforms import Tapered

Density = Callable[[Floats], Floats]  # From rows of points to log p, followed by its gradient.

_MOST = 30  # Hyperparameters.
_AVERAGED = 4  # The draws over which the curvature is averaged.
_ITERATIONS = 30  # Of conjugate gradients. A solution that is cut short still helps.
_NEGLIGIBLE = 0.02  # How much the responses that are left out may add to a precision.
_STEP = 1e-4  # Of a finite difference.
_UNDONE = (pm.distributions.transforms.log, Tapered())


@dataclass(frozen=True)
class Reparameterisation:
    """A change of a flat, unconstrained point.

    Attributes
    ----------
    few : array of int
        Where the hyperparameters are.
    scales : dict
        Which of them are sampled on each scale that is undone. Effects respond in proportion to an
        sd, not to its log.
    centre : array
        The hyperparameters at which nothing moves, with those scales undone.
    response : sparse array
        Hyperparameters by parameters.
    """

    few: Ints
    scales: dict[Any, Flags]
    centre: Floats
    response: csr_array

    @classmethod
    def none(cls, values: dict[str, Floats]) -> "Reparameterisation":
        """Move nothing. The smallest variables are the hyperparameters, but never the largest."""
        counts = np.array([item.size for item in values.values()])
        order = np.argsort(counts, kind="stable")[:-1]
        small = np.isin(np.arange(len(counts)), order[counts[order].cumsum() <= _MOST])
        few = np.flatnonzero(np.repeat(small, counts))
        scales = {
            scale: np.repeat([name.endswith(f"_{scale.name}__") for name in values], counts)[few]
            for scale in _UNDONE
        }
        return cls(few, scales, np.zeros(len(few)), csr_array((len(few), counts.sum())))

    def offset(self, points: Floats) -> Floats:
        """Give what to add to new points for the model's own. It is the same from either."""
        return (self._natural(points[:, self.few]) - self.centre) @ self.response

    def undone(self, points: Floats) -> Floats:
        """Give the model's own point for a reparameterised one, or for each row."""
        return points + self.offset(np.atleast_2d(points)).reshape(points.shape)

    def applied(self, point: Any) -> Any:
        """Add that offset to a PyTensor vector."""
        change, entries = self._undone(point[self.few]) - self.centre, self.response.tocoo()
        return point[entries.col].inc(change[entries.row] * entries.data)

    def fitted(self, density: Density, draws: Floats) -> "Reparameterisation":
        """Find the responses from some draws of the model's own point, one per row.

        With H the mean Hessian, z the effects and h the hyperparameters, they are -H_zz^-1 H_zh.
        """
        scale = 1 / np.sqrt(np.mean(density(draws)[:, 1:] ** 2, axis=0))
        scale[self.few] = 0
        points = draws[:: max(len(draws) // _AVERAGED, 1)]
        gradient = density(points)[:, 1:].mean(axis=0)

        def curvature(direction: Floats) -> Floats:
            step = _STEP / (np.abs(direction).max() or 1)
            return (gradient - density(points + step * direction)[:, 1:].mean(axis=0)) / step

        size = len(scale)
        among_effects = LinearOperator((size, size), lambda x: scale * curvature(scale * x), float)

        def respond(place: int) -> Floats:
            own = curvature(np.arange(size) == place)
            found, _ = cg(among_effects, -scale * own, rtol=0.01, maxiter=_ITERATIONS)
            gain = -own @ (scale * found)
            if not 0 < gain < np.inf:  # The effects' density is not concave here.
                return np.zeros(size)
            order = np.argsort(np.abs(found))
            found[order[np.cumsum(found[order] ** 2) < _NEGLIGIBLE * (own[place] - gain)]] = 0
            return scale * found

        response = np.array(in_threads(respond, self.few))
        values = points[:, self.few]
        slopes = (self._natural(values + _STEP) - self._natural(values)) / _STEP
        return replace(
            self,
            centre=self._natural(values).mean(axis=0),
            response=csr_array(ratio(response, slopes.mean(axis=0)[:, None], 0.0)),
        )

    def _undone(self, values: Any) -> Any:
        for scale, flags in self.scales.items():
            values = pt.where(flags, scale.backward(values * flags), values)
        return values

    def _natural(self, values: Floats) -> Floats:
        return evaluate([self._undone(pt.as_tensor(values))], {})[0]

"""Varying effects and random walks, with the coordinates that NUTS samples them in.

The coordinates are PyMC transforms. They change no prior, add no node to a model's graph, and leave
its trace in the model's own variables.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Transform

from fishtally._arrays import Floats

_LEAST = 1e-8  # Added to an sd, so that ``pm.do`` may set it to 0.
MOST_WAVES = 52  # Every week of a year may turn. A longer series keeps its slowest waves.


class PartlyCentred(Transform):
    """Sample a normal variable about its rough posterior mean, in units of its rough width.

    That is non-centred where the prior dominates and centred where the data do, so it forms no
    funnel with its sd either way.

    Parameters
    ----------
    information : array or float
        Roughly the precision with which the data fix each element. With 0, it is non-centred.
    guess : array, float or callable, optional
        Roughly where they put it, or a function from its prior mean to that. By default the mean.
    """

    name = "centred"

    def __init__(self, information: Any = 0.0, guess: Any = None) -> None:
        self.information, self.guess = information, guess

    def _centre_and_width(self, inputs: tuple[Any, ...]) -> tuple[Any, Any]:
        mean, sd = inputs[-2:]
        # Not as a multiple of sd: PyTensor 2.38 can rewrite (0 + sd * value) / sd without end.
        width = 1 / pt.sqrt(self.information + 1 / sd**2)
        if self.guess is None:
            return mean, width
        guess = self.guess(mean) if callable(self.guess) else self.guess
        return mean + self.information * width**2 * (guess - mean), width

    def backward(self, value: Any, *inputs: Any) -> Any:
        """Give the variable."""
        centre, width = self._centre_and_width(inputs)
        return centre + width * value

    def forward(self, value: Any, *inputs: Any) -> Any:
        """Give the number that is sampled."""
        centre, width = self._centre_and_width(inputs)
        return (value - centre) / width

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        """Give the log of the slope of `backward`."""
        return pt.log(self._centre_and_width(inputs)[1]) + pt.zeros_like(value)


class Uncorrelated(Transform):
    """Sample a vector of coefficients as combinations that are roughly independent.

    Parameters
    ----------
    precision : array
        Roughly that of the coefficients' posterior.
    """

    name = "uncorrelated"

    def __init__(self, precision: Floats) -> None:
        self.root = np.linalg.cholesky(precision).T

    def backward(self, value: Any, *inputs: Any) -> Any:
        """Give the coefficients."""
        return pt.sum(np.linalg.inv(self.root) * value[..., None, :], axis=-1)

    def forward(self, value: Any, *inputs: Any) -> Any:
        """Give the combinations."""
        return pt.sum(self.root * value[..., None, :], axis=-1)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        """Give each coefficient's part in the log of the determinant of `backward`."""
        return pt.zeros_like(value) - np.log(np.diag(self.root))


class _StandardisedLog(PartlyCentred):
    """Sample a log-normal variable as a standard normal one."""

    name = "standardised"

    def backward(self, value: Any, *inputs: Any) -> Any:
        return pt.exp(super().backward(value, *inputs))

    def forward(self, value: Any, *inputs: Any) -> Any:
        return super().forward(pt.log(value), *inputs)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return super().log_jac_det(value, *inputs) + super().backward(value, *inputs)


def varying_effects(
    name: str, mean: Any, sd: Any, *, dims: Any, information: Any = 0.0, guess: Any = None
) -> Any:
    """Add ``pm.Normal(name, mean, sd)``, sampled as `PartlyCentred` describes."""
    transform = PartlyCentred(information, guess)
    return pm.Normal(name, mean, sd + _LEAST, dims=dims, default_transform=transform)


def unseen_fish(name: str, mean: Any, variance: Any, dims: Any = None) -> Any:
    """Add the fish that nobody saw, as a log-normal variable with their mean and variance.

    NUTS cannot sample a count, and their mean alone would understate the uncertainty.
    """
    mean = pt.maximum(mean, _LEAST)
    sigma = pt.sqrt(pt.log1p(variance / mean**2) + _LEAST)
    return log_normal(name, pt.log(mean) - sigma**2 / 2, sigma, dims)


def log_normal(name: str, mu: Any, sigma: Any, dims: Any = None) -> Any:
    """Add a ``pm.LogNormal`` that no data bear on, sampled as a standard normal variable."""
    return pm.LogNormal(name, mu, sigma, dims=dims, default_transform=_StandardisedLog())


def waves(time: Floats, information: Floats, *, drift: bool = False) -> Floats:
    """Give rows by waves. With standard normal coefficients their sum is a random walk.

    The walk wanders about its mean with a variance near 1, however long the series is. The waves
    are rotated so that data with the given `information` in each row leave their coefficients
    independent too. They do not compete with an intercept, nor with a slope if there is a `drift`.
    """
    from scipy.linalg import eigh_tridiagonal

    times, place = np.unique(time, return_inverse=True)
    if len(times) == 1:
        return np.zeros((len(time), 1))
    # The steps' precision is tridiagonal. Its eigenvectors are the waves, after the constant one.
    step = np.ptp(times) / (6 * np.diff(times))
    last = min(MOST_WAVES, len(step))
    precision, shapes = eigh_tridiagonal(
        np.append(step, 0) + np.append(0, step), -step, select="i", select_range=(1, last)
    )
    basis, root = (shapes / np.sqrt(precision))[place], np.sqrt(information)[:, None]
    fixed = np.vander(time - time.mean(), 1 + drift)
    basis -= fixed @ np.linalg.lstsq(fixed * root, basis * root, rcond=None)[0]
    return basis @ np.linalg.eigh(basis.T * information @ basis)[1]

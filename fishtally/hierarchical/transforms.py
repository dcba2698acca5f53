"""Scales on which NUTS can sample a positive variable. They leave a model as it is."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt


class Softplus(pm.distributions.transforms.LogExpM1):
    """PyMC's own, renamed: ``pm.compute_log_likelihood`` fails on a name with underscores."""

    name = "softplus"


class Tapered(Softplus):
    """A softplus whose left side is drawn in, for a standard deviation that may be near zero.

    The log of such an sd has a long lower tail, in which a chain lingers. Here the sd falls off as
    exp(-x^2 / 2), so that tail is a normal one.
    """

    name = "tapered"

    def backward(self, value: Any, *inputs: Any) -> Any:
        """Give the sd."""
        return super().backward(_drawn_out(value))

    def forward(self, value: Any, *inputs: Any) -> Any:
        """Give the number that is sampled."""
        plain = super().forward(value)
        return pt.maximum(plain, 0) + 1 - pt.sqrt(1 - 2 * pt.minimum(plain, 0))

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        """Give the log of the slope of `backward`."""
        return super().log_jac_det(_drawn_out(value)) + pt.log1p(-pt.minimum(value, 0))


def _drawn_out(value: Any) -> Any:
    return value - pt.minimum(value, 0) ** 2 / 2

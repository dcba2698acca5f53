"""PyTensor's scalar operations, as a recorder's steps. Truth is 1 and falsehood 0."""

from dataclasses import dataclass
from functools import partial, reduce
from importlib import import_module
from typing import Any

import numpy as np

from fishtally.hierarchical.sampling._accelerator import interpreter as codes
from fishtally.hierarchical.sampling._accelerator.recorder import Cells, Recorder, broadcast


@dataclass(frozen=True)
class Arithmetic:
    """Records operations on cells. A known 0, or any 0 in a `gradient`, times anything is 0."""

    recorder: Recorder
    gradient: bool = False

    def rule(self, op: Any) -> Any:
        """Give the function that records a scalar operation."""
        do, times, over = self.recorder.apply, self.times, self._over
        add, subtract = self.recorder.add, self._subtract
        greater, equal = partial(do, codes.GREATER), partial(do, codes.EQUAL)
        rules: dict[str, Any] = {
            "Add": lambda *xs: reduce(add, sorted(xs, key=np.size)),
            "Mul": lambda *xs: reduce(times, sorted(xs, key=np.size)),
            "Sub": subtract,
            "TrueDiv": over,
            "Neg": partial(times, -1),
            "Reciprocal": partial(over, 1),
            "Sqr": lambda x: times(x, x),
            "Pow": self._power,
            "Ceil": lambda x: times(-1, do(np.floor, times(-1, x))),
            "RoundHalfToEven": partial(do, np.rint),
            "Cast": partial(self._cast, op),
            "Identity": lambda x: x,
            "Second": lambda x, y: broadcast(x, y)[1],
            "Switch": partial(do, codes.SELECT),
            "Clip": self._clip,
            "GT": greater,
            "LT": lambda x, y: greater(y, x),
            "GE": lambda x, y: add(greater(x, y), equal(x, y)),
            "LE": lambda x, y: add(greater(y, x), equal(x, y)),
            "EQ": equal,
            "NEQ": lambda x, y: subtract(1, equal(x, y)),
            "IsNan": lambda x: subtract(1, equal(x, x)),
            "IsInf": lambda x: equal(do(np.abs, x), np.inf),
            "AND": times,
            "OR": partial(do, np.maximum),
            "Invert": partial(subtract, 1),
            "Sigmoid": lambda x: over(1, add(1, do(np.exp, times(-1, x)))),
            "Softplus": self._softplus,
            "Log1mexp": self._log1mexp,
        }
        return rules.get(type(op).__name__) or partial(do, _ufunc(op))

    def times(self, x: Any, y: Any) -> Cells:
        """Multiply."""
        return self.recorder.multiply(codes.SCALE if self.gradient else codes.MULTIPLY, x, y)

    def _subtract(self, x: Any, y: Any) -> Cells:
        return self.recorder.add(x, self.times(-1, y))

    def _over(self, x: Any, y: Any) -> Cells:
        return self.recorder.multiply(codes.SHRINK if self.gradient else codes.DIVIDE, x, y)

    def _power(self, x: Any, y: Any) -> Cells:
        """Multiply out the small powers, as a general power is slow."""
        x, y = broadcast(x, y)
        do, exponent = self.recorder.apply, y.flat[0] if y.size else np.nan
        if (y == exponent).all():
            if exponent in (1, 2, 3, 4):
                return reduce(self.times, [x] * int(exponent.real))
            if exponent == 0.5:
                return do(np.sqrt, x)
            if exponent in (-0.5, -1, -2):
                return self._over(1, self._power(x, -exponent))
        return do(np.power, x, y)

    def _clip(self, x: Any, low: Any, high: Any) -> Cells:
        """Clip as PyTensor does, which is not as NumPy does where the limits cross."""
        do = self.recorder.apply
        return do(codes.SELECT, do(codes.GREATER, low, x), low, do(np.minimum, x, high))

    def _cast(self, op: Any, x: Cells) -> Cells:
        if op.o_type.dtype.startswith("int"):
            return self.recorder.apply(np.trunc, x)
        if op.o_type.dtype != "float64":
            raise NotImplementedError(f"it has the operation {op}")
        return x

    def _softplus(self, x: Cells) -> Cells:
        do = self.recorder.apply
        rest = do(np.log1p, do(np.exp, self.times(-1, do(np.abs, x))))
        return self.recorder.add(do(np.maximum, x, 0), rest)

    def _log1mexp(self, x: Cells) -> Cells:
        do = self.recorder.apply
        near = do(np.log, self.times(-1, do(np.expm1, x)))
        far = do(np.log1p, self.times(-1, do(np.exp, x)))
        return do(codes.SELECT, do(codes.GREATER, x, -np.log(2)), near, far)


def _ufunc(op: Any) -> Any:
    """Find the function of NumPy's or SciPy's that PyTensor itself would call."""
    module, _, name = (getattr(op, "nfunc_spec", None) or ("",))[0].rpartition(".")
    found = getattr(import_module(module or "numpy"), name, None)
    if found in codes.UFUNCS or (module == "scipy.special" and getattr(found, "nin", 0) == 1):
        return found
    raise NotImplementedError(f"it has the operation {op}")

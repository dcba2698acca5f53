"""Loops for exp and log that Numba can vectorise, as they have neither tables nor calls.

NumPy's are vectorised only with AVX-512. Elsewhere they would take up to half of a gradient's time.
Numba's cache watches only `interpreter`'s file, so touch that after a change here.
"""

from collections.abc import Callable
from math import factorial
from typing import Any

import numba
import numpy as np

_EXP_SERIES = tuple(1 / factorial(k) for k in range(13, -1, -1))
_ATANH_SERIES = tuple(1 / k for k in range(21, 1, -2))
_LOG_2 = (0.6931471803691238, 1.9082149292705877e-10)  # Whole multiples of the first are exact.
_FRACTION = 52  # The bits of a double after its exponent, which has 1023 added.
_WHOLE = 2.0**_FRACTION  # Added to a small whole number, it leaves that in the last bits.
_ONE, _ROOT_HALF, _WHOLE_BITS = np.array([1, 0.5**0.5, _WHOLE]).view(np.int64).tolist()

_jit = numba.njit(
    error_model="numpy",
    fastmath={"contract"},
    forceinline=True,
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
)


@_jit
def _polynomial(x: float, coefficients: tuple[float, ...]) -> float:
    """Sum the odd and the even powers side by side, the highest first."""
    odd, even = coefficients[0], coefficients[1]
    for k in range(2, len(coefficients), 2):
        odd, even = odd * (x * x) + coefficients[k], even * (x * x) + coefficients[k + 1]
    return odd * x + even


@_jit
def _two_to(k: float) -> Any:
    return np.int64(np.float64(k + (_WHOLE + 1023)).view(np.int64) << _FRACTION).view(np.float64)


@_jit
def _exp(x: float) -> Any:
    """Take x as k log 2 + r. Two factors make up 2^k, so that only the result can overflow."""
    x = -800.0 if x < -800 else 800.0 if x > 800 else x
    k = np.rint(x * (1 / np.log(2)))
    r, half = x - k * _LOG_2[0] - k * _LOG_2[1], np.rint(k / 2)
    return _polynomial(r, _EXP_SERIES) * _two_to(half) * _two_to(k - half)


@_jit
def _log(x: float) -> Any:
    """Take x as 2^k m with m near 1, whose log is 2 atanh((m - 1) / (m + 1))."""
    tiny = x < 1e-300  # The smallest numbers have no exponent of their own.
    bits = np.float64(x * _WHOLE if tiny else x).view(np.int64) + (_ONE - _ROOT_HALF)
    k = np.int64((bits >> _FRACTION) & 2047 | _WHOLE_BITS).view(np.float64) - (_WHOLE + 1023)
    k -= _FRACTION if tiny else 0.0
    m = np.int64((bits & (2**_FRACTION - 1)) + _ROOT_HALF).view(np.float64)
    s = (m - 1) / (m + 1)
    rest = 2 * s * s * s * _polynomial(s * s, _ATANH_SERIES) + k * _LOG_2[1]
    found = k * _LOG_2[0] + (2 * s + rest)
    return found if (x > 0) & (x < np.inf) else -np.inf if x == 0 else x if x > 0 else np.nan


@_jit
def _log1p(x: float) -> Any:
    """Add back what is lost in rounding 1 + x."""
    near = 1 + x
    return _log(near) + ((x - (near - 1)) / near if (near > 0) & (near < np.inf) else 0.0)


def _loop(function: Callable[[float], float]) -> Any:
    def loop(n: int, values: Any, out: Any) -> None:
        for i in range(n):
            out[i] = function(values[i])

    return _jit(loop)


exp, log, log1p = map(_loop, (_exp, _log, _log1p))

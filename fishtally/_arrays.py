"""Array types and the few array operations that every design uses."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


def sum_by(values: NDArray[Any], member: Ints, size: int) -> Floats:
    """Add up the last axis of `values` into `size` groups; `member` is each entry's group."""
    if values.ndim == 1:
        return np.bincount(member, values, size).astype(float)
    from scipy.sparse import csr_array

    count = len(member)
    indicator = csr_array((np.ones(count), member, np.arange(count + 1)), shape=(count, size))
    rows = int(np.prod(values.shape[:-1]))
    return (values.reshape(rows, count) @ indicator).reshape(*values.shape[:-1], size)


def ratio(numerator: NDArray[Any], denominator: NDArray[Any], otherwise: float) -> Floats:
    """Divide, giving `otherwise` where the denominator is zero."""
    top, bottom = np.broadcast_arrays(numerator, denominator)
    return np.divide(top, bottom, out=np.full(top.shape, float(otherwise)), where=bottom != 0)


def batches(count: int, width: int, budget: int = 2_000_000) -> Iterator[slice]:
    """Split `count` rows of `width` numbers into slices of about `budget` numbers."""
    step = max(1, budget // max(width, 1))
    return (slice(start, min(start + step, count)) for start in range(0, count, step))

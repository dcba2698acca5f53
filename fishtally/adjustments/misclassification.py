"""From classes as they were read, p E, back to the true ones, p, with no share below 0."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from fishtally._arrays import Floats, ratio

_TOLERANCE, _MOST_STEPS = 1e-9, 20_000


def through(values: Floats, matrices: Sequence[Floats | int]) -> Floats:
    """Multiply crossed classes, along the last axis, by a matrix for each factor.

    A factor that is read without error has its number of levels in place of a matrix.
    """
    shape = [item if isinstance(item, int) else len(item) for item in matrices]
    table = values.reshape(-1, *shape)
    for axis, matrix in enumerate(matrices, 1):
        if not isinstance(matrix, int):
            table = np.moveaxis(np.moveaxis(table, axis, -1) @ matrix, -1, axis)
    return table.reshape(values.shape)


def likeliest(unbounded: Floats, errors: Sequence[Floats | int]) -> Floats:
    """Mend the rows in which E's inverse left a class below 0, by maximising the likelihood (EM).

    `errors` has each factor's E, as true classes by read classes. Every row keeps its total.
    """
    fish = unbounded.reshape(-1, unbounded.shape[-1]).copy()
    total = fish.sum(axis=1, keepdims=True)
    negative = (fish < -1e-12 * total).any(axis=1) & (total[:, 0] > 0)
    misread = partial(through, matrices=errors)
    back = partial(through, matrices=[e if isinstance(e, int) else e.T for e in errors])

    read = misread(fish[negative] / total[negative]).clip(0)
    true, rows = (read + 1 / read.shape[1]) / 2, np.arange(len(read))
    for _ in range(_MOST_STEPS):
        if not len(rows):
            break
        before = true[rows]
        true[rows] = before * back(ratio(read[rows], misread(before), 0.0))
        rows = rows[np.abs(true[rows] - before).max(axis=1) > _TOLERANCE]
    true[true < 100 * _TOLERANCE] = 0
    fish[negative] = total[negative] * true / true.sum(axis=1, keepdims=True)
    return fish.clip(0).reshape(unbounded.shape)

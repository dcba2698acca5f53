"""Draw wide tables in batches, so that no array of cells by draws is ever held."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats, batches

_THREADS = min(os.cpu_count() or 1, 4)


def draw_in_batches(
    draw: Callable[[np.random.Generator, slice], Floats],
    seed: int,
    draws: int,
    width: int,
    groups: int,
) -> Floats:
    """Fill an array of draws by groups; `draw` gives the rows of one slice of it.

    Each batch has its own stream, which depends only on the seed and on `width`, the numbers that
    one draw needs. So every grouping sees the same cells, on any number of threads.
    """
    limits.check_draws(draws, groups)
    result = np.empty((draws, groups))

    def fill(rows: slice) -> None:
        result[rows] = draw(np.random.default_rng([seed, rows.start]), rows)

    pool = ThreadPoolExecutor(_THREADS)  # NumPy's generators release the interpreter lock.
    try:
        list(pool.map(fill, batches(draws, width, budget=2_000_000)))
    finally:
        pool.shutdown(cancel_futures=True)
    return result

"""Share out work that NumPy does without the interpreter lock, such as drawing and sorting."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_THREADS = min(os.cpu_count() or 1, 4)


def in_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Give the result for each item, in order. An error or Ctrl-C cancels what has not begun."""
    from threadpoolctl import threadpool_limits

    if len(items := list(items)) < 2:
        return list(map(work, items))
    pool = ThreadPoolExecutor(_THREADS)
    try:
        with threadpool_limits(1, "blas"):  # Its own threads would fight these for the cores.
            return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)

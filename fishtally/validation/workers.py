"""Run independent tasks in this process, in worker processes, or on a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack
from importlib import import_module
from typing import Any, TypeVar

from fishtally.errors import InputError

T = TypeVar("T")


def run_each(
    task: Callable[[Any], T], numbers: Iterable[Any], jobs: int = 1, scheduler: str | None = None
) -> Iterator[T]:
    """Yield the results as they finish, in any order."""
    import joblib

    if jobs == 0:
        raise InputError("jobs is 0. Give the number of worker processes, or -1 for every core.")
    lost: tuple[type[Exception], ...] = (BrokenExecutor,)
    with ExitStack() as stack:
        if scheduler is not None:
            stack.enter_context(_dask_client(scheduler))
            stack.enter_context(joblib.parallel_config(backend="dask"))
            lost += (import_module("distributed").KilledWorker,)
        parallel = joblib.Parallel(-1 if scheduler else jobs, return_as="generator_unordered")
        try:
            yield from parallel(joblib.delayed(task)(number) for number in numbers)
        except lost as error:
            raise InputError(
                "A worker process was lost, most likely for want of memory. Use fewer jobs, and a "
                "checkpoint to keep the replicates that finish."
            ) from error


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask. Install fishtally with its dask extra.") from None
    try:
        return Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one, or use jobs instead."
        ) from error

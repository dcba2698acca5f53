"""Collect garbage less often among PyMC's many objects, and free memory after a huge run."""

import ctypes
import gc
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_PYTHONS_OWN = 1000  # Python itself starts with a few hundred frozen objects.


@contextmanager
def uncollected() -> Iterator[None]:
    """Pause the garbage collector, which would take a fifth of an import or a short fit."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            if gc.get_freeze_count() < _PYTHONS_OWN:  # A program's own freeze must be kept.
                gc.freeze()  # The two calls count all objects as old, so none is searched now.
                gc.unfreeze()
            gc.enable()


def give_back() -> None:
    """Return to the system the freed memory that Arrow and the C library would hold on to."""
    import pyarrow as pa

    pa.default_memory_pool().release_unused()
    with suppress(AttributeError, OSError, TypeError):  # Only GNU's library has this.
        ctypes.CDLL(None).malloc_trim(0)

"""When to collect garbage: not over PyMC's many objects again and again, but after a huge run."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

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
    """Return freed memory to the system."""
    import pyarrow as pa

    gc.collect()
    for pool in (pa.default_memory_pool(), pa.system_memory_pool()):  # The second is NumPy's too.
        pool.release_unused()

"""Keep the garbage collector from searching PyMC's many objects again and again."""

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

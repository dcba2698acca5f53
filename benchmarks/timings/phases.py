"""Profile a hierarchical fit: ``python -m benchmarks.timings.phases DESIGN OPTIONS``."""

import json
import sys
import time
from collections import Counter
from contextlib import contextmanager, redirect_stdout, suppress
from unittest.mock import patch


@contextmanager
def phases():
    """Count the seconds in each phase of the fits made inside the block."""
    seconds, start = Counter(), time.perf_counter()
    from fishtally.hierarchical.sampling import convergence, samplers  # noqa: F401

    seconds["imports"] = time.perf_counter() - start
    from fishtally.hierarchical.sampling import _accelerator

    seconds["machine code"] = time.perf_counter() - start - seconds.total()

    def timed(module, name, phase):
        function = getattr(module, name)

        def wrapper(*arguments, **options):
            begun = time.perf_counter()
            result = function(*arguments, **options)
            seconds[phase] += time.perf_counter() - begun
            return result

        return patch.object(module, name, wrapper)

    with (
        timed(_accelerator, "recorded", "recording the model"),
        timed(_accelerator, "verifier", "PyMC's own functions"),
        timed(_accelerator.chains, "run_nutpie", "NUTS"),
        timed(convergence, "diagnose", "diagnostics"),
    ):
        yield seconds
    seconds["the rest"] = time.perf_counter() - start - seconds.total()


def describe(seconds):
    return ", ".join(f"{phase} {value:,.1f} s" for phase, value in seconds.items())


if __name__ == "__main__":
    with phases() as found, redirect_stdout(sys.stderr), suppress(SystemExit):
        from fishtally.cli import main

        main()
    print(json.dumps(found))

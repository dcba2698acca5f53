"""The timings behind docs/speed.md. Each design's module has ``rows()``, which yields `Row`."""

import shutil
import subprocess
import timeit
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """Some work, and what it is measured beside, timed in one run."""

    work: str
    seconds: float
    beside: str = ""
    beside_seconds: float | None = None
    remark: str = ""


def best_of(function, repeats=3):
    """Give the shortest of several runs, which the machine's noise disturbs least."""
    return min(timeit.repeat(function, number=1, repeat=repeats))


def has_r(package):
    """Tell whether R is installed, with the given package."""
    command = ["Rscript", "-e", f"library({package})"]
    return shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode

"""What a user waits for on a small example, by the closed form."""

import re
import subprocess
import sys
from collections import Counter
from functools import partial

from benchmarks.timings import Row, best_of
from fishtally.cli.app import OPTIONS
from fishtally.designs import DESIGNS


def _run(*words):
    command = [sys.executable, *words]
    return subprocess.run(command, check=True, capture_output=True, text=True)


def _seconds(*words, repeats=5):
    return best_of(partial(_run, *words), repeats)


def _imports(*words):
    """Say how long a command's slowest libraries take to import, each with its own modules only."""
    lines = _run("-X", "importtime", *words).stderr
    seconds = Counter()
    for microseconds, library in re.findall(r"import time: +(\d+) \| +\d+ \| +(\w+)", lines):
        seconds[library] += int(microseconds) / 1e6
    slowest = ", ".join(f"{name} {value:.2f} s" for name, value in seconds.most_common(5))
    return f"Imports {seconds.total():.2f} s: {slowest}."


def rows():
    pandas = _seconds("-c", "import pandas")
    yield Row(
        "`fishtally --help`",
        _seconds("-m", "fishtally", "--help"),
        "`import pandas`",
        pandas,
        "1 time",
    )
    for design in DESIGNS:
        example = OPTIONS[design].EXAMPLE.split()[:2]
        words = ["-m", "fishtally", design, *example, "--seed", "1", "--method"]
        seconds, pandas = _seconds(*words, "closed-form"), _seconds("-c", "import pandas")
        yield Row(
            f"{design} `closed-form`, bundled example",
            seconds,
            "`import pandas`",
            pandas,
            "2.5 times",
            _imports(*words, "closed-form") if seconds > 2.5 * pandas else "",
        )

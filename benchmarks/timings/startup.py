"""What a user waits for on a small example."""

import os
import re
import subprocess
import sys
import tempfile
from collections import Counter
from functools import partial
from importlib import import_module

from benchmarks.timings import Row, best_of, phases
from fishtally.designs import DESIGNS


def _run(*words, env=None):
    command = [sys.executable, *words]
    return subprocess.run(command, check=True, capture_output=True, text=True, env=env)


def _seconds(*words, repeats=5, env=None):
    return best_of(partial(_run, *words, env=env), repeats)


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
        example = import_module(f"fishtally.cli.{design}").EXAMPLE.split()[:2]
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
        with tempfile.TemporaryDirectory() as cache:
            env = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={cache}"}
            first, second = (_seconds(*words, "hierarchical", repeats=1, env=env) for _ in range(2))
            profile = _run("-m", phases.__name__, *words[2:], "hierarchical", env=env).stdout
        work = f"{design} `hierarchical`, bundled example, second run"
        yield Row(
            work,
            second,
            "`import pymc`",
            _seconds("-c", "import pymc", repeats=3),
            "5 times; first run 60 s",
            f"First run {first:.0f} s. Profile of a third: {profile.strip()}.",
        )

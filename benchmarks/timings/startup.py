"""What a user waits for on a small example."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from importlib import import_module

from benchmarks.timings import Row, best_of
from fishtally.designs import DESIGNS


def _seconds(*words, repeats=3, env=None):
    run = partial(
        subprocess.run, [sys.executable, *words], check=True, capture_output=True, env=env
    )
    return best_of(run, repeats)


def rows():
    pandas, pymc = (_seconds("-c", f"import {name}") for name in ("pandas", "pymc"))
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
        yield Row(
            f"{design} `closed-form`, bundled example",
            _seconds(*words, "closed-form"),
            "`import pandas`",
            pandas,
            "2.5 times",
        )
        with tempfile.TemporaryDirectory() as cache:
            env = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={cache}"}
            first, second = (_seconds(*words, "hierarchical", repeats=1, env=env) for _ in range(2))
        work = f"{design} `hierarchical`, bundled example, second run"
        yield Row(
            work,
            second,
            "`import pymc`",
            pymc,
            "5 times; first run 60 s",
            f"First run {first:.0f} s",
        )

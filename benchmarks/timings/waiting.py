"""The wait for a hierarchical fit of each example, beside version 0.1's."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from benchmarks.timings import Row, phases
from benchmarks.timings.phases import COMPILING, describe

ROOT, VERSION_1 = Path(__file__).parents[2], "d8a64b2"
EXAMPLES = {
    "harvest": "chinook-1989",
    "escapement": "steelhead-simulated",
    "hatchery": "hatchery-decade",
    "age": "swordfish-simulated",
    "recovery": "coho-troll",
}


def _timed(module, words, source, cache):
    """Time a whole command, run from the given source with the given cache of compiled code."""
    env = os.environ | {"PYTHONPATH": str(source), "PYTENSOR_FLAGS": f"base_compiledir={cache}"}
    env["NUMBA_CACHE_DIR"] = cache
    command, start = [sys.executable, "-m", module, *words], time.perf_counter()
    done = subprocess.run(command, cwd=source, env=env, capture_output=True, text=True, check=True)
    return time.perf_counter() - start, done.stdout


def _profiled(words, cache):
    """Give the seconds of each phase. Python's own start and end join the rest."""
    seconds, output = _timed(phases.__name__, words, ROOT, cache)
    found = Counter(json.loads(output))
    found["the rest"] += seconds - found.total()
    return found


def rows():
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.check_output(["git", "archive", VERSION_1, "fishtally"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=old, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", old], check=True)
        for design, example in EXAMPLES.items():
            words = [design, "--example", example, "--seed", "1", "--method", "hierarchical"]
            with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
                for run, target in (("first", "0.67 times"), ("second", "0.5 times")):
                    before, _ = _timed("fishtally", words, old, theirs)
                    now = _profiled(words, ours)
                    compiling = f"{now[COMPILING]:.0f} s for {COMPILING}"
                    yield Row(
                        f"{design} `hierarchical`, `{example}`, {run} run",
                        now.total(),
                        "version 0.1",
                        before,
                        target,
                        f"{compiling}." if run == "first" else f"Profile: {describe(now)}.",
                    )

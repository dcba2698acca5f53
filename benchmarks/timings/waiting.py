"""The wait for a hierarchical fit of each example, beside the last release's, and for `compare`."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.scenarios import DATA, EXAMPLES
from benchmarks.timings import Row

ROOT, RELEASE = Path(__file__).parents[2], "d208257"
OTHER_DATA = {
    "harvest": ["--example", "coho-1989"],
    "escapement": [str(DATA / "escapement" / "snake-chinook")],
    "hatchery": ["--example", "hanford-2010"],
    "age": [str(DATA / "age" / "rock-bass"), "--column", "length=tl"],
    "recovery": [str(DATA / "harvest" / "california-2010")],
}
FIT = ["--seed", "1", "--method", "hierarchical"]
REPEATS = 2


def _timed(words, source, cache, program=("-m", "fishtally")):
    """Time a whole command, run from the given source with the given cache of compiled code."""
    env = os.environ | {"PYTHONPATH": str(source), "PYTENSOR_FLAGS": f"base_compiledir={cache}"}
    env["NUMBA_CACHE_DIR"] = cache
    command, start = [sys.executable, *program, *words], time.perf_counter()
    subprocess.run(command, cwd=source, env=env, capture_output=True, check=True)
    return time.perf_counter() - start


def rows():
    with tempfile.TemporaryDirectory() as cache:
        imports = ("-c", "import arviz, nutpie, pymc")
        seconds = min(_timed([], ROOT, cache, imports) for _ in range(1 + REPEATS))
    yield Row("importing PyMC, nutpie and ArviZ, as every `hierarchical` command does", seconds)
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.check_output(["git", "archive", RELEASE, "fishtally"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=old, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", old], check=True)
        for design in OTHER_DATA:
            with tempfile.TemporaryDirectory() as theirs, tempfile.TemporaryDirectory() as ours:
                yield from _side_by_side(design, [(old, theirs), (ROOT, ours)])


def _side_by_side(design, versions):
    """Run the two versions by turns, each from an empty cache."""
    words, cache = [design, "--example", EXAMPLES[design], *FIT], versions[1][1]
    first, *later = ([_timed(words, *version) for version in versions] for _ in range(1 + REPEATS))
    kept = _files(cache)
    _timed([design, *OTHER_DATA[design], *FIT], ROOT, cache)
    again = f"Another data set then compiled {'nothing' if _files(cache) == kept else 'again'}."
    work = f"{design} `hierarchical`, `{EXAMPLES[design]}`"
    before, now = map(min, zip(*later, strict=True))
    remark = f"The first run took {first[1]:.1f} s. {again}"
    yield Row(f"{work}, second run", now, "the last release", before, remark)


def compare_rows():
    with tempfile.TemporaryDirectory() as cache:
        for design, example in EXAMPLES.items():
            words = [design, "--example", example, "--seed", "1"]
            fit = min(_timed([*words, *FIT[2:]], ROOT, cache) for _ in range(2))
            seconds = _timed(["compare", *words], ROOT, cache)
            yield Row(f"`compare {design}`, `{example}`", seconds, "one `hierarchical` fit", fit)


def _files(folder):
    return {path: path.stat().st_mtime_ns for path in Path(folder).rglob("*") if path.is_file()}

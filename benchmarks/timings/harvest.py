"""Harvest at the size of a coast."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import fishtally as ft
from benchmarks import coast
from benchmarks.timings import Row, best_of

BY = ["hatchery", "fishery"]
DRAWS = 2000


def measure(folder, method):
    """Time one method and its yardstick. It runs in a process of its own, for its peak memory."""

    def from_files():
        return ft.estimate(ft.read_harvest(folder)).summary(BY)

    def as_text():
        for path in Path(folder).glob("*.csv"):
            pd.read_csv(path, dtype=str)

    if method == "closed-form":
        found = {"seconds": best_of(from_files, 2), "peak": _peak()}
        return found | {"beside": best_of(as_text)}
    survey, start = ft.read_harvest(folder), time.perf_counter()
    if method == "hierarchical":
        result = ft.estimate(survey, method, seed=1)
        result.summary(BY)
        seconds = time.perf_counter() - start
        return {"seconds": seconds, "peak": _peak(), "remark": str(result.diagnostics)}
    busy = time.process_time()
    ft.estimate(survey, method, seed=1, draws=DRAWS).summary(BY)
    found = {"seconds": time.perf_counter() - start, "cpu": time.process_time() - busy}
    found["peak"] = _peak()
    # NumPy is quickest when it draws with one cell's parameters several times in a row.
    rng = np.random.default_rng(1)
    m, q = survey.recovered[:, None], survey.detection_chance[:, None]
    fish, size = np.round(m / q).astype(int), (len(m), 20)
    draw = {
        "bootstrap": lambda: rng.binomial(fish, q, size),
        "posterior": lambda: rng.negative_binomial(m, q, size),
    }
    return found | {"beside": best_of(draw[method]) / size[1] * DRAWS}


def _peak():
    """Give this process's peak memory in GB. Unlike getrusage, it leaves out the parent's."""
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 2**20


def _apart(folder, method):
    command = [sys.executable, "-m", __name__, str(folder), method]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def rows():
    yardsticks = {
        "closed-form": ("from files", "`pandas.read_csv` as text"),
        "bootstrap": ("2,000 draws", "one NumPy binomial per cell and draw"),
        "posterior": ("2,000 draws", "one negative binomial per cell and draw"),
    }
    with tempfile.TemporaryDirectory() as scratch:
        coast.write(Path(scratch))
        for method, (what, beside) in yardsticks.items():
            found = _apart(scratch, method)
            remark = f"{found['peak']:.2f} GB."
            if "cpu" in found:
                remark += f" {found['cpu']:.1f} s of processor time; the yardstick has one thread."
            work = f"harvest `{method}`, {what}, a coastwide year"
            yield Row(work, found["seconds"], beside, found["beside"], remark)


def long_rows():
    with tempfile.TemporaryDirectory() as scratch:
        coast.write(Path(scratch))
        found = _apart(scratch, "hierarchical")
    remark = f"{found['peak']:.2f} GB. {found['remark']}"
    yield Row(
        "harvest `hierarchical`, a coastwide year",
        found["seconds"],
        remark=remark,
    )


if __name__ == "__main__":
    print(json.dumps(measure(*sys.argv[1:])))

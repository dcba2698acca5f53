"""Harvest at the size of a coast, and against JAGS."""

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
from benchmarks.timings.phases import describe, phases

BY = ["hatchery", "fishery"]
DRAWS = 2000
FEWER = 100  # For the growth with size, as time is in proportion to the draws.


def measure(folder, method, draws):
    """Time one method and its yardstick. It runs in a process of its own, for its peak memory."""

    def from_files():
        return ft.estimate(ft.read_harvest(folder)).summary(BY)

    def as_text():
        for path in Path(folder).glob("*.csv"):
            pd.read_csv(path, dtype=str)

    if method == "closed-form":
        found = {"seconds": best_of(from_files, 2), "peak": _peak()}
        return found | {"beside": best_of(as_text) if int(draws) == DRAWS else None}
    survey, start = ft.read_harvest(folder), time.perf_counter()
    if method == "hierarchical":
        short = {"retry": False, "mindepth": 3, "maxdepth": 3}
        options = {"draws": FEWER, "sampler": short} if int(draws) == FEWER else {}
        with phases() as seconds:
            result = ft.estimate(survey, method, seed=1, **options)
            result.summary(BY)
        remark = f"{result.diagnostics} Profile: {describe(seconds)}."
        cells = len(survey.recovered)
        return {"seconds": seconds.total(), "peak": _peak(), "remark": remark, "cells": cells}
    busy = time.process_time()
    ft.estimate(survey, method, seed=1, draws=int(draws)).summary(BY)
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
    return found | {"beside": best_of(draw[method]) / size[1] * int(draws)}


def _peak():
    """Give this process's peak memory in GB. Unlike getrusage, it leaves out the parent's."""
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 2**20


def _apart(folder, method, draws=0):
    command = [sys.executable, "-m", __name__, str(folder), method, str(draws)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def rows():
    yardsticks = {
        "closed-form": ("from files", "`pandas.read_csv` as text", "1.5 times; 1 GB"),
        "bootstrap": ("2,000 draws", "one NumPy binomial per cell and draw", "5 times; 2 GB"),
        "posterior": ("2,000 draws", "one negative binomial per cell and draw", "5 times; 2 GB"),
    }
    with tempfile.TemporaryDirectory() as scratch:
        coast.write(Path(scratch))
        for method, (what, beside, target) in yardsticks.items():
            found = _apart(scratch, method, DRAWS)
            remark = f"{found['peak']:.2f} GB."
            if "cpu" in found:
                remark += f" {found['cpu']:.1f} s of processor time; the yardstick has one thread."
            work = f"harvest `{method}`, {what}, a coastwide year"
            yield Row(work, found["seconds"], beside, found["beside"], target, remark)


def growth_rows(methods=("closed-form", "bootstrap", "posterior")):
    with tempfile.TemporaryDirectory() as scratch:
        folders = [Path(scratch, name) for name in ("one", "ten")]
        for folder, scale in zip(folders, (1, 10), strict=True):
            coast.write(folder, scale)
        for method in methods:
            one, ten = (_apart(folder, method, FEWER) for folder in folders)
            work = f"harvest `{method}`, ten years' size" + f", {FEWER} draws" * (
                method != "closed-form"
            )
            work += " of 7 steps each, after the pilots" * (method == "hierarchical")
            growth = f"{ten['peak']:.2f} GB, {ten['peak'] / one['peak']:.1f} times"
            if "cells" in one:
                growth += f", for {ten['cells'] / one['cells']:.1f} times the non-empty cells"
            yield Row(work, ten["seconds"], "one year", one["seconds"], "12 times", growth)


def nuts_growth_rows():
    return growth_rows(["hierarchical"])


def long_rows():
    with tempfile.TemporaryDirectory() as scratch:
        coast.write(Path(scratch))
        found = _apart(scratch, "hierarchical")
    remark = f"{found['peak']:.2f} GB. {found['remark']}"
    yield Row(
        "harvest `hierarchical`, a coastwide year",
        found["seconds"],
        target="600 s; 4 GB",
        remark=remark,
    )


if __name__ == "__main__":
    print(json.dumps(measure(*sys.argv[1:])))

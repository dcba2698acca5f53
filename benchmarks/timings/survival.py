"""Survival and harvest from a coastwide year's releases and recoveries."""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import pandas as pd

import fishtally as ft
from benchmarks import coast
from benchmarks.timings import Row, best_of

WORK = {
    "survival": (ft.read_survival, ["hatchery", "brood_year"]),
    "harvest": (ft.read_harvest, ["hatchery", "fishery"]),
}


def _from_files(read, by, paths):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ft.FishtallyWarning)
        return ft.estimate(read(*paths)).summary(by)


def rows():
    with tempfile.TemporaryDirectory() as scratch:
        coast.write(Path(scratch))
        paths = [Path(scratch, f"{name}.csv") for name in ("releases", "recoveries")]
        for design, (read, by) in WORK.items():
            yield Row(
                f"{design} `closed-form`, from releases and recoveries alone, a coastwide year",
                best_of(partial(_from_files, read, by, paths), 5),
                "`pandas.read_csv` as text",
                best_of(lambda: [pd.read_csv(path, dtype=str) for path in paths], 5),
                "1.5 times",
            )

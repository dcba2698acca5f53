"""The recovery closed form, beside statsmodels and on a year of real data."""

import subprocess
import sys

import numpy as np
import pandas as pd
import statsmodels.api as sm

import fishtally as ft
from benchmarks.scenarios import DATA
from benchmarks.timings import Row, best_of


def rows():
    rng = np.random.default_rng(1)
    codes = pd.DataFrame({"code": range(50), "group": np.arange(50) // 5, "released": 50_000})
    strata = pd.DataFrame({"stratum": range(300), "sampling_fraction": rng.uniform(0.1, 0.5, 300)})
    table = codes.merge(strata, how="cross")
    exposure = table["released"] * table["sampling_fraction"]
    table["recovered"] = rng.poisson(
        exposure * np.outer(rng.lognormal(0, 0.5, 50), rng.lognormal(-9, 0.7, 300)).ravel()
    )
    matrix = sm.add_constant(
        pd.get_dummies(table[["stratum", "group"]].astype(str), drop_first=True, dtype=float)
    )
    theirs = sm.GLM(table["recovered"], matrix, sm.families.Poisson(), exposure=exposure)
    survey = ft.read_recovery(table)
    ours = best_of(lambda: ft.estimate(survey, formula="stratum + group").summary())
    yield Row(
        "recovery `closed-form`, 300 strata by 50 codes",
        ours,
        "statsmodels GLM",
        best_of(theirs.fit),
    )

    if DATA.is_dir():
        command = [
            sys.executable,
            "-m",
            "fishtally",
            "recovery",
            DATA / "harvest" / "washington-2011",
            "--contrast",
            "group",
        ]
        seconds = best_of(lambda: subprocess.run(command, check=True, capture_output=True))
        yield Row(
            "recovery `closed-form`, all hatcheries of Washington 2011, whole command",
            seconds,
        )

"""The hierarchical harvest model beside glmmTMB, which fits the same effects with no posterior."""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import fishtally as ft
from benchmarks.scenarios import DATA
from benchmarks.timings import Row, has_r
from benchmarks.timings.jags import model_data

SCRIPT = """
suppressMessages(library(glmmTMB))
cells <- read.csv(commandArgs(TRUE)[1])
effects <- paste0("(1 | ", grep("^effect", names(cells), value = TRUE), ")")
formula <- reformulate(c("size", "fraction", "offset(offset)", effects), "m")
seconds <- system.time(fit <- glmmTMB(formula, cells, family = nbinom1))
cat(seconds[["user.self"]] + seconds[["sys.self"]], as.integer(fit$sdr$pdHess))
"""


def cells(survey):
    data = model_data(survey)
    place = {name: data[name] - 1 for name in ("stratum", "cohort", "block")}
    effects = np.hstack([data[f"{name}_effects"][rows] for name, rows in place.items()])
    offset = (data["offset"] + np.log(data["chance"]))[place["stratum"]] + np.log(data["visible"])
    size, fraction, _ = data["x"][place["cohort"]].T
    table = pd.DataFrame(effects).add_prefix("effect")
    return table.assign(m=data["m"], offset=offset, size=size, fraction=fraction)


def rows():
    if not has_r("glmmTMB"):
        print("Skipped the comparison with glmmTMB, which is not installed.")
        return
    survey = ft.read_harvest(DATA / "harvest" / "california-2010")
    # The first fit loads the libraries, which R's time leaves out too.
    ft.estimate(survey, "hierarchical", seed=1)
    start = time.process_time()
    result = ft.estimate(survey, "hierarchical", seed=1)
    ours = time.process_time() - start
    with tempfile.TemporaryDirectory() as folder:
        table, script = Path(folder, "cells.csv"), Path(folder, "fit.R")
        cells(survey).to_csv(table, index=False)
        script.write_text(SCRIPT)
        theirs, definite = map(float, subprocess.check_output(["Rscript", script, table]).split())
    yield Row(
        "harvest `hierarchical`, California, processor time after imports",
        ours,
        "glmmTMB, `nbinom1`",
        theirs,
        "0.5 times",
        f"{result.diagnostics} R's Hessian was {'' if definite else 'not '}positive definite.",
    )

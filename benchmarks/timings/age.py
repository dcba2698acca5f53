"""Time the jackknife beside JK1 replicates in R's survey package."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import fishtally as ft
from benchmarks.scenarios import DATA
from benchmarks.timings import Row, best_of, has_r

EDGES = [*range(10, 91, 5), np.inf]
# Each replicate's weights rebuild the length frequency and the key. Loading is not timed.
SCRIPT = """
suppressMessages(library(survey))
fish <- read.csv(commandArgs(TRUE)[1])
fish$class <- cut(fish$length, c(seq(10, 90, 5), Inf), right = FALSE)
fish$age <- factor(fish$age)
fish$weight <- 1
composition <- function(w, data) {
  aged <- tapply(w, list(data$class, data$age), sum, default = 0)
  colSums(c(tapply(w, data$class, sum)) / sum(w) * aged / rowSums(aged))
}
seconds <- system.time({
  design <- svydesign(ids = ~cluster, weights = ~weight, data = fish)
  result <- withReplicates(as.svrepdesign(design, type = "JK1", mse = TRUE), composition)
})[["elapsed"]]
cat(format(c(seconds, SE(result)), digits = 15))
"""


def in_r(fish):
    """Give R's seconds and its standard errors."""
    with tempfile.TemporaryDirectory() as folder:
        table, script = Path(folder, "fish.csv"), Path(folder, "jackknife.R")
        fish.to_csv(table, index=False)
        script.write_text(SCRIPT)
        done = subprocess.run(
            ["Rscript", script, table], capture_output=True, text=True, check=True
        )
    seconds, *se = map(float, done.stdout.split())
    return seconds, se


def rows():
    if not has_r("survey"):
        print("Skipped the comparison with R's survey, which is not installed.")
        return
    names = {"Trawl_id": "cluster", "Length_cm": "length", "Age": "age"}
    fish = pd.read_csv(DATA / "age" / "lingcod" / "fish.csv", dtype={"Trawl_id": str})
    fish = fish[list(names)].rename(columns=names)
    survey = ft.AgeSurvey(fish=fish, class_edges=EDGES)
    r_seconds, se = in_r(fish)
    np.testing.assert_allclose(ft.estimate(survey).summary()["se"], se, rtol=1e-8)
    yield Row(
        f"age `jackknife`, lingcod, {fish['cluster'].nunique():,} hauls",
        best_of(lambda: ft.estimate(survey._with(), "jackknife").summary(), 7),
        "JK1 replicates in R's survey",
        r_seconds,
        "The standard errors are equal.",
    )

"""Time the jackknife beside JK1 replicates in R's survey package."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import fishtally as ft
from benchmarks.scenarios import DATA
from benchmarks.timings import Row, best_of, has_r
from fishtally.estimands.age.tabulation import tabulate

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
PATIENCE = 300


def in_r(fish):
    """Give R's seconds and its standard errors."""
    with tempfile.TemporaryDirectory() as folder:
        table, script = Path(folder, "fish.csv"), Path(folder, "jackknife.R")
        fish.to_csv(table, index=False)
        script.write_text(SCRIPT)
        done = subprocess.run(
            ["Rscript", script, table], capture_output=True, text=True, check=True, timeout=PATIENCE
        )
    seconds, *se = map(float, done.stdout.split())
    return seconds, se


def row(lingcod, copies, with_r):
    parts = [lingcod.assign(cluster=f"{copy}-" + lingcod["cluster"]) for copy in range(copies)]
    fish = pd.concat(parts, ignore_index=True)
    survey = ft.AgeSurvey(fish=fish, class_edges=EDGES)
    seconds = best_of(lambda: ft.estimate(survey._with(), "jackknife").summary(), 7)
    work = f"age `jackknife`, lingcod, {fish['cluster'].nunique():,} hauls"
    beside, target = "JK1 replicates in R's survey", "200 times faster"
    if not with_r:
        return Row(work, seconds, beside, None, target, "Skipped: R or its survey is absent.")
    try:
        r_seconds, se = in_r(fish)
    except subprocess.TimeoutExpired:
        remark = f"R was stopped after {PATIENCE} s: over {PATIENCE / seconds:,.0f} times slower."
        return Row(work, seconds, beside, None, target, remark)
    np.testing.assert_allclose(ft.estimate(survey).summary()["se"], se, rtol=1e-8)
    result = ft.estimate(survey)
    grouping = result.layout.group(["age"])
    arithmetic = best_of(lambda: result.distribution.tally(grouping), 7)
    counting = best_of(lambda: tabulate(survey._with()), 7)
    remark = (
        f"Profile: counting the fish {counting * 1000:.1f} ms, the replicates "
        f"{arithmetic * 1000:.1f} ms, and the rest is pandas making the result's four tables."
    )
    return Row(work, seconds, beside, r_seconds, target, remark)


def rows():
    names = {"Trawl_id": "cluster", "Length_cm": "length", "Age": "age"}
    fish = pd.read_csv(DATA / "age" / "lingcod" / "fish.csv", dtype={"Trawl_id": str})
    with_r = has_r("survey")
    for copies in (1, 10):
        yield row(fish[list(names)].rename(columns=names), copies, with_r)

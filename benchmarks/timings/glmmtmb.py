"""The hierarchical harvest model beside glmmTMB, which fits the same effects with no posterior."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import fishtally as ft
from benchmarks.scenarios import DATA
from benchmarks.timings import Row, has_r
from fishtally.hierarchical.harvest.effects import Effects
from fishtally.hierarchical.harvest.observation import Cells

FOLDER = DATA / "harvest" / "california-2010"
SEEDS = range(1, 4)
SCRIPT = """
suppressMessages(library(glmmTMB))
cells <- read.csv(commandArgs(TRUE)[1])
effects <- paste0("(1 | ", grep("^effect", names(cells), value = TRUE), ")")
formula <- reformulate(c("size", "fraction", "offset(offset)", effects), "m")
seconds <- system.time(fit <- glmmTMB(formula, cells, family = nbinom1))
cat(seconds[["user.self"]] + seconds[["sys.self"]], as.integer(fit$sdr$pdHess))
"""


def cells(survey):
    """List every cell that could hold a tag, with its effects."""
    effects, listed = Effects.of(survey), Cells.of(survey)
    i, j, blocks = listed.stratum, listed.cohort, effects.blocks
    row, column = blocks.stratum_class[i], blocks.cohort_class[j]
    levels = [effects.of_strata[:, i], effects.of_cohorts[:, j], effects.of_blocks[:, row, column]]
    examined = (survey.strata["catch"].to_numpy() * survey.recovery_chance)[i]
    offset = np.log(examined * blocks.detectable[blocks.detection[row], j] / len(survey.cohorts))
    size, fraction = effects.release[j].T
    table = pd.DataFrame(np.vstack(levels).T).add_prefix("effect")
    return table.assign(m=listed.tags, offset=offset, size=size, fraction=fraction)


def _processor_time(*command):
    """Run a command, and give its whole processor time and what it printed."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    printed = subprocess.run(command, check=True, capture_output=True).stdout
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, printed


def _turn(survey, seed, *r_command):
    start = time.process_time()
    found = ft.estimate(survey, "hierarchical", seed=seed).diagnostics
    ours = time.process_time() - start
    options = ["--method", "hierarchical", "--seed", str(seed)]
    command, _ = _processor_time(sys.executable, "-m", "fishtally", "harvest", FOLDER, *options)
    script, printed = _processor_time(*r_command)
    theirs, definite = map(float, printed.split())
    times = {"ours": ours, "theirs": theirs, "command": command, "script": script}
    return times | {"converged": found.passed, "ess": found.ess, "definite": definite}


def rows():
    if not has_r("glmmTMB"):
        print("Skipped the comparison with glmmTMB, which is not installed.")
        return
    survey = ft.read_harvest(FOLDER)
    # The first fit loads the libraries, which R's time leaves out too.
    ft.estimate(survey, "hierarchical", seed=0)
    with tempfile.TemporaryDirectory() as folder:
        table, script = Path(folder, "cells.csv"), Path(folder, "fit.R")
        cells(survey).to_csv(table, index=False)
        script.write_text(SCRIPT)
        turns = pd.DataFrame([_turn(survey, seed, "Rscript", script, table) for seed in SEEDS])
    usual = turns.median()
    yield Row(
        "harvest `hierarchical`, California, processor time after imports",
        usual["ours"],
        "glmmTMB, `nbinom1`",
        usual["theirs"],
        f"Medians of {len(turns)} seeds, by turns; our slowest took {turns['ours'].max():.1f} s. "
        f"{turns['converged'].sum()} converged, with effective sample sizes of at least "
        f"{turns['ess'].min():,.0f}. R's Hessian was {'' if usual['definite'] else 'not '}positive "
        f"definite. With imports, reading and printing: {usual['command']:.1f} s beside "
        f"{usual['script']:.1f} s.",
    )

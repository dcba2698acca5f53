"""The hierarchical harvest model in JAGS, as a user of it would write it: cell by cell."""

import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

import fishtally as ft
from fishtally._compat import arviz
from fishtally.hierarchical.harvest import Priors
from fishtally.hierarchical.harvest.effects import build

MODEL = """model {
  intercept ~ dnorm(intercept_mean, pow(intercept_sd, -2))
  slope[1] ~ dnorm(1, pow(slope_sd, -2))
  slope[2] ~ dnorm(0, pow(slope_sd, -2))
  scarcity ~ dnorm(0, pow(scarcity_sd, -2)) T(2 / min(-1, min(x[,3])),)
  log_clumping ~ dnorm(clumping_mean, pow(clumping_sd, -2))
  b <- exp(-log_clumping)
  for (t in 1:terms) { sd[t] ~ dnorm(0, pow(effect_sd, -2)) T(0,) }
  for (k in 1:length(term)) { effect[k] ~ dnorm(0, pow(sd[term[k]], -2)) }
  for (i in 1:length(offset)) {
    stratum_part[i] <- b * exp(intercept + offset[i] + sum(effect[stratum_effects[i,]]))
    p[i] <- b / (b + chance[i])
  }
  for (j in 1:length(x[,1])) {
    cohort_part[j] <- exp(inprod(slope, x[j,1:2]) + scarcity * x[j,3]
      + sum(effect[cohort_effects[j,]]))
  }
  for (k in 1:length(block_effects[,1])) { block_part[k] <- exp(sum(effect[block_effects[k,]])) }
  for (c in 1:length(m)) {
    m[c] ~ dnegbin(p[stratum[c]],
      stratum_part[stratum[c]] * cohort_part[cohort[c]] * block_part[block[c]] * visible[c])
  }
}"""
WATCHED = ("intercept", "slope", "scarcity", "log_clumping", "sd")


def _dump(data):
    def value(item):
        item = np.asarray(item)
        numbers = f"c({', '.join(map(repr, item.ravel('F').tolist()))})"
        return f"structure({numbers}, .Dim=c{item.shape})" if item.ndim == 2 else numbers

    return "".join(f'"{name}" <- {value(item)}\n' for name, item in data.items())


def model_data(survey):
    """List every cell that could hold a tag, with its effects numbered from 1."""
    terms = build(survey)
    structure, effects = terms.structure, terms.effects
    m = np.zeros((len(survey.strata), len(survey.cohorts)), int)
    np.add.at(m, (survey.cell_stratum, survey.cell_cohort), survey.recovered.astype(int))
    rows, columns = structure.stratum_class[:, None], structure.cohort_class
    visible = structure.detectable[structure.detection[structure.stratum_class]]
    visible = visible * structure.possible[rows, columns]
    i, j = np.nonzero(visible)
    return vars(Priors()) | {
        "terms": len(effects.terms),
        "term": np.array(effects.term) + 1,
        "offset": structure.stratum_offset,
        "chance": survey.recovery_chance,
        "x": structure.covariates,
        "stratum_effects": structure.stratum_effects.T + 1,
        "cohort_effects": structure.cohort_effects.T + 1,
        "block_effects": structure.block_effects.reshape(-1, structure.possible.size).T + 1,
        "m": m[i, j],
        "stratum": i + 1,
        "cohort": j + 1,
        "block": (rows * structure.possible.shape[1] + columns)[i, j] + 1,
        "visible": visible[i, j],
    }


def _run_jags(survey, kept):
    script = [
        'model in "model"',
        'data in "data"',
        "compile, nchains(1)",
        'parameters in "seed"',
        "initialize",
    ]
    script += [
        f"update {kept // 4}",
        *(f"monitor {name}" for name in WATCHED),
        f"update {kept}",
        "coda *",
    ]
    seed = '".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- 1\n'
    files = {
        "model": MODEL,
        "data": _dump(model_data(survey)),
        "seed": seed,
        "script": "\n".join(script) + "\n",
    }
    with tempfile.TemporaryDirectory() as scratch:
        for name, text in files.items():
            Path(scratch, name).write_text(text)
        start = time.perf_counter()
        subprocess.run(["jags", "script"], cwd=scratch, check=True, stdout=subprocess.DEVNULL)
        seconds = time.perf_counter() - start
        return seconds, np.loadtxt(Path(scratch, "CODAchain1.txt"))[:, 1].reshape(-1, kept).T[None]


def _effective(draws):
    return arviz.ess(xr.Dataset({"x": (["chain", "draw", "k"], draws)}))["x"].to_numpy()


def compare(survey, kept):
    """Give each sampler's seconds and the effective draws of its shared parameters.

    Both use one core, with warm-up included and our compiling left out. The last value is the
    largest difference between their posterior means, in Monte Carlo errors.
    """
    options = {"seed": 1, "progress": False, "sampler": {"cores": 1, "retry": False}}
    with warnings.catch_warnings(action="ignore"):  # This run only compiles.
        ft.estimate(survey, "hierarchical", draws=20, **options)
    start = time.perf_counter()
    posterior = ft.estimate(survey, "hierarchical", **options).trace_groups["posterior"]
    seconds = time.perf_counter() - start
    ours = np.concatenate([np.atleast_3d(posterior[name]) for name in WATCHED], axis=2)
    their_seconds, theirs = _run_jags(survey, kept)
    errors = sum(draws.var(axis=(0, 1)) / _effective(draws) for draws in (ours, theirs))
    gap = np.abs(ours.mean(axis=(0, 1)) - theirs.mean(axis=(0, 1))) / np.sqrt(errors)
    return (seconds, _effective(ours)), (their_seconds, _effective(theirs)), gap.max()

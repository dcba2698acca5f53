"""Harvest: the paper's example, and a sparse table of many cohorts."""

from functools import partial

import numpy as np
import pandas as pd

import fishtally as ft
from benchmarks.scenarios import Scenario

METHODS = ["closed-form", "bootstrap", "posterior", "hierarchical"]
OPTIONS = {"draws": 2000, "sampler": {"tune": 300, "cores": 1}}


def many_cohorts():
    """Eight strata by forty cohorts, with heavier tails than the model assumes."""
    rng = np.random.default_rng(0)
    fishery, hatchery = np.arange(8) // 4, np.arange(40) // 8
    strata = pd.DataFrame(
        {"stratum": range(8), "fishery": fishery, "catch": 20_000, "sampled": 4000}
    )
    theta = rng.choice([0.05, 0.25, 0.9], 40)
    cohorts = pd.DataFrame({"cohort": range(40), "hatchery": hatchery, "tagged_fraction": theta})
    cells = strata[["stratum"]].merge(cohorts[["cohort"]], how="cross")
    survey = ft.HarvestSurvey(strata=strata, cohorts=cohorts, recoveries=cells, strict=False)
    mean = 6 * np.outer(rng.lognormal(0, 0.5, 8), np.exp(0.7 * rng.standard_t(4, 40)))
    mean *= rng.lognormal(0, 0.8, (2, 5))[np.ix_(fishery, hatchery)]
    harvest = rng.poisson(mean * rng.lognormal(0, 0.5, mean.shape)).ravel()
    return ft.validation.harvest.HarvestPopulation(survey, harvest)


SCENARIOS = [
    Scenario(
        name="chinook",
        description="the 1989 Chinook, by cohort",
        population=partial(ft.datasets.load, "chinook-1989"),
        methods=METHODS,
        by=["cohort"],
        replicates=60,
        options=OPTIONS,
    ),
    Scenario(
        name="sparse",
        description="40 small cohorts in 8 strata, by cohort",
        population=many_cohorts,
        methods=METHODS,
        by=["cohort"],
        replicates=20,
        options=OPTIONS,
    ),
]

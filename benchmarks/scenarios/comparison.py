"""Surveys whose units differ at random about a common mean, as partial pooling assumes."""

import numpy as np
import pandas as pd

import fishtally as ft
from benchmarks.scenarios.hatchery import planned
from benchmarks.scenarios.survival import Broods
from fishtally.validation.escapement import EscapementPopulation


def harvest(rng):
    strata = pd.DataFrame({"stratum": range(10), "catch": 20_000, "sampled": 5000})
    cohorts = pd.DataFrame({"cohort": range(8), "tagged_fraction": 0.2})
    mean = np.outer(rng.lognormal(0, 0.4, 10), rng.lognormal(1, 0.8, 8)).ravel()
    cells = strata[["stratum"]].merge(cohorts[["cohort"]], how="cross")
    return ft.HarvestSurvey(
        strata=strata, cohorts=cohorts, recoveries=cells.assign(recovered=rng.poisson(mean))
    )


def escapement(rng):
    strata = pd.DataFrame({"stratum": range(12), "count": 2000, "trap_rate": 0.1})
    walks = np.exp(rng.normal(0, 0.4, (12, 4)).cumsum(axis=0))
    cells = strata[["stratum"]].merge(pd.DataFrame({"stock": list("ABC")}), how="cross")
    shares = walks[:, :3] / walks[:, :3].sum(axis=1, keepdims=True)
    strata["wild_share"] = walks[:, 3] / (1 + walks[:, 3])
    return EscapementPopulation(strata, cells.assign(share=shares.ravel())).simulate(rng)


def hatchery(rng):
    totals = 1 / (1 + np.exp(rng.normal(0.8, 0.8, 16)))
    return planned(carcasses=100, genotyped=50, totals=totals).simulate(rng)


def age(rng):
    haul = np.repeat(np.arange(16), 25)
    length = rng.uniform(20, 60, len(haul)).round()
    odds = np.exp((length - 40) / 8 + rng.normal(0, 1, 16)[haul])
    fish = {"cluster": haul, "length": length, "age": 1 + rng.binomial(2, odds / (1 + odds))}
    return ft.AgeSurvey(fish=pd.DataFrame(fish))


def recovery(rng):
    codes = pd.DataFrame({"code": range(12), "group": list("ab") * 6, "released": 20_000})
    cells = codes.merge(pd.DataFrame({"week": range(6), "sampling_fraction": 0.25}), how="cross")
    mean = np.outer(rng.lognormal(2, 0.5, 12), rng.lognormal(0, 0.7, 6)).ravel()
    return ft.read_recovery(cells.assign(recovered=rng.poisson(mean)))


UNLIKE = {
    "harvest": ("10 strata by 8 cohorts, with log-normal effects of both", harvest),
    "escapement": ("12 weeks, in which origins and three stocks walk at random", escapement),
    "hatchery": ("16 samples of 100 carcasses, with normal log odds", hatchery),
    "age": ("16 hauls of 25 fish, with a normal effect on age at length", age),
    "recovery": ("12 codes by 6 weeks, with log-normal effects of both", recovery),
    "survival": ("6 broods of 4 codes, with log-normal effects of codes", Broods().simulate),
}

"""Coverage studies of the share of hatchery-origin spawners."""

from dataclasses import replace
from functools import partial
from statistics import NormalDist

import numpy as np

import fishtally as ft
from benchmarks.scenarios import Scenario
from fishtally.validation.hatchery import HatcheryPopulation


def planned(**effort):
    return HatcheryPopulation.planned(ft.datasets.load("hatchery-problem-1"), **effort)


def decade(totals):
    population = planned(carcasses=40, genotyped=20, genotyped_marked=2, totals=totals)
    samples = population.survey.samples.assign(year=[str(year) for year in range(2011, 2021)])
    return replace(population, survey=population.survey._with(samples=samples))


def normal(survey):
    """Give the normal interval even on the boundary, where it has no width."""
    table = ft.estimate(survey).summary().fillna({"se": 0.0})
    margin = NormalDist().inv_cdf(0.975) * table["se"]
    return table.assign(lower=table["estimate"] - margin, upper=table["estimate"] + margin)


def profile(survey):
    return ft.estimate(survey).summary(interval="profile")


UNPOOLED = {
    "normal": normal,
    "closed-form": "closed-form",
    "profile": profile,
    "bootstrap": "bootstrap",
    "posterior": "posterior",
}
SCENARIOS = [
    Scenario(
        name="rare",
        description="A share of 0.05 from two hatcheries; 100 carcasses, 50 genotyped",
        population=partial(planned, carcasses=100, genotyped=50, genotyped_marked=3, totals=[0.05]),
        methods=UNPOOLED,
        by=[],
        replicates=1000,
        options={"draws": 2000},
    ),
    Scenario(
        name="decade",
        description="Ten years of 40 carcasses, 20 genotyped; the share rises from 0.15 to 0.35",
        population=partial(decade, np.linspace(0.15, 0.35, 10)),
        methods={name: name for name in ("closed-form", "bootstrap", "posterior", "hierarchical")},
        by=["sample"],
        level=0.9,
        replicates=100,
        options={"draws": 2000, "sampler": {"tune": 200, "cores": 1, "target_accept": 0.8}},
    ),
]

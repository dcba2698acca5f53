"""Populations on which `agreement` is tried: many groups, and each design's awkward cases."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

import fishtally as ft
from benchmarks.scenarios import DATA
from benchmarks.scenarios.age import lingcod
from benchmarks.scenarios.harvest import many_cohorts
from benchmarks.scenarios.hatchery import planned


@dataclass(frozen=True)
class Case:
    """A population, and the groups that are checked."""

    description: str
    population: Callable
    by: list[str]


def example(name):
    return ft.validation.population(ft.datasets.load(name))


def estimated_catches():
    small = many_cohorts()
    strata = small.survey.strata.assign(catch=2e6, sampled=4e5, catch_cv=[0, 0.1] * 4)
    survey = replace(
        small.survey, strata=strata.drop(columns=["marked", "heads", "tags", "decoded"])
    )
    return replace(small, survey=survey, harvest=small.harvest * 60)


def haddock():
    edges = [*range(10, 51, 2), np.inf]
    survey = ft.read_age(DATA / "age" / "ibts-haddock", class_edges=edges, plus_age=6)
    return ft.validation.population(survey)


def clumped_coho():
    coho = example("coho-troll")
    return replace(coho, rate=coho.rate * 3, dispersion=4.0)


CASES = {
    "harvest": [
        Case("40 cohorts, half the catches estimated", estimated_catches, ["stratum", "cohort"])
    ],
    "escapement": [
        Case(
            "the paper's steelhead",
            partial(ft.datasets.load, "steelhead-population"),
            ["age", "stock"],
        )
    ],
    "hatchery": [
        Case(
            "six samples of 200 carcasses, with shares from 0.05 to 0.97",
            partial(planned, carcasses=200, genotyped=100, totals=[0.05, 0.2, 0.5, 0.8, 0.9, 0.97]),
            ["sample"],
        )
    ],
    "age": [
        Case("30 hauls of lingcod", partial(lingcod, 100), ["age"]),
        Case("haddock, most of them in a few hauls", haddock, ["age"]),
    ],
    "recovery": [
        Case("the paper's coho", partial(example, "coho-troll"), ["group", "area"]),
        Case("three times as many, with a dispersion of 4", clumped_coho, ["group", "area"]),
    ],
}

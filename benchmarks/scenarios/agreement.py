"""Populations on which `agreement` is tried: an ordinary one and a small one for each design."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

import fishtally as ft
from benchmarks.scenarios.age import lingcod
from benchmarks.scenarios.hatchery import planned
from benchmarks.scenarios.survival import Broods, few_codes
from fishtally.validation.age.simulation import AgePopulation
from fishtally.validation.escapement.known_run import EscapementPopulation


@dataclass(frozen=True)
class Case:
    """A population, and the groups that are checked."""

    description: str
    population: Callable
    by: list[str]


def example(name):
    return ft.validation.population(ft.datasets.load(name))


def few_tags():
    chinook = example("chinook-1989")
    return replace(chinook, harvest=chinook.harvest / 4)


def short_run(count):
    """Four weeks and five stocks, two of them rare."""
    strata = pd.DataFrame({"stratum": range(4), "trap_rate": [0.05, 0.1, 0.2, 0.1]})
    strata = strata.assign(count=count, wild_share=0.5, subsample_rate=0.7)
    stocks = pd.DataFrame({"stock": list("ABCDE"), "share": [0.5, 0.3, 0.15, 0.04, 0.01]})
    return EscapementPopulation(strata, strata[["stratum"]].merge(stocks, how="cross"))


def single_fish():
    fish = lingcod(10).census.fish.drop(columns="cluster")
    census = ft.AgeSurvey(fish=fish, class_edges=[0, 40, 60, np.inf], plus_age=7)
    return AgePopulation(census, aged=20, sampled=200)


def coho(scale, dispersion):
    fitted = example("coho-troll")
    return replace(fitted, rate=fitted.rate * scale, dispersion=dispersion)


CASES = {
    "harvest": [
        Case("the 1989 Chinook", partial(example, "chinook-1989"), ["fishery", "cohort"]),
        Case("a quarter as many", few_tags, ["fishery", "cohort"]),
    ],
    "escapement": [
        Case("5,000 fish in each of four weeks", partial(short_run, 5000), ["stock"]),
        Case("800 in each", partial(short_run, 800), ["stock"]),
    ],
    "hatchery": [
        Case(
            "400 carcasses",
            partial(planned, carcasses=400, genotyped=200, totals=[0.5]),
            ["hatchery"],
        ),
        Case(
            "60 carcasses", partial(planned, carcasses=60, genotyped=30, totals=[0.2]), ["hatchery"]
        ),
    ],
    "age": [
        Case("30 hauls of lingcod", partial(lingcod, 30), ["age"]),
        Case("200 single lingcod, 60 of them aged", single_fish, ["age"]),
    ],
    "recovery": [
        Case("the paper's coho, with a dispersion of 2", partial(coho, 1, 2.0), ["group"]),
        Case("a tenth as many, with no overdispersion", partial(coho, 0.1, 1.0), ["group"]),
    ],
    "survival": [
        Case("six broods of four codes", Broods, ["brood_year"]),
        Case("one to three small codes a brood", few_codes, ["brood_year"]),
    ],
}

"""Recovery: the paper's coho, whose groups are fully mixed, and groups that are not."""

import numpy as np

import fishtally as ft
from benchmarks.scenarios import Scenario

METHODS = ["closed-form", "bootstrap", "posterior", "hierarchical"]
OPTIONS = {"draws": 2000, "sampler": {"tune": 300, "cores": 1}}


def mixed():
    """The coho's rates as the paper fits them."""
    return ft.validation.population(ft.datasets.load("coho-troll"), formula="stratum + group")


def unmixed():
    """The coho's rates, with each group's share of each stratum moved by a factor of about 2."""
    fitted = mixed()
    factors = np.repeat(np.random.default_rng(0).lognormal(0, 0.7, (3, 20)), 2, axis=0)
    return ft.validation.recovery.RecoveryPopulation(
        fitted.survey, fitted.rate * factors.ravel(), 1.2
    )


SCENARIOS = [
    Scenario(
        name="coho",
        description="the paper's coho, fully mixed, by group",
        population=mixed,
        methods=METHODS,
        by=["group"],
        replicates=40,
        options=OPTIONS,
    ),
    Scenario(
        name="unmixed",
        description="groups that favour different strata, by group and area",
        population=unmixed,
        methods=METHODS,
        by=["group", "area"],
        replicates=20,
        options=OPTIONS,
    ),
]

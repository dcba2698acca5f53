"""Run composition: the paper's population, and some that are hard on pooling."""

from functools import partial

import numpy as np

import fishtally as ft
from benchmarks.scenarios import Scenario
from fishtally.validation.escapement import EscapementPopulation

METHODS = ["closed-form", "bootstrap", "posterior", "hierarchical"]
POOLING = {
    "joint": True,
    "traits": ["age", "stock"],
    "sampler": {"tune": 200, "cores": 1},
}


def paper():
    return ft.datasets.load("steelhead-population")


def late_stock():
    """Give each stock its own ages, and hold stock D back until it floods in at stratum 17."""
    base = paper()
    cells = base.composition.copy()
    stock = cells["stock"].map("ABCDEFGHIJ".index).to_numpy()
    age, stratum = cells["age"].astype(int).to_numpy(), cells["stratum"].astype(int).to_numpy()
    older = np.array([-1.2, 0.3, -0.4, 1.0, 1.4, 0.8, -0.8, 0.0, -0.2, -1.0])
    quirks = np.random.default_rng(0).normal(0, 0.4, (10, 5))
    share = cells["share"] * np.exp(older[stock] * (age - 5) + quirks[stock, age - 3])
    others = share.where(stock != 3, 0.0)
    late = (others.groupby([stratum, age, cells["sex"]]).transform("sum") * 2.0**age).where(
        stock == 3, 0.0
    )
    arrived = np.where(stratum >= 17, 0.4, 0.0)
    parts = [part / part.groupby(stratum).transform("sum") for part in (others, late)]
    cells["share"] = (1 - arrived) * parts[0] + arrived * parts[1]
    return EscapementPopulation(base.strata, cells)


def lone_stock():
    """Let stock G arrive at the peak of the run, and be the only one with ages of its own."""
    base = paper()
    cells = base.composition.copy()
    week, late = cells["stratum"].astype(int), cells["stock"] == "G"
    ages = cells.groupby([week, "age", "sex"])["share"].transform("sum")
    young = np.array([6.0, 2.5, 1.0, 0.4, 0.2])[cells["age"].astype(int) - 3]
    fish, arrived = (ages * young).where(late, cells["share"]), 0.15 * (week >= 13)
    part = arrived.where(late, 1 - arrived)
    cells["share"] = part * fish / fish.groupby([week, late]).transform("sum")
    return EscapementPopulation(base.strata, cells)


def _classical(by):
    estimators = ft.frequentist.escapement
    return Scenario(
        name=f"paper-{'-'.join(by)}",
        description=f"The paper's population, by {' and '.join(by)}",
        population=paper,
        methods={
            "closed-form": "closed-form",
            "closed-form, pooled": partial(estimators.closed_form, pooled=True),
            "bootstrap": "bootstrap",
        },
        by=by,
        level=0.9,
        replicates=2000,
        options={"draws": 500},
    )


SCENARIOS = [
    Scenario(
        name="small-groups",
        description="The paper's population: 50 groups of age by stock, independent of each other",
        population=paper,
        methods=["bootstrap", "hierarchical"],
        by=["age", "stock"],
        level=0.9,
        replicates=50,
        options=POOLING,
    ),
    Scenario(
        name="late-stock",
        description="The same, with a strong age-by-stock interaction and an abruptly late stock",
        population=late_stock,
        methods=METHODS,
        by=["age", "stock"],
        level=0.9,
        replicates=100,
        options=POOLING,
    ),
    Scenario(
        name="lone-stock",
        description="A stock that arrives at the peak, and alone has ages of its own",
        population=lone_stock,
        methods=["bootstrap", "hierarchical"],
        by=["age", "stock"],
        level=0.9,
        replicates=30,
        options=POOLING,
    ),
    *map(_classical, (["sex"], ["age"], ["stock"])),
]

"""Coverage studies of survival."""

from functools import partial

import fishtally as ft
from benchmarks.scenarios import Scenario
from tests.support.survival import Broods

CLASSICAL = ["closed-form", "bootstrap", "posterior"]
OPTIONS = {"draws": 2000, "sampler": {"tune": 300, "cores": 1}}
few_codes = partial(Broods, codes=(1, 2, 3, 2, 1, 3), sd=0.7, tagged=4000)

SCENARIOS = [
    Scenario(
        name="codes",
        description="six broods of four codes, which differ by a CV of 0.53, by brood",
        population=Broods,
        methods=[*CLASSICAL, "hierarchical"],
        by=["brood_year"],
        level=0.9,
        replicates=150,
        options=OPTIONS,
    ),
    Scenario(
        name="few-codes",
        description="one to three small codes a brood, with a CV of 0.8, by brood and fishery",
        population=few_codes,
        methods=[*CLASSICAL, "hierarchical"],
        by=["brood_year", "fishery"],
        level=0.9,
        replicates=60,
        options=OPTIONS,
    ),
    Scenario(
        name="few-codes-by-brood",
        description="the same, by brood: 4 to 100 tags each",
        population=few_codes,
        methods=CLASSICAL,
        by=["brood_year"],
        level=0.9,
        replicates=200,
        options={"draws": 1200},
    ),
    Scenario(
        name="sacramento",
        description="the Sacramento example, with new codes as unlike as its own, by brood",
        population=partial(ft.datasets.load, "sacramento-winter"),
        methods=CLASSICAL,
        by=["brood_year"],
        level=0.9,
        replicates=200,
        options={"draws": 1200},
    ),
]

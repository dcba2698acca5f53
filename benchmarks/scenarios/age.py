"""Coverage studies of the age composition of lingcod.

``python -m benchmarks.scenarios.age`` repeats the paper's Table 2, the bias of the two variances,
which takes many more surveys than a study with NUTS can afford.
"""

from functools import partial

import numpy as np
import pandas as pd

import fishtally as ft
from benchmarks.pages import RESULTS
from benchmarks.scenarios import DATA, Scenario
from fishtally.validation.age import AgePopulation


def lingcod(aged, data=DATA):
    """Draw 30 of 167 hauls whose ages are known, and age up to `aged` fish in each of 7 classes."""
    fish = pd.read_csv(data / "age" / "lingcod" / "aged-hauls.csv")
    names = {"Trawl_id": "cluster", "Length_cm": "length", "Age": "age"}
    census = ft.AgeSurvey(
        fish=fish[list(names)].rename(columns=names),
        class_edges=[0, *range(30, 81, 10), np.inf],
        plus_age=7,
    )
    return AgePopulation(census, aged=aged, sampled=30)


SCENARIOS = [
    Scenario(
        name=name,
        description=f"Lingcod: 30 hauls, up to {aged} fish aged in each of 7 length classes",
        population=partial(lingcod, aged),
        methods=["closed-form", "jackknife", "posterior", "hierarchical"],
        by=["age"],
        replicates=100,
        options={"draws": 2000, "sampler": {"tune": 250, "cores": 1}},
    )
    for name, aged in (("lingcod", 30), ("lingcod-sparse", 5))
]


def main():
    methods = ["closed-form", "jackknife"]
    study = ft.validation.coverage(lingcod(30), methods, replicates=2000, seed=1)
    table = study.table[
        ["age", "method", "truth", "variance_bias", "variance_bias_mcse", "coverage"]
    ]
    table.to_csv(RESULTS / "age-variance-bias.csv", index=False, float_format="%.5g")
    print(table.to_string(index=False))


if __name__ == "__main__":
    main()

"""Coverage studies of the age composition of lingcod.

``python -m benchmarks.scenarios.age`` repeats the paper's Table 2, the bias of the two variances,
which takes many more surveys than a study with NUTS can afford.
"""

from functools import partial

import fishtally as ft
from benchmarks.pages import RESULTS
from benchmarks.scenarios import DATA, Scenario
from tests.support import age

lingcod = partial(age.lingcod, data=DATA)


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

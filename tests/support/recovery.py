import numpy as np
import pandas as pd

CHOSEN = "group + area*week"
MODELS = [
    "group*area*week",
    "(group+area+week)^2",
    "group*area + area*week",
    CHOSEN,
    "group+area+week",
]


def random_table(seed, scale=1.0):
    """Three groups of two codes, in three areas and four weeks, with unequal everything."""
    rng = np.random.default_rng(seed)
    codes = pd.DataFrame(
        {"code": list("abcdef"), "group": list("xxyyzz"), "released": rng.integers(5000, 50_000, 6)}
    )
    strata = pd.MultiIndex.from_product(
        [range(1, 4), range(1, 5)], names=["area", "week"]
    ).to_frame(index=False)
    table = codes.merge(strata.assign(sampling_fraction=rng.uniform(0.1, 0.6, 12)), how="cross")
    rate = scale * 1e-3 * rng.lognormal(0, 0.4, len(table))
    return table.assign(
        recovered=rng.poisson(table["released"] * table["sampling_fraction"] * rate)
    )

"""Survival populations written without the package's own simulator."""

import numpy as np
import pandas as pd

import fishtally as ft

CELLS = pd.DataFrame(
    {
        "years": [2, 3, 3, 3, 4, 4],
        "fishery": ["50", "10", "40", "50", "10", "50"],
        "expansion": [1.0, 5.0, 3.0, 1.0, 8.0, 1.5],
        "share": [0.05, 0.25, 0.1, 0.25, 0.15, 0.2],
    }
)


def broods(rng, survival=(0.002, 0.005, 0.01), codes=5, sd=0.5, tagged=20_000, **options):
    """Give a survey of binomial fish, with log-normal codes, and each code's true survival."""
    brood = np.repeat(np.arange(len(survival)), codes)
    size = np.round(tagged * rng.lognormal(0, 0.4, len(brood))).astype(int)
    own = np.asarray(survival)[brood] * rng.lognormal(-(sd**2) / 2, sd, len(brood))
    releases = pd.DataFrame({"cohort": [f"c{k:03d}" for k in range(len(brood))]})
    releases = releases.assign(brood_year=2001 + brood, tagged=size, species="Coho")
    fish = rng.multinomial(rng.binomial(size, own), CELLS["share"])
    cells = releases[["cohort", "brood_year"]].merge(CELLS, how="cross")
    tags = cells[["cohort", "fishery", "expansion"]].assign(
        year=cells["brood_year"] + cells["years"],
        recovered=rng.binomial(fish.ravel(), 1 / cells["expansion"]),
    )
    return ft.SurvivalSurvey(releases=releases, recoveries=tags, **options), own

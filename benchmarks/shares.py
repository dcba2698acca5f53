"""Score the intervals of shares, and rewrite their table in docs/choosing.md."""

import argparse
import warnings

import numpy as np
import pandas as pd

import fishtally as ft
from benchmarks.pages import markdown, publish

LEVEL, REPLICATES = 0.9, 300
SHARES = {
    "chinook-1989": ["fishery", "cohort"],
    "george-river": ["year", "age"],
    "sacramento-winter": ["brood_year", "fate"],
}


def covered(population, by, method, seed):
    """Tell for each group whether one survey's interval holds its share of the first label."""
    survey = population.simulate(np.random.default_rng(seed))
    table = ft.estimate(survey, method, seed=seed, draws=1000).summary(by, LEVEL, share_of=by[0])
    truth = population.truth(by).query("truth > 0")
    share = truth["truth"] / truth.groupby(by[0])["truth"].transform("sum")
    rows = truth[by].assign(share=share).merge(table, "left").set_index(by)
    return rows["share"].between(rows["lower"], rows["upper"])  # A missing row is a miss.


def row(example, by, method):
    population = ft.validation.population(ft.datasets.load(example), by=by)
    hits = pd.DataFrame([covered(population, by, method, seed) for seed in range(REPLICATES)])
    return {
        "example": f"`{example}`: {by[1]} within {by[0]}",
        "method": f"`{method}`",
        "coverage": f"{hits.mean(axis=None):.3f} ({hits.mean(axis=1).sem():.3f})",
        "worst group": f"{hits.mean().min():.2f}",
    }


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    warnings.simplefilter("ignore", ft.FishtallyWarning)
    rows = [
        row(*case, method) for case in SHARES.items() for method in ("closed-form", "posterior")
    ]
    publish("choosing.md", "shares", markdown(pd.DataFrame(rows)))

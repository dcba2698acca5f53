"""Test harvest intervals on real tags with a known answer.

Keep a random quarter of the decoded tags, and estimate by tag code how many there were. Every
tagged fish then counts as a fish, so theta is 1 and the chance of finding one is a quarter.

    python -m benchmarks.harvest_thinning [--repeats 3]
"""

import argparse

import numpy as np
import pandas as pd

import fishtally as ft
from benchmarks.pages import markdown, publish
from benchmarks.scenarios import DATA
from fishtally.validation.scores import interval_score

KEPT, LEVEL = 0.25, 0.9
METHODS = {
    "normal": ("closed-form", "normal"),
    "closed-form": ("closed-form", None),
    "hierarchical": ("hierarchical", None),
}


def thinned(survey, rng):
    losses = ["marked", "heads", "tags", "decoded"]
    strata = survey.strata.drop(columns=losses).assign(catch=survey.strata["sampled"] / KEPT)
    tagged = survey.cohorts["released"] * survey.cohorts["tagged_fraction"]
    cohorts = survey.cohorts.assign(tagged_fraction=1.0, visible_fraction=1.0, released=tagged)
    kept = rng.binomial(survey.recovered.astype(int), KEPT)
    recoveries = survey.recoveries.assign(recovered=kept)
    return ft.HarvestSurvey(strata=strata, cohorts=cohorts, recoveries=recoveries, strict=False)


def repeat(survey, seed):
    truth = survey.recoveries.groupby("cohort")["recovered"].sum()
    sample = thinned(survey, np.random.default_rng(seed))
    classic = ft.estimate(sample).summary().iloc[0]
    for name, (method, interval) in METHODS.items():
        result = ft.estimate(sample, method, seed=seed)
        table = (
            result.summary("cohort", LEVEL, interval=interval).set_index("cohort").loc[truth.index]
        )
        yield {
            "method": name,
            "coverage": truth.between(table["lower"], table["upper"]).mean(),
            "score": interval_score(table["lower"], table["upper"], truth, LEVEL).mean(),
            "shift": abs(result.summary()["estimate"][0] - classic["estimate"]) / classic["se"],
            "converged": result.diagnostics is None or result.diagnostics.passed,
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    tables = []
    for name in ("california-2010", "washington-2011"):
        survey = ft.read_harvest(DATA / "harvest" / name)
        rows = pd.DataFrame([row for seed in range(repeats) for row in repeat(survey, seed)])
        means = rows.groupby("method", sort=False)[["coverage", "score", "converged"]].mean()
        table = {
            "data": name,
            "method": "`" + means.index + "`",
            "coverage": means["coverage"].round(3),
            "interval score": means["score"].round(1),
            "against normal": (means["score"] / means["score"]["normal"]).round(2),
            "largest shift of the total (SE)": rows.groupby("method")["shift"].max().round(2),
            "converged": means["converged"].map("{:.0%}".format),
        }
        tables.append(pd.DataFrame(table, index=means.index))
        print(tables[-1].to_string(index=False), flush=True)
    publish("choosing.md", "thinning", markdown(pd.concat(tables)))


if __name__ == "__main__":
    main()

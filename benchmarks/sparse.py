"""Score the intervals for small and empty groups, on a sparse population in each design.

    python -m benchmarks.sparse [DESIGN...] [--jobs 2]

Designs that are not named keep their rows.
"""

import argparse
from dataclasses import replace
from functools import partial

import pandas as pd

import fishtally as ft
from benchmarks.pages import RESULTS, markdown, publish
from benchmarks.scenarios import DATA
from benchmarks.scenarios.age import lingcod
from benchmarks.scenarios.escapement import late_stock
from benchmarks.scenarios.hatchery import planned

LEVEL, REPLICATES = 0.9, 200


def few_coho():
    fitted = ft.validation.population(ft.datasets.load("coho-troll"))
    return replace(fitted, rate=fitted.rate / 30)


POPULATIONS = {
    "harvest": (
        "California's tags of 2010 sampled again, by tag code",
        lambda: ft.read_harvest(DATA / "harvest" / "california-2010"),
        ["cohort"],
    ),
    "escapement": ("a run with a late stock, by age and stock", late_stock, ["age", "stock"]),
    "hatchery": (
        "five samples of 100 carcasses with shares of 0.02 to 0.1, by sample and hatchery",
        partial(planned, carcasses=100, genotyped=50, totals=[0.02, 0.04, 0.06, 0.08, 0.1]),
        ["sample", "hatchery"],
    ),
    "age": ("30 hauls of lingcod with 5 aged in each class, by age", partial(lingcod, 5), ["age"]),
    "recovery": ("a thirtieth of the paper's coho, by group and area", few_coho, ["group", "area"]),
}


def closed_form(by, interval, survey):
    """Take the analytic method: with clusters that is the jackknife, whose own interval is t."""
    result = ft.estimate(survey, "jackknife" if survey.design == "age" else "closed-form")
    return result.summary(by, LEVEL, interval=interval)


def rows(design, jobs):
    description, population, by = POPULATIONS[design]
    default = {"escapement": "bootstrap", "age": "jackknife"}.get(design, "closed-form")
    methods = {f"`{kind}`": partial(closed_form, by, kind) for kind in ("normal", "small-sample")}
    methods[f"the default of `{default}`"] = default
    study = ft.validation.coverage(
        population(),
        methods,
        by=by,
        level=LEVEL,
        replicates=REPLICATES,
        seed=1,
        jobs=jobs,
        draws=1000,
    )
    worst, normal = study.table.groupby("method")["coverage"].min(), study.overall.iloc[0]
    for number, row in study.overall.iterrows():
        yield {
            "population": "" if number else f"{design}: {description}",
            "interval": row.method,
            "coverage": f"{row.coverage:.3f} ({row.coverage_mcse:.3f})",
            "worst group": f"{worst[row.method]:.2f}",
            "interval score": f"{row.interval_score:.4g} ({row.interval_score_mcse:.2g})",
            "against normal": f"{row.interval_score / normal.interval_score:.2f}",
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=list(POPULATIONS))
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    paths = {design: RESULTS / f"sparse-{design}.csv" for design in POPULATIONS}
    for design in arguments.designs:
        table = pd.DataFrame(rows(design, arguments.jobs))
        print(table.to_string(index=False), flush=True)
        table.to_csv(paths[design], index=False)
    tables = [pd.read_csv(path, dtype=str).fillna("") for path in paths.values() if path.exists()]
    publish("choosing.md", "sparse", markdown(pd.concat(tables)))


if __name__ == "__main__":
    main()

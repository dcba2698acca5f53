"""Score the intervals for small and empty groups, on sparse populations of each design.

    python -m benchmarks.sparse [POPULATION...] [--jobs 2]

Populations that are not named keep their rows.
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
from fishtally.validation.age import AgePopulation

LEVEL, REPLICATES = 0.9, 200


def few_coho():
    fitted = ft.validation.population(ft.datasets.load("coho-troll"), formula="stratum + group")
    return replace(fitted, rate=fitted.rate / 30)


def single_fish(name, length, width, plus_age, **effort):
    fish = pd.read_csv(DATA / "age" / name / "fish.csv").rename(columns={length: "length"})
    known = fish[["length", "age"]].dropna()
    return AgePopulation(ft.AgeSurvey(fish=known, class_width=width, plus_age=plus_age), **effort)


POPULATIONS = {
    "harvest": (
        "California's tags of 2010 sampled again, by tag code",
        lambda: ft.read_harvest(DATA / "harvest" / "california-2010"),
        ["cohort"],
    ),
    "harvest-washington": (
        "Washington's tags of 2011 sampled again, by tag code",
        lambda: ft.read_harvest(DATA / "harvest" / "washington-2011"),
        ["cohort"],
    ),
    "escapement": ("a run with a late stock, by age and stock", late_stock, ["age", "stock"]),
    "hatchery": (
        "five samples of 100 carcasses with shares of 0.02 to 0.1, by sample and hatchery",
        partial(planned, carcasses=100, genotyped=50, totals=[0.02, 0.04, 0.06, 0.08, 0.1]),
        ["sample", "hatchery"],
    ),
    "age": ("30 hauls of lingcod with 5 aged in each class, by age", partial(lingcod, 5), ["age"]),
    "age-rock-bass": (
        "200 rock bass with 5 aged in each class, by age",
        partial(single_fish, "rock-bass", "tl", 25, 10, aged=5, sampled=200),
        ["age"],
    ),
    "age-snapper": (
        "400 snapper with 4 aged in each class, by age; rare ages often have no row",
        partial(single_fish, "snapper", "len", 5, 12, aged=4, sampled=400),
        ["age"],
    ),
    "recovery": ("a thirtieth of the paper's coho, by group and area", few_coho, ["group", "area"]),
}


def closed_form(by, interval, survey):
    """Take the analytic method: with clusters that is the jackknife, whose own interval is t."""
    result = ft.estimate(
        survey, "jackknife" if getattr(survey, "clustered", False) else "closed-form"
    )
    return result.summary(by, LEVEL, interval=interval)


def rows(name, jobs):
    description, population, by = POPULATIONS[name]
    design = name.partition("-")[0]
    default = {"escapement": "bootstrap", "age": "jackknife"}.get(name, "closed-form")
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
    parser.add_argument("populations", nargs="*", default=list(POPULATIONS))
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    paths = {name: RESULTS / f"sparse-{name}.csv" for name in POPULATIONS}
    for name in arguments.populations:
        table = pd.DataFrame(rows(name, arguments.jobs))
        print(table.to_string(index=False), flush=True)
        table.to_csv(paths[name], index=False)
    tables = [pd.read_csv(path, dtype=str).fillna("") for path in paths.values() if path.exists()]
    publish("choosing.md", "sparse", markdown(pd.concat(tables)))


if __name__ == "__main__":
    main()

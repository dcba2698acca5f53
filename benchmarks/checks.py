"""Measure how the checks themselves perform, and rewrite the tables in docs/validation.md.

    python -m benchmarks.checks [agreement|comparison|calibration[:DESIGN]...] [--jobs 2]

Parts that are not named keep their rows.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd

import fishtally as ft
from benchmarks.pages import RESULTS, markdown, publish
from benchmarks.scenarios.agreement import CASES
from benchmarks.scenarios.comparison import UNLIKE
from fishtally.designs import DESIGNS
from fishtally.validation.populations import design_module
from fishtally.validation.workers import run_each

SURVEYS, FITS, DATA_SETS = 50, 100, 10
SHORT = {"simulations": 100, "draws": 2000}


def one_survey(case, seed):
    survey = case.population().simulate(np.random.default_rng(seed))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ft.FishtallyWarning)
        try:
            result = ft.validation.agreement(survey, case.by, seed=seed, **SHORT)
        except ft.InputError as error:
            print(seed, error, flush=True)
            return False, 0, 0
    if differs := (result.table["verdict"] == "differs").any():
        print(seed, result.details.query("verdict == 'differs'").to_string(), flush=True)
    return differs, (result.table["route"] != "").sum(), len(result.table)


def agreement(design, jobs):
    for case in CASES[design]:
        found = run_each(partial(one_survey, case), range(SURVEYS), jobs)
        alarms, judged, groups = zip(*found, strict=True)
        yield {
            "design": design,
            "population": f"{case.description}, by {' and '.join(case.by)}",
            "groups judged": f"{sum(judged)} of {sum(groups)}",
            "false alarms": f"{sum(alarms)} of {np.count_nonzero(groups)} surveys",
        }


def one_comparison(design, seed):
    survey = UNLIKE[design][1](np.random.default_rng(seed))
    sampler = {"tune": 250, "retry": False, "cores": 1}
    result = ft.validation.compare_models(
        survey, folds=2, draws=800, seed=seed, progress=False, sampler=sampler
    )
    print(design, seed, result.table.round(1).to_numpy().tolist(), flush=True)
    return result.best


def comparison(design, jobs):
    best = list(run_each(partial(one_comparison, design), range(DATA_SETS), jobs))
    counts = {name: best.count(f"{name} pooling") for name in ("complete", "partial", "no")}
    yield {"design": design, "data": UNLIKE[design][0]} | {
        f"{k} pooling": n for k, n in counts.items()
    }


def calibration(design, jobs):
    for model in design_module(design).PRIOR_CASES:
        result = ft.validation.calibration(design, model, replicates=FITS, seed=1, jobs=jobs)
        yield {
            "design": design,
            "model": f"`{model}`",
            "fits": f"{FITS}, {result.unconverged} unconverged",
            "quantities": len(result.table),
            "least p-value": f"{result.table['p_value'].min():.2g}",
            "passed": "yes" if result.passed else "NO",
        }


def main():
    parts = {"agreement": agreement, "comparison": comparison, "calibration": calibration}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ft.FishtallyWarning)
    for part in arguments.parts:
        name, _, only = part.partition(":")
        paths = {design: RESULTS / f"{name}-{design}.csv" for design in DESIGNS}
        for design in [only] if only else DESIGNS:
            table = pd.DataFrame(parts[name](design, arguments.jobs))
            print(table.to_string(index=False), flush=True)
            table.to_csv(paths[design], index=False)
        tables = [pd.read_csv(path, dtype=str) for path in paths.values() if path.exists()]
        publish("validation.md", name, markdown(pd.concat(tables)))


if __name__ == "__main__":
    main()

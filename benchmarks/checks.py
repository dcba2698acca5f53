"""Measure how the checks themselves perform, and rewrite the tables in docs/validation.md.

    python -m benchmarks.checks [agreement|calibration[:DESIGN]...] [--jobs 2]

Parts that are not named keep their rows.
"""

import argparse
import warnings
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

import fishtally as ft
from benchmarks.pages import RESULTS, markdown, publish
from benchmarks.scenarios.agreement import CASES
from fishtally.designs import DESIGNS
from fishtally.validation.populations import checks, design_module
from fishtally.validation.workers import run_each

SURVEYS, PLANTED, FITS = 100, 5, 100


@dataclass(frozen=True)
class WrongErrors:
    """A distribution whose standard errors are off by a factor."""

    right: object
    factor: float

    def tally(self, grouping):
        """Scale the right variance."""
        tally = self.right.tally(grouping)
        return replace(tally, variance=tally.variance * self.factor**2)


def with_wrong_errors(survey, by, factor, **options):
    """Put on trial the design's own estimator, with its standard errors scaled."""
    method = checks(survey).reference

    def wrong(data):
        result = ft.estimate(data, method)
        return replace(result, distribution=WrongErrors(result.distribution, factor))

    return ft.validation.agreement(survey, by, estimator=wrong, **options)


def caught(survey, by, factor, **options):
    """Say for each group of 100 tags or fish whether its wrong standard error differs."""
    table = with_wrong_errors(survey, by, factor, **options).table
    return (table["verdict"][(table["n"] >= 100) & (table["se"] > 0)] == "differs").tolist()


def one_survey(case, seed):
    survey, catches = case.population().simulate(np.random.default_rng(seed)), []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ft.FishtallyWarning)
        result = ft.validation.agreement(survey, case.by, seed=seed)
        for factor in (0.7, 1.3) if seed < PLANTED else ():
            catches += caught(survey, case.by, factor, seed=seed, simulations=20)
    if not result.passed:
        print(seed, result.details.query("verdict == 'differs'").to_string(), flush=True)
    return not result.passed, result.table["verdict"].isin(["agrees", "differs"]).sum(), catches


def agreement(design, jobs):
    for case in CASES[design]:
        found = run_each(partial(one_survey, case), range(SURVEYS), jobs)
        alarms, judged, catches = zip(*found, strict=True)
        yield {
            "design": design,
            "population": f"{case.description}, by {' and '.join(case.by)}",
            "groups judged": f"{np.mean(judged):.0f}",
            "false alarms": f"{sum(alarms)} of {SURVEYS} surveys",
            "wrong errors caught": f"{sum(map(sum, catches))} of {sum(map(len, catches))}",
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
    parts = {"agreement": agreement, "calibration": calibration}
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

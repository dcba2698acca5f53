"""Measure how the checks themselves perform, and rewrite the tables in docs/validation.md.

    python -m benchmarks.checks [agreement|calibration[:DESIGN]...]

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
from benchmarks.scenarios.harvest import many_cohorts
from fishtally.designs import DESIGNS
from fishtally.validation.populations import design_module

SURVEYS, PLANTED, FITS = 40, 3, 40
QUICK = {"simulations": 20, "draws": 2000}


def _example(name):
    return ft.validation.population(ft.datasets.load(name))


def _large_harvest():
    small = many_cohorts()
    return replace(small, harvest=small.harvest * 12)


def _hatchery():
    plan = ft.datasets.load("hatchery-problem-1")
    effort = {"carcasses": 200, "genotyped": 100, "genotyped_marked": 20}
    return ft.validation.hatchery.HatcheryPopulation.planned(plan, totals=[0.5] * 5, **effort)


POPULATIONS = {
    "harvest": (_large_harvest, ["cohort"]),
    "escapement": (partial(ft.datasets.load, "steelhead-population"), ["age", "stock"]),
    "hatchery": (_hatchery, ["sample", "hatchery"]),
    "age": (partial(_example, "swordfish-simulated"), ["age"]),
    "recovery": (partial(_example, "coho-troll"), ["group", "area"]),
}


@dataclass(frozen=True)
class WrongErrors:
    """A distribution whose standard errors are off by a factor."""

    right: object
    factor: float

    def tally(self, grouping):
        """Scale the right variance."""
        tally = self.right.tally(grouping)
        return replace(tally, variance=tally.variance * self.factor**2)


def caught(survey, by, factor, **options):
    """Plant a wrong standard error, and see whether the group nearest 100 tags or fish differs."""
    method = design_module(survey.design).checks(survey).reference

    def wrong(data):
        result = ft.estimate(data, method)
        return replace(result, distribution=WrongErrors(result.distribution, factor))

    table = ft.validation.agreement(survey, by, estimator=wrong, **options).table
    return table["verdict"][(table["n"] - 100).abs().idxmin()] == "differs"


def agreement(design):
    make, by = POPULATIONS[design]
    population, alarms, judged, catches = make(), [], [], []
    for seed in range(SURVEYS):
        survey = population.simulate(np.random.default_rng(seed))
        result = ft.validation.agreement(survey, by, seed=seed, **QUICK)
        alarms.append(not result.passed)
        judged.append(result.table["verdict"].isin(["agrees", "differs"]).sum())
        if not result.passed:
            print(result.details.query("verdict == 'differs'").to_string(), flush=True)
        if seed < PLANTED:
            catches += [caught(survey, by, factor, seed=seed, **QUICK) for factor in (0.7, 1.3)]
    yield {
        "design": design,
        "groups judged": f"{np.mean(judged):.0f}, by {' and '.join(by)}",
        "false alarms": f"{sum(alarms)} of {SURVEYS} surveys",
        "wrong errors caught": f"{sum(catches)} of {len(catches)}",
    }


def calibration(design):
    for model in design_module(design).PRIOR_CASES:
        result = ft.validation.calibration(design, model, replicates=FITS, draws=400, seed=1)
        yield {
            "design": design,
            "model": f"`{model}`",
            "fits": f"{FITS}, {result.unconverged} unconverged",
            "quantities": len(result.table),
            "least p-value": f"{result.table['p_value'].min():.2g}",
            "passed": "yes" if result.passed else "NO",
        }


def main():
    checks = {"agreement": agreement, "calibration": calibration}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(checks))
    warnings.simplefilter("ignore", ft.FishtallyWarning)
    for part in parser.parse_args().parts:
        name, _, only = part.partition(":")
        paths = {design: RESULTS / f"{name}-{design}.csv" for design in DESIGNS}
        for design in [only] if only else DESIGNS:
            table = pd.DataFrame(checks[name](design))
            print(table.to_string(index=False), flush=True)
            table.to_csv(paths[design], index=False)
        tables = [pd.read_csv(path, dtype=str) for path in paths.values() if path.exists()]
        publish("validation.md", name, markdown(pd.concat(tables)))


if __name__ == "__main__":
    main()

"""Steinhorst et al. (2017): the simulation's results, and the precision of the 2011 run.

The CSV files beside this module hold Supplementary Table 3, and Tables 3 and 4.
"""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from fishtally import datasets
from fishtally.errors import FishtallyWarning
from fishtally.frequentist.escapement import bootstrap, closed_form
from fishtally.surveys.escapement import EscapementSurvey
from fishtally.validation.escapement import EscapementPopulation
from fishtally.validation.printed.figure import Figure
from fishtally.validation.studies import coverage

_HOME = Path(__file__).parent
_Z = 4.0  # Monte Carlo standard errors.
_THEIR_SAMPLES, _OUR_SAMPLES = 500, 40
_SCALE = 10**6  # The estimators take whole trapped fish, so the expected sample is enlarged.
_MEAN_COVERAGE = {  # Pooled with normal intervals, and stratified with the bootstrap.
    "sex": (0.896, 0.883),
    "age": (0.877, 0.890),
    "stock": (0.815, 0.890),
    "age:stock": (0.852, 0.881),
}
_OTHER_TRUTH = (
    "The stratified estimator is unbiased, yet its printed bias for this group is far beyond Monte "
    "Carlo error. The authors' true value seems to have differed from the printed population's."
)
_UNEXPLAINED = (
    "Not reproduced. For ages, the printed pooled biases nearly repeat the stratified ones, though "
    "the printed population's ages change with its sampling rate. The cause is not known."
)
_TOO_NARROW = (
    "Too narrow for the number of fish examined. SCOBI resamples a second factor as if the whole "
    "estimated abundance had been examined."
)


def figures() -> Iterator[Figure]:
    """Recompute what the printed population and sample sizes allow."""
    population = datasets.load("steelhead-population")
    yield from _biases(population)
    yield from _coverages(population)
    yield from _half_widths()


def _biases(population: EscapementPopulation) -> Iterator[Figure]:
    """Run both estimators on the expected sample.

    Where a printed bias is in doubt they are held to arithmetic instead: pooling weights a stratum
    by its examined fish, where the truth weights it by its run.
    """
    printed = pd.read_csv(_HOME / "escapement-bias.csv").set_index(["factor", "level", "method"])
    bias = printed["percent_bias"].to_dict()
    strata = population.strata.set_index("stratum")
    wild = strata["count"] * strata["wild_share"]
    examined = wild * strata["trap_rate"] * strata["subsample_rate"]
    cells = population.composition
    enlarged = replace(
        population, strata=population.strata.assign(count=lambda s: s["count"] * _SCALE)
    )
    sample = enlarged._expected(*strata[["trap_rate", "subsample_rate"]].to_numpy().T)
    for factor in _MEAN_COVERAGE:
        level = cells[factor.split(":")].agg(":".join, axis=1)
        truth, seen = (
            (cells["share"] * cells["stratum"].map(fish)).groupby(level).sum()
            for fish in (wild, examined)
        )
        pooled = 100 * (seen / seen.sum() * wild.sum() / truth - 1)
        estimates = {
            method: _estimates(sample, factor.split(":"), method == "pooled")
            for method in ("pooled", "stratified")
        }
        for name in truth.index:
            tolerance = _Z * 100 / np.sqrt(seen[name] * _THEIR_SAMPLES)
            odd = abs(bias[factor, name, "stratified"]) > 0.75 * tolerance
            for method, expected in (("pooled", pooled[name]), ("stratified", 0.0)):
                repeated = (factor, method) == ("age", "pooled") and name in ("3", "6")
                yield Figure(
                    "Suppl. Table 3",
                    f"% bias, {method}, {factor} {name}",
                    bias[factor, name, method],
                    round(100 * (estimates[method][name] / truth[name] - 1), 4),
                    tolerance,
                    _UNEXPLAINED if repeated else _OTHER_TRUTH if odd else "",
                    expected,
                )


def _estimates(sample: EscapementSurvey, by: list[str], pooled: bool) -> pd.Series:
    with warnings.catch_warnings(action="ignore", category=FishtallyWarning):
        table = closed_form(sample, pooled=pooled).summary(by)
    return table["estimate"].set_axis(table[by].astype(str).agg(":".join, axis=1)) / _SCALE


def _normal(by: list[str], survey: EscapementSurvey) -> pd.DataFrame:
    return closed_form(survey, pooled=True).summary(by, 0.9, interval="normal")


def _percentile(by: list[str], survey: EscapementSurvey, seed: int) -> pd.DataFrame:
    return bootstrap(survey, draws=200, seed=seed).summary(by, 0.9, interval="percentile")


def _coverages(population: EscapementPopulation) -> Iterator[Figure]:
    for factor, printed in _MEAN_COVERAGE.items():
        by = factor.split(":")
        methods = {"pooled": partial(_normal, by), "stratified": partial(_percentile, by)}
        overall = coverage(
            population,
            methods,  # type: ignore[arg-type]
            by=by,
            level=0.9,
            replicates=_OUR_SAMPLES,
            seed=1,
            progress=False,
        ).overall
        for row, value in zip(overall.itertuples(), printed, strict=True):
            tolerance = _Z * row.coverage_mcse * np.sqrt(1 + _OUR_SAMPLES / _THEIR_SAMPLES)
            name = f"mean coverage, {row.method}, {factor}"
            yield Figure("Suppl. Table 4", name, value, row.coverage, tolerance)


def _half_widths() -> Iterator[Figure]:
    """Add a random sample's error to the wild total's. The strata of 2011 are not printed."""
    total, *groups = pd.read_csv(_HOME / "escapement-2011.csv").itertuples()
    for row in groups:
        sampling = 164.5**2 * (1 - row.abundance / total.abundance) / row.n
        computed = np.sqrt(sampling + total.half_width_individual**2)
        second = "BY" in row.group or row.group in ("Females", "Males")
        yield Figure(
            f"Table {row.table}",
            f"% half-width, {row.group}",
            row.half_width_individual,
            computed,
            0.15 * computed,  # For unequal sampling rates, and 500 bootstrap replicates.
            _TOO_NARROW if second else "",
        )

"""Bernard and Clark (1996): Tables 5, 6 and 7, and the figures in the text."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fishtally import datasets
from fishtally.frequentist.harvest import bootstrap, closed_form, expansion_bias
from fishtally.frequentist.harvest.resampling import creel_size
from fishtally.results.estimate import Estimate
from fishtally.surveys.harvest.tagged_fractions import expansion_cv
from fishtally.validation.printed.figure import Figure

_COHORTS = ("Whitman Lake", "Neets Bay")
_COLUMNS = ("harvest", "unbiased variance", "large-sample variance", "bootstrap variance")
# For each stratum: the four columns of each cohort, then the covariance.
_TABLE_5: dict[str, dict[str, tuple[float | None, ...]]] = {
    "chinook-1989": {
        "troll-1": (26, 140, 141, 138, 57, 3243, 3243, 3146, -2),
        "troll-2": (23, 80, 80, 80, 323, 12714, 12750, 12508, -3),
        "troll-3": (49, 735, 748, 736, 0, 0, 0, 0, 0),
        "troll-4": (21, 64, 64, 65, 37, 1309, 1309, 1377, 0),
        "troll-5": (18, 142, 143, 140, 160, 12250, 12570, 12292, -11),
        "troll-6": (31, 133, 133, 131, 233, 10610, 10618, 10635, -1),
        "sport-1": (34, None, 214, 219, 122, None, 7422, 7703, 60),
        "sport-2": (46, None, 719, 752, 273, None, 38565, 40563, 502),
        "sport-3": (82, None, 2341, 2395, 486, None, 122604, 119921, 1594),
        "sport-4": (42, None, 844, 867, 0, None, 0, 0, 0),
    },
    "coho-1989": {
        "troll-1": (59, 1697, 1698, 1728, 290, 83541, 83541, 86434, -4),
        "troll-2": (682, 12585, 12596, 12272, 1142, 216011, 216038, 226960, -19),
        "troll-3": (446, 7501, 7503, 7086, 2264, 392062, 392111, 397313, -11),
    },
    "coho-hypothetical": {
        "large": (1131, 122775, 126835, 113250, 11050, 11.811e6, 12.199e6, 11.430e6, -0.044e6),
        "small": (45, 2002, 2002, 2031, 442, 194912, 194912, 171364, -0.014e6),
    },
}
_TABLE_6 = {
    "sport-1": (444, 4342, 2112),
    "sport-2": (1026, 22059, 6362),
    "sport-3": (3299, 70209, 20165),
}
_TABLE_7 = {200: (31, 12, 5), 300: (24, 7, 3), 400: (17, 5, 2), 500: (13, 4, 2), 2000: (3, 1, 1)}
_REPLICATES = 10_000


def figures() -> Iterator[Figure]:
    """Yield each printed number beside its recomputed value."""
    for example, strata in _TABLE_5.items():
        yield from _table_5(example, strata)
    yield from _table_6()
    yield from _table_7()
    yield from _text()


def _cells(result: Estimate, column: str) -> dict[tuple[str, str], float]:
    return result.summary(["stratum", "cohort"]).set_index(["stratum", "cohort"])[column].to_dict()


def _covariance(result: Estimate, stratum: str) -> float:
    both = result.summary("stratum").set_index("stratum")["se"][stratum]
    return (both**2 - sum(_cells(result, "se")[stratum, name] ** 2 for name in _COHORTS)) / 2


def _table_5(example: str, strata: dict[str, tuple[float | None, ...]]) -> Iterator[Figure]:
    survey = datasets.load(example)
    usual, unbiased = closed_form(survey), closed_form(survey, unbiased=True)
    draws = bootstrap(survey, draws=_REPLICATES, seed=1, creel=True).draws(["stratum", "cohort"])
    harvest, exact, large = _cells(usual, "estimate"), _cells(unbiased, "se"), _cells(usual, "se")
    for stratum, row in strata.items():
        for cohort, printed in zip(_COHORTS, (row[:4], row[4:8]), strict=True):
            cell, replicates = (stratum, cohort), draws.sel(stratum=stratum, cohort=cohort)
            squares = (replicates.to_numpy() - float(replicates.mean())) ** 2
            computed = (harvest[cell], exact[cell] ** 2, large[cell] ** 2, squares.mean())
            # Both bootstraps, the paper's and this one, have Monte Carlo error.
            errors = (0, 0, 0, 4 * squares.std() * np.sqrt(2 / _REPLICATES))
            for column, value, ours, error in zip(_COLUMNS, printed, computed, errors, strict=True):
                if value is not None:
                    name = f"{example} {stratum}, {cohort}: {column}"
                    figure = Figure(
                        "Table 5", name, value, ours, error + (500 if value > 1e6 else 0.51)
                    )
                    yield replace(figure, **_ERRATA.get((value, column), {}))
        sport = stratum.startswith("sport")
        covariance = _covariance(usual if sport else unbiased, stratum)
        yield Figure(
            "Table 5",
            f"{example} {stratum}: covariance",
            row[8] or 0,
            covariance,
            500 if example == "coho-hypothetical" else 2 if sport else 0.51,
        )


_UNEXPLAINED = (
    "The bootstrap of the made-up fisheries does not reproduce. Their cohorts hold every tag, so "
    "Table 4's third group is often negative, and the small one often decodes no tag; the paper "
    "does not say what it did in either case."
)
_ERRATA: dict[tuple[float, str], dict[str, Any]] = {
    (12250, "unbiased variance"): {"erratum": "Two digits are transposed.", "corrected": 12520},
} | {(value, "bootstrap variance"): {"erratum": _UNEXPLAINED} for value in (113250, 2031, 171364)}


def _table_6() -> Iterator[Figure]:
    survey = datasets.load("chinook-1989")
    supposed = replace(
        survey,
        strata=survey.strata.assign(catch_cv=0.5),
        cohorts=survey.cohorts.assign(tagged_fraction=0.4486, visible_fraction=0.4486),
    )
    result = closed_form(supposed)
    erratum = (
        "The second cohort's columns follow neither from the stated theta, 0.4486, nor from 0.0504."
    )
    for stratum, (first, second, twice) in _TABLE_6.items():
        variances = [_cells(result, "se")[stratum, name] ** 2 for name in _COHORTS]
        yield Figure("Table 6", f"{stratum}: first variance", first, variances[0], 0.51)
        yield Figure("Table 6", f"{stratum}: second variance", second, variances[1], 0.51, erratum)
        covariance = 2 * _covariance(result, stratum)
        yield Figure(
            "Table 6", f"{stratum}: twice the covariance", twice, covariance, 0.51, erratum
        )


def _table_7() -> Iterator[Figure]:
    for inspected, row in _TABLE_7.items():
        for theta, printed in zip((0.02, 0.05, 0.10), row, strict=True):
            # The paper's values are means of 100,000 simulations.
            error = 400 * expansion_cv(theta, inspected) / np.sqrt(100_000)
            name = f"percent bias of 1/theta, s = {inspected}, theta = {theta}"
            yield Figure(
                "Table 7", name, printed, 100 * expansion_bias(theta, inspected), 0.51 + error
            )


def _text() -> Iterator[Figure]:
    chinook, coho = (closed_form(datasets.load(name)) for name in ("chinook-1989", "coho-1989"))
    erratum = "The printed total is 0.02% or less short of the sum of equations 13 and 14."
    for name, row, harvest, variance, corrected in (
        ("Chinook", chinook.summary().iloc[0], 2063, 218_786, 218_825.6),
        ("Chinook sport", chinook.summary("fishery").iloc[0], 1085, 177_021, 177_026.9),
        ("coho", coho.summary().iloc[0], 4882, 713_419, 713_487.2),
    ):
        # The sport total is the sum of Table 5's rounded cells.
        yield Figure("text", f"{name} harvest", harvest, row["estimate"], 1)
        yield Figure("text", f"{name} variance", variance, row["se"] ** 2, 0.51, erratum, corrected)
    days, interviews = creel_size(np.array([1011.0]), np.array([0.12]))
    yield Figure("text", "days fished, sport-1", 4044, days[0], 0.5)
    yield Figure("text", "interviews, sport-1", 296, interviews[0], 0.5)
    mse = (expansion_cv(0.02, 2000) / 0.02) ** 2
    erratum = "The text calls this a mean squared error, but it is the variance alone (71.8)."
    yield Figure("text", "error of 1/theta, s = 2000, theta = 0.02", 71, mse, 1, erratum, 73.5)

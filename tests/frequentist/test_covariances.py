"""The covariances between groups: against the variances, their sums, and other methods."""

import numpy as np
import pandas as pd
import pytest

import fishtally as ft

pytestmark = pytest.mark.filterwarnings("ignore::fishtally.FishtallyWarning")


def tally(result, by):
    grouping = result.layout.group(by)
    return grouping.keys, result.distribution.tally(grouping)


def check_sums(result, fine, *coarser):
    keys, found = tally(result, fine)
    matrix, given = found.covariance(), ~np.isnan(found.variance)
    close = {"rel": 1e-4, "abs": 1e-9 * np.abs(matrix).max()}
    assert matrix == pytest.approx(matrix.T, **close)
    assert np.diag(matrix)[given] == pytest.approx(found.variance[given], **close)
    for by in coarser:
        wide_keys, wide = tally(result, by)
        names = list(wide_keys)
        inside = (wide_keys.to_numpy()[:, None] == keys[names].to_numpy()).all(axis=2)
        assert inside @ found.point == pytest.approx(wide.point)
        assert inside @ matrix @ inside.T == pytest.approx(wide.covariance(), **close)


def check_against_draws(closed, drawn, by, bias=0.0):
    """Compare correlations, whose standard error in normal draws is at most 1 / sqrt(draws)."""
    matrix, draws = tally(closed, by)[1].covariance(), tally(drawn, by)[1].draws
    varied = draws.std(axis=0) > 0
    sd = np.sqrt(np.diag(matrix))[varied]
    correlation = matrix[np.ix_(varied, varied)] / np.outer(sd, sd)
    tolerance = 4.5 / np.sqrt(len(draws)) + bias
    assert np.abs(correlation - np.eye(len(sd))).max() > 2 * tolerance
    assert correlation == pytest.approx(np.corrcoef(draws[:, varied].T), abs=tolerance)


def dam(blank=False, count_cv=0.0, **tables):
    rng = np.random.default_rng(1)
    fish = pd.DataFrame(
        {
            "stratum": np.repeat(["1", "2", "3"], 300),
            "origin": rng.choice(["wild", "hatchery"], 900, p=[0.7, 0.3]),
            "sex": rng.choice(["F", "M"], 900),
            "stock": rng.choice(["A", "B", "C"], 900, p=[0.5, 0.3, 0.2]),
        }
    )
    if blank:
        fish.loc[(fish["stock"] == "C") & (fish["stratum"] != "3"), "sex"] = None
    counts = pd.DataFrame(
        {"stratum": ["1", "2", "3"], "count": [4e4, 9e4, 6e4], "count_cv": count_cv}
    )
    return ft.EscapementSurvey(counts=counts, fish=fish, **tables)


def test_harvest():
    survey = ft.datasets.load("chinook-1989")
    result = ft.estimate(survey)
    check_sums(result, ["stratum", "cohort"], ["stratum"], ["cohort"], [])


def test_harvests_of_one_stratum_covary_through_its_catch():
    survey = ft.datasets.load("coho-1989")
    keys, found = tally(ft.estimate(survey), ["stratum", "cohort"])
    rows = np.flatnonzero(keys["stratum"] == survey.strata["stratum"][0])
    expected = found.point[rows].prod() * survey.strata["catch_cv"][0] ** 2
    assert expected > 0
    assert found.covariance()[rows[0], rows[1]] == pytest.approx(expected)


CONFUSION = pd.DataFrame(
    {"trait": "sex", "actual": list("FFMM"), "assigned": list("FMFM")}
).assign(probability=[0.9, 0.1, 0.2, 0.8])
DAMS = {
    "stratified": ({}, {}),
    "counts with a CV": ({"count_cv": 0.1}, {}),
    "pooled": ({}, {"pooled": True}),
    "nested": ({}, {"nested": True}),
    "confusion": ({"confusion": CONFUSION}, {}),
    "stages": ({"watched": 0.5, "count_cv": 0.1}, {}),
}


@pytest.mark.parametrize("case", DAMS)
def test_escapement(case):
    tables, options = DAMS[case]
    survey = dam(**tables)
    result = ft.estimate(survey, "closed-form", **options)
    check_sums(result, ["stratum", "origin"], ["origin"])
    check_sums(result, ["stock", "sex", "stratum"], ["stock", "sex"], ["stock"], ["stratum"])
    drawn = ft.estimate(survey, "bootstrap", draws=4000, seed=1, **options)
    check_against_draws(result, drawn, ["stock", "sex", "stratum"])


def test_strata_that_borrow_the_seasons_shares_covary():
    result = ft.estimate(dam(blank=True), "closed-form", nested=True)
    check_sums(result, ["stock", "sex", "stratum"], ["stock", "sex"], ["stock"])


@pytest.mark.parametrize("formula", [None, "stratum + group"])
def test_recovery(formula):
    result = ft.estimate(ft.datasets.load("coho-troll"), formula=formula)
    check_sums(result, ["stratum", "group"], ["stratum"], ["group"], [])


def test_fitted_recovery_rates_covary_as_their_bootstrap_does():
    survey, formula = ft.datasets.load("coho-troll"), "stratum + group"
    drawn = ft.estimate(survey, "bootstrap", formula=formula, draws=1000, seed=1)
    check_against_draws(ft.estimate(survey, formula=formula), drawn, ["stratum", "group"])


def test_survival():
    survey = ft.datasets.load("sacramento-winter")
    result = ft.estimate(survey)
    check_sums(result, ["brood_year", "age"], ["brood_year"])
    keys, found = tally(result, ["brood_year", "age"])
    other_brood = np.not_equal.outer(*[keys["brood_year"].to_numpy()] * 2)
    assert not found.covariance()[other_brood].any()
    # All that the spread between codes adds to a brood's variance is shared among its ages.
    fixed = tally(ft.estimate(survey, fixed_codes=True), ["brood_year", "age"])[1]
    added = found.variance - fixed.variance
    rows = np.flatnonzero(keys["brood_year"] == keys["brood_year"][added.argmax()])
    a, b = rows[np.argsort(added[rows])[-2:]]
    expected = added[b] * found.point[a] / found.point[b]
    assert expected > 0
    assert found.covariance()[a, b] == pytest.approx(expected)

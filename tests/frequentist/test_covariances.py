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


def check_against_draws(closed, drawn, by):
    """Compare correlations, whose standard error in normal draws is at most 1 / sqrt(draws)."""
    matrix, draws = tally(closed, by)[1].covariance(), tally(drawn, by)[1].draws
    varied = draws.std(axis=0) > 0
    sd = np.sqrt(np.diag(matrix))[varied]
    correlation = matrix[np.ix_(varied, varied)] / np.outer(sd, sd)
    tolerance = 4.5 / np.sqrt(len(draws))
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
    keys, found = tally(ft.estimate(ft.datasets.load("chinook-1989")), ["stratum", "cohort"])
    rows = np.flatnonzero(keys["stratum"] == "sport-2")
    expected = found.point[rows].prod() * 0.2**2
    assert expected > 0
    assert found.covariance()[rows[0], rows[1]] == pytest.approx(expected)


CONFUSION = pd.DataFrame({"trait": "sex", "actual": list("FFMM"), "assigned": list("FMFM")}).assign(
    probability=[0.9, 0.1, 0.2, 0.8]
)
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
    result = ft.estimate(survey, "closed-form", finite_population=False, **options)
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


def test_hatchery():
    result = ft.estimate(ft.datasets.load("hatchery-decade"), "closed-form")
    check_sums(result, ["sample", "hatchery"], ["sample"], ["hatchery"], [])


def test_hatcheries_that_mark_and_tag_every_fish_are_multinomial():
    hatcheries = pd.DataFrame(
        {
            "hatchery": ["a", "b"],
            "mark_fraction": 1.0,
            "pbt_fraction": 1.0,
            "assigned_marked": [30, 20],
            "assigned_unmarked": 0,
        }
    )
    samples = pd.DataFrame(
        {"carcasses": [100], "marked": 50, "genotyped_marked": 50, "genotyped_unmarked": 50}
    )
    result = ft.estimate(ft.HatcherySurvey(samples=samples, hatcheries=hatcheries), "closed-form")
    assert tally(result, ["hatchery"])[1].covariance()[0, 1] == pytest.approx(-100 * 0.3 * 0.2)


def aged_fish():
    rng = np.random.default_rng(2)
    age = rng.choice([1, 2, 3], 240)
    haul = np.repeat(np.arange(12), 20)
    return pd.DataFrame(
        {"cluster": haul, "length": 10 + age + rng.integers(3, size=240), "age": age}
    )


MISREAD = np.array([[0.9, 0.1, 0.0], [0.1, 0.8, 0.1], [0.0, 0.2, 0.8]])
AGEING_ERROR = pd.DataFrame(
    {"age": np.repeat([1, 2, 3], 3), "read_age": [1, 2, 3] * 3, "probability": MISREAD.ravel()}
)


@pytest.mark.parametrize("method", ["closed-form", "jackknife"])
@pytest.mark.parametrize("misread", [False, True])
def test_ages_of_a_sample_that_was_all_aged(method, misread):
    fish = aged_fish()
    survey = ft.AgeSurvey(fish=fish, class_width=1, ageing_error=AGEING_ERROR if misread else None)
    result = ft.estimate(survey, method)
    # The key then drops out: the fish are multinomial, or the hauls a simple random sample.
    shares = pd.crosstab(fish["cluster"], fish["age"], normalize="index").to_numpy()
    p = shares.mean(axis=0)
    read = np.cov(shares.T) / 12 if method == "jackknife" else (np.diag(p) - np.outer(p, p)) / 240
    inverse = np.linalg.inv(MISREAD) if misread else np.eye(3)
    found = tally(result, ["age"])[1]
    assert found.covariance() / found.point.sum() ** 2 == pytest.approx(inverse.T @ read @ inverse)
    check_sums(result, ["age"])


@pytest.mark.parametrize("method", ["closed-form", "jackknife"])
@pytest.mark.parametrize("each", [(), ("area",)])
def test_ages_in_strata(method, each):
    fish = aged_fish()
    fish = fish.assign(stratum=fish["cluster"] // 3, age=fish["age"].mask(fish.index % 5 == 0))
    strata = pd.DataFrame({"stratum": range(4), "catch": [1e3, 2e3, 3e3, 5e3]})
    if each:
        fish["area"], strata["area"] = fish["stratum"] // 2, strata["stratum"] // 2
    survey = ft.AgeSurvey(fish=fish, strata=strata, class_width=1, each=each)
    check_sums(ft.estimate(survey, method), [*each, "stratum", "age"], [*each, "age"])

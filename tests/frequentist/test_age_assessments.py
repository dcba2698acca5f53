"""Catch weights, series, sizes at age and ageing error."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import minimize

import fishtally as ft
from fishtally.frequentist.age import size_at_age
from fishtally.validation.age import AgePopulation
from tests.support.age import ageing_error, census, sampled, trawl, values, year_class
from tests.support.moments import Z

EDGES = [0, 25, 35, 45, np.inf]


@pytest.mark.parametrize(
    ("share", "se", "options"),
    [
        ("proportion", "se", {"ignore": "stratum"}),
        ("proportion", "se_stratified", {"shared_key": True}),
        ("proportion_weighted_key", "se_weighted_key", {"ignore": "stratum", "weighted_key": True}),
        (
            "proportion_weighted_key",
            "se_weighted_key_stratified",
            {"shared_key": True, "weighted_key": True},
        ),
        ("proportion_unweighted", "se_unweighted", {"ignore": "stratum"}),
    ],
)
def test_atka_mackerel_as_r_gives_it(data, share, se, options):
    folder = data / "age" / "atka-mackerel"
    source = folder / "fish.csv" if "unweighted" in se else folder
    edges = [0, 27, *range(30, 49, 2), np.inf]
    result = ft.estimate(
        ft.read_age(source, each="year", class_edges=edges, plus_age=11, **options)
    )
    table, expected = result.summary(), pd.read_csv(folder / "expected.csv")
    np.testing.assert_allclose(
        table.query("n > 0")[["estimate", "se"]], expected[[share, se]], 1e-9
    )
    assert (table.query("n == 0")["upper"] > 0).all()
    clusters = expected.groupby("year")["clusters"].first()
    assert result.tables["sample size"]["clusters"].tolist() == clusters.tolist()


def raised(fish, weight, shared_key, weighted_key, catches=None):
    """Give each stratum's catch at age, by pandas. `weight` is a replicate's, for each fish."""
    fish = fish.assign(g=pd.cut(fish["length"], EDGES, right=False, labels=False))
    fish = fish.assign(m=weight * fish["w"], r=weight * (fish["w"] if weighted_key else 1))
    rows = {}
    for name, part in fish.groupby("stratum"):
        key = (fish if shared_key else part).pivot_table("r", "g", "age", "sum", fill_value=0)
        row = part.groupby("g")["m"].sum() @ key.div(key.sum(axis=1), axis=0)
        rows[name] = row * (1 if catches is None else catches[name] / row.sum())
    return pd.DataFrame(rows).T


@pytest.mark.parametrize(
    ("shared_key", "weighted_key", "catches"),
    [(False, True, None), (True, False, None), (True, True, {"north": 900, "south": 100})],
)
def test_the_stratified_jackknife_equals_refitting(shared_key, weighted_key, catches):
    fish, clusters = trawl(clusters=15, every=2)
    clusters["effort"] = np.resize([1, 2, 0.5], 15)
    strata = catches and pd.DataFrame({"stratum": list(catches), "catch": catches.values()})
    options = {"shared_key": shared_key, "weighted_key": weighted_key}
    survey = ft.AgeSurvey(fish=fish, clusters=clusters, strata=strata, class_edges=EDGES, **options)
    hauls = clusters.set_index("cluster")
    fish = fish.assign(w=fish["cluster"].map(hauls["catch"] / hauls["effort"] / 30))

    def shares(weight):
        table = raised(fish, weight, shared_key, weighted_key, catches)
        return np.append(table.sum() / table.sum().sum(), table.div(table.sum(axis=1), axis=0))

    full, variance = shares(1.0), 0
    for name, part in fish.groupby("stratum"):
        n = part["cluster"].nunique()
        for k in part["cluster"].unique():
            weight = np.where(fish["stratum"] == name, n / (n - 1), 1) * (fish["cluster"] != k)
            variance += (n - 1) / n * (shares(weight) - full) ** 2
    found = np.vstack([values(survey), values(survey, by=["stratum", "age"])])
    np.testing.assert_allclose(found, np.column_stack([full, np.sqrt(variance)]))
    np.testing.assert_allclose(values(survey, "closed-form")[:, 0], full[:4])
    assert replace(survey).fingerprint() == survey.fingerprint()


def test_equation_8_counts_the_fish_measured_and_not_those_they_stand_for():
    fish = sampled()
    even = pd.DataFrame({"cluster": fish["cluster"].unique(), "catch": 3000})
    plain, weighted = (
        ft.AgeSurvey(fish=fish, class_edges=EDGES, **options)
        for options in ({}, {"clusters": even, "weighted_key": True})
    )
    np.testing.assert_allclose(values(weighted, "closed-form"), values(plain, "closed-form"))


@pytest.mark.parametrize("method", ["closed-form", "jackknife"])
def test_a_series_is_its_years_one_by_one(method):
    years = {year: trawl(seed=year) for year in (9, 10)}
    fish, clusters = (
        pd.concat([tables[k].assign(Year=year) for year, tables in years.items()]) for k in (0, 1)
    )
    options = {"class_edges": EDGES, "shared_key": True}
    survey = ft.AgeSurvey(fish=fish, clusters=clusters, each="year", **options)
    alone = [ft.AgeSurvey(fish=f, clusters=c, **options) for f, c in years.values()]
    for by in ("age", ["stratum", "age"]):
        expected = np.vstack([values(item, method, by) for item in alone])
        np.testing.assert_allclose(values(survey, method, by), expected)
    sizes = [ft.estimate(item, method).tables["sample size"] for item in (survey, *alone)]
    np.testing.assert_allclose(sizes[0]["effective_n"], pd.concat(sizes[1:])["effective_n"])


@pytest.mark.parametrize("method", ["closed-form", "jackknife", "posterior"])
def test_every_option_is_saved(tmp_path, method):
    fish, clusters = trawl()
    survey = ft.AgeSurvey(
        fish=fish.assign(year=2020),
        clusters=clusters,
        ageing_error=ageing_error([1, 2, 3, 4], 0.05),
        each="year",
        shared_key=True,
        weighted_key=True,
        class_edges=EDGES,
    )
    result = ft.estimate(survey, method, draws=200)
    result.save(tmp_path / "age.nc")
    loaded = ft.load(tmp_path / "age.nc")
    for by in (None, ["stratum", "age"]):
        pd.testing.assert_frame_equal(loaded.summary(by), result.summary(by))
    assert loaded.survey.fingerprint() == survey.fingerprint()


@pytest.mark.slow
@pytest.mark.parametrize("clustered", [True, False])
def test_mean_size_at_age_is_unbiased_although_ageing_goes_by_length(clustered):
    fish = census(clusters=300, fish=12)
    fish["Weight_g"] = (fish["length"] ** 3 / 100).round()
    whole = ft.AgeSurvey(fish=fish if clustered else fish.iloc[:, 1:], class_width=10)
    population, rng = AgePopulation(whole, 30, 60 if clustered else 700), np.random.default_rng(1)
    truth = fish.groupby("age")[["length", "Weight_g"]].mean().to_numpy().T.ravel()
    surveys = [population.simulate(rng) for _ in range(100)]
    mean, se = np.transpose([size_at_age(x)[["estimate", "se"]] for x in surveys], (2, 0, 1))
    spread = mean.std(axis=0, ddof=1)
    assert (abs(mean.mean(axis=0) - truth) < Z * spread / 10).all()
    assert (abs(np.log(np.sqrt((se**2).mean(axis=0)) / spread)) < Z / np.sqrt(200)).all()
    plain = np.mean([x.aged.groupby("age")["length"].mean() for x in surveys], axis=0)
    assert (abs(plain - truth[:4]) > Z * spread[:4] / 10).any()


def test_fish_that_were_not_weighed_are_stood_for_by_their_like():
    fish = pd.DataFrame(
        {"length": [10, 10, 10, 20, 20], "age": [1, 1, 1, 1, 2], "weight": [1, -9, None, 9, 8]}
    )
    table = size_at_age(ft.AgeSurvey(fish=fish), "weight")
    assert table["estimate"].tolist() == pytest.approx([3, 8])
    assert table["se"].isna().tolist() == [False, True]
    assert "2 aged fish have no weight" in table.attrs["notes"][0]


@pytest.mark.parametrize("method", ["closed-form", "jackknife", "posterior"])
def test_a_strong_year_class_is_recovered_from_smeared_readings(method):
    whole = ft.AgeSurvey(fish=year_class(), ageing_error=ageing_error(range(1, 6)), class_width=5)
    population = AgePopulation(whole, aged=400)
    survey, truth = population.simulate(np.random.default_rng(1)), population.truth(["age"])
    true, read = (values(x, method) for x in (survey, replace(survey, ageing_error=None)))
    assert (abs(true[:, 0] - truth["truth"]) < Z * true[:, 1]).all()
    assert truth["truth"][2] - read[2, 0] > Z * read[2, 1]


def test_the_correction_is_the_likeliest_composition_without_negative_shares():
    read = np.array([50, 2, 40, 8])
    fish = pd.DataFrame({"length": 10, "age": [1, 2, 3, 4], "fish": read})
    survey = ft.AgeSurvey(fish=fish, ageing_error=ageing_error([1, 2, 3, 4]))
    error = survey.ageing_error.pivot_table("probability", "age", "read_age", fill_value=0).values
    assert np.linalg.solve(error.T, read).min() < 0
    best = minimize(
        lambda p: p.sum() - read / 100 @ np.log(p @ error),
        read / 100,
        bounds=[(0, 1)] * 4,
        tol=1e-14,
    )
    table = ft.estimate(survey).summary()
    np.testing.assert_allclose(table["estimate"], best.x, atol=1e-5)
    assert table["estimate"][1] == 0 < table["upper"][1]


def test_a_plus_group_pools_the_ageing_error_too():
    fish = pd.DataFrame({"length": 10, "age": [1, 2, 3], "fish": [40, 45, 15]})
    survey = ft.AgeSurvey(fish=fish, ageing_error=ageing_error(range(1, 9), 0.1), plus_age=2)
    np.testing.assert_allclose(survey.misreading[1], [[0.9, 0.1], [0.075, 0.925]])


def test_one_large_catch_leaves_few_degrees_of_freedom():
    fish = sampled(clusters=20)
    for catch, df in (([300] * 20, 19), ([3000] * 4 + [30] * 16, 3.8)):
        clusters = pd.DataFrame({"cluster": fish["cluster"].unique(), "catch": catch})
        survey = ft.AgeSurvey(fish=fish, clusters=clusters, class_edges=EDGES)
        row = ft.estimate(survey).summary().iloc[1]
        multiple = (row["upper"] - row["estimate"]) / row["se"]
        assert multiple == pytest.approx(stats.t.ppf(0.975, df), rel=1e-3)

import numpy as np
import pandas as pd
import pytest

import fishtally as ft
from fishtally.frequentist.escapement import half_widths
from tests.support.moments import assert_mean, assert_variance

RIVERS = ["snake-steelhead", "snake-chinook"]


@pytest.fixture(scope="module", params=RIVERS)
def river(request, data):
    folder = data / "escapement" / request.param
    expected = pd.concat(map(pd.read_csv, folder.glob("expected*.csv")))
    return ft.read_escapement(folder), expected.set_index("method")


def small(cv=0.0, confusion=None):
    fish = [
        (stratum, origin, stock, number)
        for stratum, numbers in {"late": (60, 20, 20, 100), "early": (10, 50, 0, 40)}.items()
        for origin, stock, number in zip("WWWH", ["A", "B", None, None], numbers, strict=True)
    ]
    return ft.EscapementSurvey(
        counts=pd.DataFrame({"stratum": ["late", "early"], "count": [4000, 1000], "count_cv": cv}),
        fish=pd.DataFrame(fish, columns=["stratum", "origin", "stock", "fish"]),
        confusion=confusion,
    )


def compare(estimate, expected, reverse=False):
    assert len(expected)
    for factor, rows in expected.groupby("factor"):
        by = factor.split(":")
        table = estimate.summary(by[::-1] if reverse else by)
        table.index = table[by].agg(":".join, axis=1)
        assert sorted(table.index) == sorted(rows["level"])
        for column in ["estimate", "se"] if rows["se"].notna().all() else ["estimate"]:
            np.testing.assert_allclose(table.loc[rows["level"], column], rows[column], atol=1e-4)


def test_the_snake_river_references(river):
    survey, expected = river
    compare(ft.estimate(survey, "closed-form"), expected.loc["stratified"])
    compare(ft.estimate(survey, "closed-form", pooled=True), expected.loc["pooled"])
    season = survey.collapse(dict.fromkeys(survey.counts["stratum"], "all"))
    compare(ft.estimate(season, "closed-form"), expected.loc["single_stratum"])
    for method in ("closed-form", "bootstrap"):
        nested = ft.estimate(survey, method, nested=True, draws=10, seed=1)
        compare(nested, expected.loc["stratified_age_given_stock"], reverse=True)


@pytest.mark.parametrize("options", [{}, {"pooled": True}])
def test_the_bootstrap_has_the_closed_forms_moments(river, options):
    by = ["GenStock", "BY"]
    table = ft.estimate(river[0], "closed-form", finite_population=False, **options).summary(by)
    draws = ft.estimate(river[0], seed=1, **options).draws(by).to_numpy().reshape(5000, -1)
    assert_mean(draws, table["estimate"].to_numpy())
    # The closed form divides by r - 1 where the bootstrap divides by r.
    large = table["n"].to_numpy() >= 30
    np.testing.assert_allclose(draws.std(axis=0)[large], table["se"][large], rtol=0.07)


def test_the_nested_bootstrap_uses_the_numbers_examined():
    fish = {"stock": list("AAAB"), "age": ["4", "5", None, "4"], "fish": [5, 15, 40, 40]}
    survey = ft.EscapementSurvey(
        counts=pd.DataFrame({"stratum": [1], "count": 10_000}),
        fish=pd.DataFrame(fish).assign(stratum=1, origin="W"),
    )
    draws = ft.estimate(survey, nested=True, seed=1).draws(["stock", "age"])[:, 0, 0] / 10_000
    v_stock, v_age = 0.6 * 0.4 / 100, 0.25 * 0.75 / 20
    assert_mean(draws, 0.6 * 0.25)
    assert_variance(draws, 0.6**2 * v_age + 0.25**2 * v_stock + v_stock * v_age)
    table = ft.estimate(survey, "closed-form", nested=True).summary(["stock", "age"])
    assert table["se"][0] / 10_000 == pytest.approx(float(draws.std()), rel=0.06)


def test_an_estimated_count_adds_goodmans_variance():
    count, p, t = np.array([4000, 1000]), np.array([0.5, 0.6]), np.array([200, 100])
    v_p, v_c = p * (1 - p) / t, (0.1 * count) ** 2
    draws = ft.estimate(small(cv=0.1), seed=1).draws([])
    assert_variance(draws, (count**2 * v_p + p**2 * v_c + v_p * v_c).sum())
    v_p *= (1 - t / count) * t / (t - 1)
    se = ft.estimate(small(cv=0.1), "closed-form").summary([])["se"][0]
    assert se**2 == pytest.approx((count**2 * v_p + p**2 * v_c - v_p * v_c).sum())


@pytest.mark.parametrize("method", ["closed-form", "bootstrap", "posterior"])
def test_a_confusion_matrix_gives_rogan_and_gladens_correction(method):
    confusion = {"trait": "stock", "actual": list("AABB"), "assigned": list("ABAB")}
    confusion = pd.DataFrame(confusion | {"probability": [0.9, 0.1, 0.15, 0.85]})
    table = ft.estimate(small(confusion=confusion), method, seed=1).summary("stock")
    plain = ft.estimate(small(), method, seed=1).summary("stock")
    assert table["estimate"][0] == pytest.approx((1600 - 0.15 * 2600) / 0.75, rel=0.01)
    share, wild, r = np.array([0.75, 1 / 6]), np.array([2000, 600]), np.array([80, 60])
    v_wild = np.array([4000**2 * 0.25 / 200, 1000**2 * 0.24 / 100])
    variance = wild**2 * share * (1 - share) / r + (share - 0.15) ** 2 * v_wild
    assert table["se"][0] == pytest.approx(np.sqrt(variance.sum()) / 0.75, rel=0.06)
    assert table["estimate"].sum() == pytest.approx(plain["estimate"].sum())


def test_strata_keep_their_order():
    table = ft.estimate(small(), "closed-form").summary(["stock", "stratum"])
    assert table["stratum"].tolist() == ["late", "early"] * 2
    assert table["estimate"].tolist() == pytest.approx([1500, 100, 500, 500])


@pytest.mark.parametrize("method", ["closed-form", "bootstrap", "posterior"])
def test_a_stratum_without_fish_is_refused_or_merged(data, method):
    weeks = ft.read_escapement(data / "escapement" / "snake-chinook", keep_weeks=True)
    with pytest.raises(ft.InputError, match=r"26, 27, 28, 29.*Merge strata.*hierarchical"):
        ft.estimate(weeks, method)
    merged = ft.estimate(weeks, method, collapse=True, draws=20, seed=1)
    assert merged.summary()["estimate"].sum() == pytest.approx(132_432)
    assert merged.summary("BY")["estimate"].sum() == pytest.approx(
        merged.summary([])["estimate"][0]
    )


def test_a_stratum_without_examined_fish_is_refused_for_that_trait_only():
    survey = small()
    fish = survey.fish.assign(stock=survey.fish["stock"].where(survey.fish["stratum"] == "late"))
    blanked = ft.EscapementSurvey(counts=survey.counts, fish=fish)
    estimate = ft.estimate(blanked, seed=1)
    assert estimate.summary([])["estimate"][0] == 2600
    with pytest.raises(ft.InputError, match=r"stock known in 1 stratum \(early\)"):
        estimate.summary("stock")
    assert ft.estimate(blanked, pooled=True).summary("stock")["estimate"].sum() == 2600


@pytest.mark.parametrize("method", ["closed-form", "bootstrap", "posterior"])
def test_saving_keeps_every_grouping(tmp_path, method):
    estimate = ft.estimate(ft.datasets.load("steelhead-simulated"), method, draws=50, seed=1)
    estimate.save(tmp_path / "run.nc")
    loaded = ft.load(tmp_path / "run.nc")
    for by in (None, [], ["stock", "age"], ["stratum", "sex"]):
        pd.testing.assert_frame_equal(loaded.summary(by), estimate.summary(by))


def test_half_widths_meet_the_goals():
    table = ft.estimate(small(), "closed-form").summary(["stock", "stratum"])
    table = table.assign(estimate=[100, 100, 100, 0], lower=[90, 70, 0, 0], upper=[110, 120, 99, 0])
    found = half_widths(table)
    assert found["half_width_percent"][:3].tolist() == [10, 25, 49.5]
    assert found["goal"].tolist() == ["research", "management", "neither", "neither"]

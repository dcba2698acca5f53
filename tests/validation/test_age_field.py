"""Catches by weight and European ages, under every method."""

import numpy as np
import pandas as pd
import pytest

import fishtally as ft
from tests.support.age import landings, salmon
from tests.support.moments import Z

QUICK = [("closed-form", 0), ("posterior", 0), ("jackknife", 12), ("posterior", 12)]


def by_weight(**options):
    return ft.read_age(*landings(**options), class_width=10)


def sockeye():
    return ft.read_age(salmon(), class_width=40)


@pytest.mark.parametrize("method", ["closed-form", "posterior"])
@pytest.mark.parametrize("numbers", [True, False])
def test_the_error_of_a_ratio_where_every_fish_was_aged_and_weighed(method, numbers):
    """One length class, so all the covariance of age and weight lies within it."""
    fish, strata = landings(weighed="all")
    fish["age"] = 1 + (fish["length"] + fish.index % 7 > 40)
    old, weight = (fish[x].to_numpy().reshape(2, -1) for x in ("age", "weight"))
    old, mean = old == 2, weight.mean(axis=1, keepdims=True)
    catch = strata[["catch_weight"]].to_numpy() / mean
    value = old - (0 if numbers else (catch * old).mean(axis=1).sum() / catch.sum())
    influence = catch * (value - value.mean(axis=1, keepdims=True) * weight / mean) / old.shape[1]
    se = np.linalg.norm(influence) / (1 if numbers else catch.sum())
    survey = ft.read_age(fish, strata, class_width=500)
    found = ft.estimate(survey, method, numbers=numbers, seed=1).summary()["se"].iloc[1]
    assert found == pytest.approx(se, rel=1e-9 if method == "closed-form" else Z / 8000**0.5)


def test_the_jackknife_weighs_the_fish_afresh():
    fish, strata = landings(weighed="all", trips=8)
    fish, strata = fish.query("stratum == 'east'"), strata[:1]

    def numbers(table, method):
        survey = ft.read_age(table, strata, class_edges=[0, 35, 45, 99])
        return ft.estimate(survey, method, numbers=True).summary()

    full = numbers(fish, "jackknife")
    moved = [numbers(fish[fish["cluster"] != k], "closed-form")["estimate"] for k in range(8)]
    expected = np.sqrt(7 / 8 * ((np.array(moved) - full["estimate"].to_numpy()) ** 2).sum(axis=0))
    np.testing.assert_allclose(full["se"], expected)


@pytest.mark.parametrize(("method", "trips"), QUICK)
def test_the_catch_itself_has_an_interval_and_survives_saving(method, trips, tmp_path):
    result = ft.estimate(by_weight(trips=trips), method, numbers=True, seed=1)
    total = result.summary("stratum")
    assert (total["upper"] - total["estimate"] > 1.7 * total["se"]).all()
    assert (total["se"] > 0.01 * total["estimate"]).all()
    shares = ft.estimate(result.survey, method, seed=1)
    pd.testing.assert_frame_equal(result.tables["precision"], shares.tables["precision"])
    result.save(tmp_path / "result.nc")
    again = ft.load(tmp_path / "result.nc")
    for by in ("age", ["stratum", "age"], ["age", "stratum", "weight"]):
        pd.testing.assert_frame_equal(again.summary(by, 0.8), result.summary(by, 0.8))


def test_european_ages_survive_saving_and_make_a_report(cli, tmp_path):
    salmon().to_csv(tmp_path / "fish.csv", index=False)
    for name in ("result.nc", "report.html"):
        assert (
            cli("age", tmp_path / "fish.csv", "--class-width", 40, "--out", tmp_path / name).status
            == 0
        )
    again, result = ft.load(tmp_path / "result.nc"), ft.estimate(sockeye())
    for by in ("age", ["total_age", "ocean_age", "age"]):
        pd.testing.assert_frame_equal(again.summary(by, 0.8), result.summary(by, 0.8))


@pytest.mark.slow
@pytest.mark.parametrize("trips", [0, 15])
def test_standard_errors_match_repeated_surveys_of_which_few_fish_are_weighed(trips):
    count, tables = 150, []
    for seed in range(count):
        result = ft.estimate(by_weight(seed=seed, trips=trips), numbers=True)
        tables.append(pd.concat([result.summary(by) for by in ("age", "stratum")]))
    point, se = (np.array([table[x] for table in tables]) for x in ("estimate", "se"))
    found = np.sqrt((se**2).mean(axis=0)) / point.std(axis=0, ddof=1)
    np.testing.assert_allclose(found, 1, atol=Z / (2 * count) ** 0.5)
    mean = landings(fish=400_000, weighed="all")[0].groupby("stratum")["weight"].mean()
    error = point[:, 3:].mean(axis=0) - np.array([30_000, 50_000]) / mean
    assert (abs(error) < Z * se[:, 3:].mean(axis=0) / count**0.5).all()


@pytest.mark.slow
@pytest.mark.parametrize("trips", [0, 12])
def test_the_hierarchical_catch_is_as_uncertain_as_the_classical(trips):
    survey = by_weight(trips=trips)
    result = ft.estimate(survey, "hierarchical", numbers=True, seed=1, progress=False)
    found, usual = result.summary("stratum"), ft.estimate(survey, numbers=True).summary("stratum")
    assert result.diagnostics.passed
    assert (abs(found["estimate"] - usual["estimate"]) < 0.25 * usual["se"]).all()
    np.testing.assert_allclose(found["se"], usual["se"], rtol=0.2 if trips else 0.06)
    # More young fish mean lighter ones, and so more fish in all.
    draws = np.asarray(result.draws("age"))
    assert np.corrcoef(draws[:, 0], draws.sum(axis=1))[0, 1] > 0.25


@pytest.mark.slow
def test_the_hierarchical_model_of_european_ages():
    result = ft.estimate(sockeye(), "hierarchical", seed=1, progress=False)
    assert result.diagnostics.passed
    assert list(result.model.coords["age_class"]) == ["1.2", "2.2", "1.3", "2.3"]
    for by in ("age", "total_age"):
        found, usual = result.summary(by), ft.estimate(sockeye()).summary(by)
        assert found[by].equals(usual[by])
        assert (abs(found["estimate"] - usual["estimate"]) < usual["se"]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "by", "options"),
    [
        (by_weight, "age", {"numbers": True}),
        (by_weight, "stratum", {"numbers": True}),
        (lambda: by_weight(trips=15), "age", {"numbers": True}),
        (sockeye, "total_age", {}),
    ],
)
def test_agreement(make, by, options):
    result = ft.validation.agreement(make(), by, seed=1, simulations=200, **options)
    assert result.passed
    assert {"generative_model", "reference_model"} <= set(result.details["route"])

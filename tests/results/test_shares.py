"""Shares, chances, and summaries of any draws."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fishtally as ft
from fishtally.validation.harvest import HarvestPopulation
from tests.support.harvest import harvest_survey
from tests.support.moments import Z, assert_mean

EXAMPLES = {
    "chinook-1989": ("cohort", "total"),
    "steelhead-simulated": (["sex", "age"], "sex"),
    "hatchery-decade": ("hatchery", "sample"),
    "coho-troll": ("area", "group"),
    "sacramento-winter": ("fate", "brood_year"),
}


def test_a_share_of_one_stratums_tags_has_the_binomial_error_whatever_the_catchs_cv():
    survey = harvest_survey([[300, 700]], {"catch": 1e8, "sampled": 1e5, "catch_cv": 0.01})
    table = ft.estimate(survey).summary("cohort", share_of="total")
    np.testing.assert_allclose(table["estimate"], [0.3, 0.7])
    np.testing.assert_allclose(table["se"], np.sqrt(0.21 / 1000), rtol=1e-3)


@pytest.mark.parametrize("example", EXAMPLES)
def test_shares_add_up_and_the_closed_form_agrees_with_the_bootstrap(example):
    survey, (by, wider) = ft.datasets.load(example), EXAMPLES[example]
    closed, drawn = (
        ft.estimate(survey, method, seed=1, draws=2000).summary(by, share_of=wider)
        for method in ("closed-form", "bootstrap")
    )
    for table in (closed, drawn):
        sums = table.groupby(np.zeros(len(table)) if wider == "total" else wider)["estimate"].sum()
        np.testing.assert_allclose(sums, 1)
        assert ((table["lower"] >= 0) & (table["lower"] < table["upper"])).all()
        assert (table["upper"] <= 1).all()
    many = (closed["n"] > 30) & closed["estimate"].between(0.1, 0.9)
    assert many.any()
    assert np.median(closed["se"][many] / drawn["se"][many]) == pytest.approx(1, abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["closed-form", "posterior"])
def test_shares_cover_their_truth(method):
    fish, rng = np.array([30, 150, 800]), np.random.default_rng(2)
    survey = harvest_survey([[1, 1, 1]], cohorts={"tagged_fraction": [0.5, 0.1, 0.2]})
    population, truth, covered = HarvestPopulation(survey, fish), fish / fish.sum(), []
    for seed in range(200):
        result = ft.estimate(population.simulate(rng), method, seed=seed, draws=400)
        table = result.summary("cohort", 0.9, share_of="total")
        covered.append((table["lower"] <= truth) & (truth <= table["upper"]))
    assert (np.mean(covered, axis=0) > 0.9 - Z * np.sqrt(0.09 / 200)).all()


def test_the_chance_of_passing_a_quota_is_the_negative_binomials(cli):
    survey = harvest_survey([12], {"catch": 8000, "sampled": 2000}, {"tagged_fraction": 0.1})
    table = ft.estimate(survey, "posterior", seed=3).summary(exceeds=600)
    exact = stats.nbinom.sf(600 - 12, 12, 0.025)
    assert abs(table["probability"][0] - exact) < Z * np.sqrt(exact * (1 - exact) / 4000)
    with pytest.raises(ft.InputError, match="needs a posterior"):
        ft.estimate(survey, "bootstrap", draws=100).summary(exceeds=600)
    words = ["harvest", "--example", "chinook-1989", "--by", "cohort"]
    words += ["--share-of", "total", "--exceeds", "0.5"]
    assert "probability" in cli(*words, "--method", "closed-form,posterior").out
    assert cli(*words).status == 2


def test_a_saved_result_gives_the_same_shares(chinook, tmp_path):
    result = ft.estimate(chinook)
    result.save(tmp_path / "saved.nc")
    first, second = (
        x.summary("cohort", share_of="total") for x in (result, ft.load(tmp_path / "saved.nc"))
    )
    pd.testing.assert_frame_equal(first, second)
    with pytest.raises(ft.InputError, match="share of itself"):
        result.summary("cohort", share_of="cohort")


def test_any_arithmetic_on_draws_gives_the_usual_table(chinook):
    result = ft.estimate(chinook, "posterior", seed=4)
    table = ft.summarise(result.draws("cohort") / result.draws(), level=0.9, exceeds=0.5)
    usual = result.summary("cohort", 0.9, interval="equal-tailed", share_of="total", exceeds=0.5)
    assert list(table) == list(usual)
    pd.testing.assert_frame_equal(
        table.drop(columns=["method", "n"]), usual.drop(columns=["method", "n"]), check_dtype=False
    )
    draws = np.random.default_rng(4).normal(5, 2, 4000)
    assert_mean(draws, ft.summarise(draws)["estimate"][0])
    assert ft.summarise(draws)["upper"][0] == np.quantile(draws, 0.975)
    with pytest.raises(ft.InputError, match="not finite"):
        ft.summarise([1.0, np.inf])


def test_what_is_not_one_array_of_draws_is_refused(chinook):
    draws = ft.estimate(chinook, "posterior", seed=1).draws()
    with pytest.raises(ft.InputError, match="one of its variables"):
        ft.summarise(draws.to_dataset())
    with pytest.raises(ft.InputError, match="two or more draws"):
        ft.summarise(float(draws.mean()))


def test_a_chance_that_the_draws_cannot_give_is_blank_and_a_percentage_is_refused():
    result = ft.estimate(harvest_survey([[40, 0]]), "posterior", seed=1)
    table = result.summary("cohort", exceeds=5)
    assert table["upper"][1] > 5
    np.testing.assert_array_equal(table["probability"], [1, np.nan])
    with pytest.raises(ft.InputError, match="for 40%"):
        result.summary("cohort", share_of="total", exceeds=40)

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import fishtally as ft
from tests.support.harvest import harvest_survey
from tests.support.moments import Z

CASES = {
    "harvest": ("chinook-1989", 0.15, "cohort", {}),
    "tagging": ("chinook-1989", 0.22, "cohort", {"vary": "tagged_fraction"}),
    "escapement": ("steelhead-simulated", 0.05, "sex", {}),
    "hatchery": ("hanford-2010", 0.06, [], {}),
    "age": ("swordfish-simulated", 0.2, "age", {}),
    "recovery": ("coho-troll", 0.08, "group", {}),
    "survival": ("sacramento-winter", 0.2, "brood_year", {}),
}


@pytest.fixture(scope="module")
def two_strata():
    return harvest_survey([[30], [60]], {"catch": [20_000, 80_000], "sampled": [4000, 4000]})


def test_the_spread_is_the_one_that_a_direct_search_finds(two_strata):
    catch, fish = np.array([20_000, 80_000]), np.array([750, 6000])

    def cv(sampled):
        chance = 0.2 * sampled / catch
        return np.sqrt((fish * (1 - chance) / chance).sum()) / fish.sum()

    def least(first):
        return first + optimize.brentq(lambda x: cv(np.array([first, x])) - 0.08, 100, 80_000)

    best = optimize.minimize_scalar(least, bounds=(600, 5000))
    plan = ft.plan(two_strata, 0.08, [])
    assert plan.cost == pytest.approx(best.fun, rel=0.005)
    assert plan.effort["planned"][0] == pytest.approx(best.x, rel=0.02)
    assert plan.table["planned_cv"][0] == pytest.approx(cv(plan.effort["planned"]), rel=1e-3)
    assert plan.survey.strata["sampled"].tolist() == plan.effort["planned"].tolist()


def test_a_stated_effort_buys_the_precision_that_needs_it(two_strata):
    needed = ft.plan(two_strata, 0.08, [])
    bought = ft.plan(two_strata, by=[], effort=needed.cost)
    assert bought.cost <= needed.cost
    assert bought.table["planned_cv"][0] == pytest.approx(0.08, rel=0.005)
    assert bought.curve["largest_cv"].is_monotonic_decreasing
    assert bought.plot().get_ylabel() == "CV"


def test_an_estimated_catch_sets_a_floor_that_is_named():
    survey = harvest_survey([[900]], {"catch_cv": 0.2}, {"tagged_fraction": 1.0})
    with pytest.raises(ft.InputError, match=r"floor.*\(0\.2\d*\).*estimated catches"):
        ft.plan(survey, 0.1, [])


def test_the_power_to_detect_a_ratio():
    plan = ft.plan(ft.datasets.load("coho-troll"), by="group", ratio=1.25, power=0.9)
    z = np.log(1.25) / np.hypot(*plan.table["planned_cv"][:2])
    assert stats.norm.cdf(z - 1.96) == pytest.approx(0.9, abs=0.003)


def test_dear_hauls_are_traded_for_fish():
    survey = ft.datasets.load("swordfish-simulated")
    cheap, dear = (
        ft.plan(survey, 0.2, costs={"hauls": cost}).effort.set_index("effort")["planned"]
        for cost in (10, 5000)
    )
    assert dear["hauls"] < cheap["hauls"] and dear["aged"] > cheap["aged"]


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_surveys_simulated_at_the_plan_have_its_cv(case):
    example, target, by, options = CASES[case]
    table = ft.plan(ft.datasets.load(example), target, by, simulate=300, seed=1, **options).table
    assert 0.95 * target < table["planned_cv"].max() <= target
    gap = abs(table["simulated_cv"] - table["planned_cv"])
    assert (gap < Z * table["simulated_cv_mcse"]).all()


@pytest.mark.parametrize(
    ("example", "by", "options"),
    [
        ("sacramento-winter", "fate", {"fixed_codes": True}),
        ("coho-troll", [], {"likelihood": "poisson"}),
        ("steelhead-simulated", "sex", {"pooled": True}),
    ],
)
def test_a_plan_does_not_change_what_a_group_averages(example, by, options):
    plan = ft.plan(ft.datasets.load(example), 0.1, by, **options)
    then = ft.estimate(plan.survey, "closed-form", **options).summary(by)
    np.testing.assert_allclose(then["estimate"], plan.table["estimate"], rtol=0.01)
    np.testing.assert_allclose(then["se"] / then["estimate"], plan.table["planned_cv"], rtol=0.01)


def test_samples_with_no_spawners_keep_their_weights():
    effort = ft.plan(ft.datasets.load("hatchery-decade"), 0.1, "hatchery").effort
    times = effort.query("effort == 'carcasses'").eval("planned / now")
    np.testing.assert_allclose(times, times.mean(), rtol=0.05)  # But for rounding.


def test_the_present_cv_is_that_of_the_surveys_own_codes():
    survey = ft.datasets.load("sacramento-winter")
    now = ft.estimate(survey, "closed-form").summary("brood_year")
    table = ft.plan(survey, 0.2, "brood_year").table
    np.testing.assert_allclose(table["cv"], now["se"] / now["estimate"])


def test_more_tags_give_a_selective_fishery_the_cv_of_their_number():
    survey = ft.HarvestSurvey(
        strata=pd.DataFrame({"stratum": ["a"], "catch": 50_000, "sampled": 500, "selective": "S"}),
        cohorts=pd.DataFrame({"cohort": ["x"], "tagged_fraction": 0.1, "selective_fraction": 1.0}),
        recoveries=pd.DataFrame({"stratum": ["a"], "cohort": "x", "recovered": 25}),
    )
    plan = ft.plan(survey, 0.1, vary="tagged_fraction")
    # The squared CV is 0.99 over the tags, so it takes 99 of them.
    assert plan.effort["planned"].item() == pytest.approx(0.1 * 99 / 25, rel=0.002)


def test_ageing_cannot_beat_knowing_the_age_of_every_measured_fish():
    rows = [(10, 1, 5), (20, 2, 10), (20, 3, 10), (20, np.nan, 975)]
    survey = ft.AgeSurvey(fish=pd.DataFrame(rows, columns=["length", "age", "fish"]))
    plan = ft.plan(survey, 0.25, "age", costs={"aged": 0.1})
    aged, measured = (
        x.groupby("length")["fish"].sum() for x in (plan.survey.aged, plan.survey.measured)
    )
    assert (aged <= measured + 1e-9).all()
    assert aged.sum() == pytest.approx(plan.effort.set_index("effort")["planned"]["aged"])
    share = plan.table["estimate"]
    assert (plan.table["planned_cv"] > 0.999 * np.sqrt((1 - share) / share / measured.sum())).all()


def test_a_counted_run_needs_no_plan():
    with pytest.raises(ft.InputError, match="no sampling error"):
        ft.plan(ft.datasets.load("george-river"), 0.1)


@pytest.mark.parametrize(
    ("message", "options"),
    {
        "one of": {},
        "Give one of": {"target_cv": 0.1, "effort": 10},
        "above 0": {"target_cv": -1},
        "effort to cost": {"target_cv": 0.1, "costs": {"hauls": 2}},
        "smallest possible": {"effort": 1},
        "other than 1": {"ratio": 1},
    }.items(),
)
def test_what_cannot_be_planned_is_refused(two_strata, message, options):
    with pytest.raises(ft.InputError, match=message):
        ft.plan(two_strata, **options)


def test_the_command_gives_the_groups_and_then_the_effort(cli, tmp_path):
    words = ["plan", "harvest", "--example", "chinook-1989", "--by", "cohort", "--target-cv", 0.15]
    text = cli(*words, "--out", tmp_path / "plan.xlsx").out
    assert text.index("planned_cv") < text.index("troll-1")
    assert len(pd.read_excel(tmp_path / "plan.xlsx", "effort")) == 10
    rows = json.loads(cli(*words, "--format", "json").out)
    assert [round(row["planned_cv"], 2) for row in rows] == [0.15, 0.15]


def test_the_hatchery_command_takes_a_survey_as_well_as_assumed_shares(cli, tmp_path):
    ft.datasets.write("hanford-2010", tmp_path)
    words = ["plan", "hatchery", "--target-cv", 0.2, "--format", "json"]
    rows = json.loads(cli(*words, tmp_path).out)
    wanted = ft.plan(ft.datasets.load("hanford-2010"), 0.2).table["planned_cv"]
    assert [row["planned_cv"] for row in rows] == pytest.approx(wanted.tolist())
    run = cli(*words, "--example", "hatchery-problem-1", "--by", "hatchery")
    assert run.status == 2 and "from a survey" in run.err


def test_samples_that_share_nothing_each_get_just_enough():
    table = ft.plan(ft.datasets.load("hatchery-decade"), 0.2, "sample").table
    np.testing.assert_allclose(table["planned_cv"], 0.2, rtol=0.05)

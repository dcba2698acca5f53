from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fishtally as ft
from fishtally.results.distributions import Limits
from fishtally.results.small_samples import PseudoCount, Rows, small_sample
from tests.support import hatchery as h
from tests.support.age import census
from tests.support.harvest import harvest_survey
from tests.support.moments import Z
from tests.support.recovery import random_table

QUICK = {"seed": 1, "draws": 200}


def escapement():
    fish = {"stratum": list("aabb"), "origin": "wild", "sex": list("FMFM"), "fish": [30, 20, 40, 0]}
    counts = pd.DataFrame({"stratum": list("ab"), "count": [500, 800]})
    return ft.EscapementSurvey(counts=counts, fish=pd.DataFrame(fish))


def ages():
    fish = census().assign(stratum=np.repeat(["a", "b"], 180))
    return ft.AgeSurvey(fish=fish[(fish["stratum"] == "a") | (fish["age"] < 4)], class_width=20)


def recoveries():
    table = random_table(1)
    return ft.read_recovery(table.assign(recovered=table["recovered"] * (table["group"] != "z")))


# In each, the last row is the empty one.
EMPTY = {
    "harvest": (lambda: harvest_survey([[9, 0], [4, 0]]), ["cohort"]),
    "escapement": (escapement, ["stratum", "sex"]),
    "hatchery": (lambda: h.hatchery_survey(*h.ONE_ZERO), ["hatchery"]),
    "age": (ages, ["stratum", "age"]),
    "recovery": (recoveries, ["group"]),
}


@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.parametrize(("design", "place"), [(d, k) for d in EMPTY for k in range(3)][:-1])
def test_an_empty_group_has_an_upper_limit_and_no_estimate_moves(design, place, joint):
    make, by = EMPTY[design]
    result = ft.estimate(make(), list(ft.designs.DESIGNS[design]().methods)[place], **QUICK)
    table, papers = (
        result.summary(by, joint=joint, interval=k) for k in (None, result.intervals[0])
    )
    assert table["upper"].iloc[-1] > 0
    if papers["upper"].iloc[-1] == 0:
        assert table["interval"].iloc[-1].startswith("small-sample")
    pd.testing.assert_frame_equal(table[["estimate", "se"]], papers[["estimate", "se"]])
    # The first row has many fish, but few effective ones where they come in clusters.
    if not joint and (design != "age" or result.method == "closed-form"):
        pd.testing.assert_frame_equal(table[:1], papers[:1])


def test_the_limits_are_those_of_a_poisson_count_where_little_is_sampled():
    survey = harvest_survey([[0, 1, 5]], {"catch": 1e8, "sampled": 1e4}, {"tagged_fraction": 1.0})
    table = ft.estimate(survey).summary("cohort", 0.9, interval="small-sample")
    tags = np.array([0, 1, 5])
    np.testing.assert_allclose(table["upper"], 1e4 * stats.chi2.ppf(0.95, 2 * tags + 1) / 2, 1e-3)
    np.testing.assert_allclose(
        table["lower"][1:], 1e4 * stats.chi2.ppf(0.05, 2 * tags[1:]) / 2, 1e-2
    )


def test_the_limits_of_a_simple_sample_of_ages_are_near_jeffreys():
    fish = pd.DataFrame({"length": 30, "age": [1, 2], "fish": [3, 97]})
    table = ft.estimate(ft.AgeSurvey(fish=fish)).summary(level=0.9, interval="small-sample")
    assert table["upper"][0] == pytest.approx(stats.beta.ppf(0.95, 3.5, 97.5), rel=0.02)
    assert table["lower"][0] == pytest.approx(stats.beta.ppf(0.05, 3, 98), rel=0.02)
    assert table["lower"][1] == pytest.approx(1 - table["upper"][0], rel=0.01)


@pytest.mark.parametrize(
    "name",
    ["coho-1989", "steelhead-simulated", "hanford-2010", "swordfish-simulated", "coho-troll"],
)
def test_with_many_fish_it_nears_the_normal_interval(name):
    result = ft.estimate(ft.datasets.load(name), "closed-form")
    small, normal = (result.summary(interval=kind) for kind in ("small-sample", "normal"))
    # The skew of an estimate, and so the difference in standard errors, falls with its CV.
    allowed = 3 * normal["se"] ** 2 / normal["estimate"].map(lambda y: min(y, abs(1 - y)))
    allowed += 0.05 * normal["se"]  # The pseudo_count.
    rows = normal["n"] >= 30
    for limit in ("lower", "upper"):
        assert ((small[limit] - normal[limit]).abs() <= allowed)[rows].all()
    assert rows.any() and set(small["interval"]) == {"small-sample"}


def test_it_covers_rare_cohorts_and_never_denies_the_fish_seen():
    rng = np.random.default_rng(1)
    fish = rng.integers(1, 80, 3000)
    result = ft.estimate(harvest_survey(rng.binomial(fish, 0.05), {"catch": 2e6, "sampled": 5e5}))
    small, normal = (result.summary("cohort", 0.9, interval=k) for k in ("small-sample", "normal"))
    order = small["cohort"].str[1:].astype(int)
    covered = [
        ((t["lower"] <= fish[order]) & (fish[order] <= t["upper"])).mean() for t in (small, normal)
    ]
    assert covered[1] < 0.9 - Z * np.sqrt(0.09 / 3000) < covered[0]
    assert (small["lower"] >= small["n"]).all()
    assert normal.attrs["notes"][0].code == "negative-limit"


def test_a_group_that_can_hold_no_fish_stays_at_zero():
    whole = harvest_survey([7, 0], {"catch": 50, "sampled": 50}, {"tagged_fraction": 1.0})
    unborn = harvest_survey([7, 0], {"year": 1990}, {"brood_year": [1987, 1992]})
    coho = harvest_survey([7, 0], {"catch_species": "Coho"}, {"species": ["Coho", "Chum"]})
    for survey in (whole, unborn, coho):
        for kind in (None, "small-sample"):
            assert ft.estimate(survey).summary("cohort", interval=kind)["upper"][1] == 0


def test_a_group_with_every_sampled_fish_is_not_certain():
    table = ft.estimate(escapement(), **QUICK).summary(["stratum", "sex"])
    assert table["lower"][2] == pytest.approx(800 - table["upper"][3])
    assert ft.estimate(escapement(), **QUICK).summary([])["lower"][0] == 1300  # The count is exact.


def test_a_ratio_to_an_empty_group_has_an_upper_limit():
    result = ft.estimate(recoveries(), "bootstrap", **QUICK)
    rates, ratios = result.summary(), ft.frequentist.recovery.contrast(result)
    assert ratios["upper"][1] == pytest.approx(rates["upper"][2] / rates["estimate"][0], rel=0.01)


def test_the_limit_is_saved_but_an_older_file_says_why_it_has_none(tmp_path):
    result = ft.estimate(EMPTY["harvest"][0]())
    result.save(tmp_path / "result.nc")
    pd.testing.assert_frame_equal(
        ft.load(tmp_path / "result.nc").summary("cohort"), result.summary("cohort")
    )
    assert (
        "does not show absence" in replace(result, survey=None).summary("cohort").attrs["notes"][-1]
    )


def test_misassigned_fish_are_not_taken_as_seen():
    rates = {"actual": list("AABB"), "assigned": list("ABAB"), "probability": [0.9, 0.1, 0.1, 0.9]}
    fish = {"stratum": "a", "origin": "wild", "stock": list("AB"), "fish": [179, 21]}
    survey = ft.EscapementSurvey(
        counts=pd.DataFrame({"stratum": ["a"], "count": [2000]}),
        fish=pd.DataFrame(fish),
        confusion=pd.DataFrame(rates).assign(trait="stock"),
    )
    result = ft.estimate(survey, "closed-form")
    assert result.summary("stock")["estimate"].iloc[1] == pytest.approx(12.5)
    for kind in (None, "small-sample"):  # 21 fish were assigned to B, and all may be of A.
        assert 0 <= result.summary("stock", interval=kind)["lower"].iloc[1] < 1


def test_identical_hauls_leave_room_on_both_sides():
    fish = pd.DataFrame({"cluster": np.repeat(list("abc"), 4), "length": 30, "age": [1, 2] * 6})
    row = ft.estimate(ft.AgeSurvey(fish=fish)).summary("age").iloc[0]
    assert (row["estimate"], row["se"]) == pytest.approx((0.5, 0))
    assert row["upper"] - 0.5 == pytest.approx(0.5 - row["lower"]) and row["lower"] < 0.45


def simple_ages(fish):
    table = pd.DataFrame({"length": 30, "age": range(len(fish)), "fish": fish})
    return ft.estimate(ft.AgeSurvey(fish=table))


@pytest.mark.parametrize(
    ("fish", "few"), [([9, 11, 180], [True, False, False]), ([9, 191], [True, True])]
)
def test_the_default_is_widened_below_ten_fish_in_a_share_or_outside_it(fish, few):
    result = simple_ages(fish)
    default, small, normal = (
        result.summary(interval=kind) for kind in (None, "small-sample", "normal")
    )
    small["lower"] = np.minimum(small["lower"], normal["lower"])
    small["upper"] = np.maximum(small["upper"], normal["upper"])
    pd.testing.assert_frame_equal(default, small.where(pd.Series(few), normal, axis=0))
    assert default.attrs["notes"][-1].code == "small-sample"
    assert set(normal["interval"]) == {"normal"} and not normal.attrs["notes"]
    pd.testing.assert_frame_equal(replace(result, survey=None).summary(), normal)
    assert result.summary([]).iloc[0][["lower", "upper"]].tolist() == pytest.approx([1, 1])


def test_a_limit_outside_0_to_1_gives_way_to_the_small_sample_one():
    result = simple_ages([1, 199])
    table, normal = result.summary(), result.summary(interval="normal")
    assert normal["lower"][0] < 0 and normal["upper"][1] > 1
    assert table["lower"][0] == pytest.approx(stats.beta.ppf(0.025, 1, 200), rel=0.1)
    assert table["upper"][1] == pytest.approx(1 - table["lower"][0])


def test_fish_that_come_in_schools_count_for_few():
    ages = np.repeat([1, 2], [4, 26])
    fish = pd.DataFrame({"cluster": list(map(str, range(30))), "length": 30, "age": ages})
    table = ft.estimate(ft.AgeSurvey(fish=fish.assign(fish=50))).summary()
    assert table["n"].min() == 200 and set(table["interval"]) == {"small-sample"}


def test_the_default_covers_a_rare_hatchery_where_the_normal_interval_does_not():
    # Every fish of the hatchery is marked, so the count is binomial and coverage is a finite sum.
    counts = np.arange(16)
    names = [f"{k:02}" for k in counts]
    samples = {"sample": names, "carcasses": 100, "marked": counts, "genotyped_marked": 0}
    releases = {"sample": names, "hatchery": "A", "mark_fraction": 1.0, "pbt_fraction": 0.0}
    survey = ft.HatcherySurvey(
        samples=pd.DataFrame(samples | {"genotyped_unmarked": 0}),
        hatcheries=pd.DataFrame(releases | {"assigned_marked": 0, "assigned_unmarked": 0}),
    )
    shares = np.linspace(0.01, 0.06, 101)[:, None]
    normal, default = (
        ((t["lower"].to_numpy() <= shares) & (shares <= t["upper"].to_numpy()))
        * stats.binom.pmf(counts, 100, shares)
        for t in (ft.estimate(survey).summary("sample", 0.9, interval=k) for k in ("normal", None))
    )
    assert normal.sum(axis=1).mean() < 0.88 < default.sum(axis=1).mean() < 0.94


def test_an_age_seen_only_in_a_small_class_may_hide_in_a_large_one():
    fish = {"length": [10, 10, 30, 30], "age": [1, None, 2, None], "fish": [5, 15, 5, 975]}
    table = ft.estimate(ft.AgeSurvey(fish=pd.DataFrame(fish), class_width=20)).summary(level=0.9)
    # Were a fifth of the large class of age 1, its 5 aged fish would miss that one time in three.
    assert table["estimate"][0] == pytest.approx(0.02) and 0.2 < table["upper"][0] < 0.45


def test_an_empty_row_of_the_jackknife_has_the_limit_of_independent_fish():
    jackknife, independent = (
        ft.estimate(ages(), method).summary(["stratum", "age"], interval="small-sample")
        for method in ("jackknife", "closed-form")
    )
    assert jackknife["upper"].iloc[-1] == pytest.approx(independent["upper"].iloc[-1])


def test_a_share_that_is_barely_above_zero_has_no_huge_pseudo_count():
    point, se = np.array([1e-4]), np.array([0.02])
    blank = Limits(point, point, np.array(["small-sample"], dtype=object))
    pseudo_count = PseudoCount(weight=se, whole=1.0, modelled=True)
    flags = dict.fromkeys(["joint", "posterior", "pooled"], False)
    rows = Rows(point=point, se=se, n=np.ones(1), df=np.inf, kind="normal", tail=0.05, **flags)
    assert 0.033 < small_sample(blank, rows, pseudo_count).upper[0] < 0.08


def test_an_empty_cohort_is_looked_for_where_its_kin_were_found():
    # The strata expand by 2 and by 20. Of each brood one cohort was found, in one stratum.
    survey = harvest_survey(
        [[2000, 0, 0, 0, 0, 0], [0, 0, 200, 0, 0, 0]],
        {"catch": 1e6, "sampled": [5e5, 5e4], "year": 1990},
        {"tagged_fraction": 0.01, "brood_year": np.repeat([1986, 1987, 1988], 2)},
    )
    upper = ft.estimate(survey).summary("cohort", 0.9)["upper"][1::2]
    np.testing.assert_allclose(
        upper, stats.chi2.ppf(0.95, 1) / 2 * np.array([200, 2000, 1100]), 0.03
    )


def test_tags_found_by_eye_do_not_tell_where_an_unclipped_cohort_is():
    survey = harvest_survey(
        [[2000, 0], [0, 0]],
        {"catch": 1e6, "sampled": [1e6, 5e4], "detection": ["visual", "electronic"]},
        {"tagged_fraction": 0.01, "visible_fraction": [0.01, 0]},
    )
    upper = ft.estimate(survey).summary("cohort", 0.9)["upper"][1]
    assert upper == pytest.approx(2000 * stats.chi2.ppf(0.95, 1) / 2, rel=0.01)

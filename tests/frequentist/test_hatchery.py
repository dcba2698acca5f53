import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

import fishtally as ft
from fishtally.frequentist.hatchery import likelihood, plan, sweep
from fishtally.frequentist.hatchery.simulation import draw_samples
from fishtally.surveys.hatchery.sample import Releases
from fishtally.validation.printed.hatchery import figures
from tests.support import hatchery as h
from tests.support.hatchery import hatchery_survey, plan_table
from tests.support.moments import assert_mean, assert_variance

PROBLEM_1B = plan_table([0.05, 0.05], [0.5, 0.9], 0.95)


def numbers(text):
    return np.array(str(text).replace("NA", "nan").split(";"), dtype=float)


def close(found, expected, **tolerance):
    np.testing.assert_allclose(found, expected, **tolerance or {"rtol": 1e-6})


@pytest.mark.parametrize("row", range(18))
def test_estimation_cases(data, row):
    case = pd.read_csv(data / "hatchery" / "estimate_expected.csv").iloc[row]
    lists = map(numbers, case[["y", "z", "vm_fraction", "pbt_fraction"]])
    survey = hatchery_survey(case[["N", "x1", "n1", "n2"]].tolist(), *lists)
    if case.status == "not_estimable":
        with pytest.raises(ft.InputError, match=r"mark fractions differ.*To cure"):
            ft.estimate(survey)
        return
    result = ft.estimate(survey)
    assert result.tables["status"]["status"].item() == case.status
    close(
        result.summary().loc[0, ["estimate", "se"]].tolist(), [case.total, case.total_se], atol=1e-7
    )
    own = result.summary("hatchery").set_index("hatchery").reindex(survey.hatcheries["hatchery"])
    close(own["estimate"], numbers(case.p_by_hatchery), atol=1e-6)
    close(own["se"], numbers(case.se_by_hatchery) * np.ones(len(own)), atol=1e-7)


@pytest.mark.parametrize("row", range(30))
def test_design_cases(data, row):
    case = pd.read_csv(data / "hatchery" / "design_expected.csv").iloc[row]
    table = plan_table(*map(numbers, case[["p", "vm_fraction", "pbt_fraction"]]))
    effort = {"carcasses": case.N, "genotyped": case.n}
    given = {"genotyped_marked": case.n1 if case.n1_mode == "given" else None, "whole_fish": False}
    found = sweep(table, {}, **effort, **given).iloc[0]
    assert found.status == case.status
    columns = ["se", "cv", "se_min", "cv_min"]
    close(found[columns].tolist(), case[columns].tolist())
    if case.status == "not_estimable":
        with pytest.raises(ft.InputError, match="To cure"):
            plan(table, **effort, **given)
    else:
        own = plan(table, **effort, **given).by_hatchery.set_index("hatchery")
        close(own["se"].reindex(table["hatchery"]), numbers(case.se_by_hatchery))
    for whole, suffix in ((False, ""), (True, "_integer")):
        expected = case[[f"optimal_n1{suffix}", f"optimal_cv{suffix}"]].tolist()
        if not np.isnan(expected[0]):
            best = plan(table, **effort, whole_fish=whole)
            close([best.genotyped_marked, best.cv], expected)


def test_the_papers_figures():
    assert {figure.verdict for figure in figures()} == {"matches", "erratum"}


def test_the_total_is_held_at_one():
    result = ft.estimate(hatchery_survey(*h.ABOVE_ONE))
    row, profile = (result.summary(interval=kind).iloc[0] for kind in (None, "profile"))
    assert (row.estimate, row.upper) == (pytest.approx(1), 1) and row.lower <= profile.lower < 1
    with pytest.raises(ft.InputError, match=r"add up to 1\.2"):
        plan(plan_table([0.6, 0.6], 0.5, 0.9), carcasses=100, genotyped=50)


def test_nothing_found_is_zero_with_an_upper_limit():
    result = ft.estimate(hatchery_survey(*h.NOTHING))
    row, default = (result.summary(interval=kind).iloc[0] for kind in ("normal", None))
    assert default.lower == 0 and default.upper >= row.upper
    assert (row.estimate, row.lower, row.interval) == (0, 0, "profile") and row.upper > 0.02


def test_both_ends_of_a_narrow_range_are_tried():
    table = plan_table([0.01, 0.01], [0.1, 0.9], 0.9)
    best = plan(table, carcasses=80, genotyped=5, whole_fish=False)
    close([best.genotyped_marked, best.cv], [0.8, 1.6180977])


def test_a_simulated_survey_with_no_marks_is_zero_and_no_failure():
    table = plan_table([0.02, 0.02], [0.5, 1.0], [0, 0.9])
    result = plan(table, carcasses=50, genotyped=20, genotyped_marked=1, simulate=4000, seed=1)
    assert result.simulation["failed"] == 0
    assert_mean(np.arange(4000) < result.simulation["on_boundary"], 0.97**50)


def test_failed_fits_are_counted(monkeypatch):
    def failing(sample, marks=None, maximum=likelihood.maximum):
        shares = maximum(sample)
        shares[1:6] = np.nan if len(shares) == 500 else shares[1:6]
        return shares

    monkeypatch.setattr(likelihood, "maximum", failing)
    planned = plan(PROBLEM_1B, carcasses=100, genotyped=50, simulate=500, seed=1)
    result = ft.estimate(hatchery_survey(*h.REGULAR), "bootstrap", draws=500, seed=1)
    assert planned.simulation["failed"] == result.tables["status"]["failed"].item() == 5
    assert planned.notes[-1].code == result.notes[-1].code == "failed-replicates"
    assert np.isfinite(result.draws()).all()


def test_the_solver_meets_the_conditions_for_a_maximum():
    rng = np.random.default_rng(1)
    for _ in range(60):
        size, total = rng.integers(1, 7), int(10 ** rng.uniform(0.5, 5))
        releases = Releases(*rng.choice([0, 0.05, 0.5, 0.9, 1], (2, size)))
        quotas = tuple(rng.choice([0, 3, total // 4, total], 2))
        shares = rng.dirichlet(np.full(size + 1, 0.5))[:-1]
        sample = draw_samples(rng, releases, shares, total, quotas, 50)
        found, known = likelihood.maximum(sample), releases.estimable(sample.n1, sample.n2)
        assert np.isfinite(found[known]).all()
        terms, counts = likelihood.terms(releases), likelihood.term_counts(sample)[known]
        gradient = counts / np.maximum(found[known] @ terms.T, 1e-300) @ terms / total
        assert (gradient <= 1 + 1e-6).all()


@pytest.mark.parametrize("case", [h.REGULAR, h.NOTHING, h.ABOVE_ONE, h.ONE_ZERO])
def test_profile_interval_against_a_grid(case):
    p = np.stack(np.meshgrid(*[np.linspace(0, 1, 801)] * 2), -1).reshape(-1, 2)
    p = p[p.sum(1) <= 1 + 1e-12]
    values = h.log_likelihood(p, *case)
    inside = p[2 * (values.max() - values) <= chi2.ppf(0.9, 1)]
    result = ft.estimate(hatchery_survey(*case))
    for by, shares in (([], inside.sum(1, keepdims=True)), ("hatchery", inside)):
        table = result.summary(by, 0.9, interval="profile")
        close(table[["lower", "upper"]].T, [shares.min(0), shares.max(0)], atol=0.002)


def test_profile_interval_over_samples():
    """Two equal samples of fully marked fish are one binomial sample."""
    half, whole = (hatchery_survey((50 * k, 5 * k, 0, 0), [0], [0], 1, 0) for k in (1, 2))
    tables = [
        ft.estimate(s).summary([], interval="profile") for s in (h.stacked(a=half, b=half), whole)
    ]
    close(*(table[["estimate", "se", "lower", "upper"]] for table in tables))


def test_a_maximum_that_is_not_unique_is_flagged():
    survey = hatchery_survey((200, 10, 3, 0), [0, 0], [0, 0], [0.2, 0.9], [0.1, 0.1])
    table = ft.estimate(survey).summary()
    assert table["interval"].item() == "profile" and "exactly as well" in table.attrs["notes"][0]
    assert table["lower"].item() < 0.05 / 0.9 and table["upper"].item() > 0.05 / 0.2


def test_several_samples_with_every_status(tmp_path):
    cases = {"a": h.REGULAR, "b": h.NOTHING, "c": h.ABOVE_ONE, "d": h.POOLED, "e": h.HIDDEN}
    survey = h.stacked(**{name: hatchery_survey(*case) for name, case in cases.items()})
    for method in ("closed-form", "bootstrap", "posterior"):
        with pytest.warns(ft.FishtallyWarning) as warned:
            result = ft.estimate(survey, method, seed=1, draws=200)
        assert "in sample e" in str(warned[0].message)
        assert result.summary()["estimate"].isna().tolist() == [False] * 4 + [method != "posterior"]
        assert result.summary("hatchery")["hatchery"].tolist() == ["A + B", "C"]
        result.save(tmp_path / "saved.nc")
        for by in (None, [], ["hatchery", "sample"]):
            pd.testing.assert_frame_equal(
                ft.load(tmp_path / "saved.nc").summary(by), result.summary(by)
            )


def test_bootstrap_matches_the_information_in_a_large_sample():
    survey = hatchery_survey((10_000, 2000, 1000, 4000), [400, 400], [400, 100], [0.5, 0.8], 0.8)
    draws = ft.estimate(survey, "bootstrap", draws=4000, seed=1).draws("hatchery")
    assert_mean(draws, [0.2, 0.125])
    for observed in (False, True):  # The counts equal their expectations, so the two are one.
        se = ft.estimate(survey, observed_information=observed).summary("hatchery")["se"]
        close(se**2 * 10, np.array([0.01892124, 0.01421038]) ** 2, rtol=1e-5)
    assert_variance(draws, se.to_numpy() ** 2)


def test_monte_carlo_of_problem_1():
    scores = plan(PROBLEM_1B, carcasses=100, genotyped=50, simulate=20_000, seed=1).simulation
    assert scores["simulated_cv"] == pytest.approx(0.333, abs=4.5 * 0.333 / np.sqrt(20_000))
    assert abs(scores["relative_bias"]) < 0.005 + 4.5 * 0.333 / np.sqrt(20_000)
    assert scores["failed"] == 0


def test_the_least_effort_is_the_least():
    found = plan(PROBLEM_1B, carcasses=100, target_cv=0.35)
    assert found.cv <= 0.35 < plan(PROBLEM_1B, carcasses=100, genotyped=found.genotyped - 1).cv
    for effort in ({"genotyped": 50}, {"genotyped_share": 0.5}):
        found = plan(PROBLEM_1B, target_cv=0.2, **effort)
        assert found.cv <= 0.2 < plan(PROBLEM_1B, carcasses=found.carcasses - 1, **effort).cv
    with pytest.raises(ft.InputError, match=r"the least is 0\.3025"):
        plan(PROBLEM_1B, carcasses=100, target_cv=0.2)


def test_a_wide_range_is_searched_as_well_as_by_trying_all():
    best = plan(PROBLEM_1B, carcasses=6000, genotyped=1000)
    around = {"genotyped_marked": best.genotyped_marked + np.arange(-3, 4)}
    assert sweep(PROBLEM_1B, around, carcasses=6000, genotyped=1000)["cv"].argmin() == 3


def test_sweeps_redraw_problems_2_and_4():
    over = {"mark_fraction:B": [0.5, 1], "pbt_fraction": [0, 0.3, 0.4]}
    table = sweep(ft.datasets.load("hatchery-problem-2"), over, carcasses=40, genotyped=20)
    close(table["cv"], [0.2739, 0.2405, 0.2306, np.nan, 0.2450, 0.2247], atol=5e-5)
    over = {"genotyped_share": [1, 0.5], "mark_fraction": [0, 0.5, 1]}
    table = sweep(ft.datasets.load("hatchery-problem-4"), over, carcasses=100)
    close(table["cv"], [0.1792, 0.1761, 0.1732, 0.2534, 0.2074, 0.1732], atol=5e-5)

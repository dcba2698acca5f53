import json
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fishtally as ft
from fishtally.validation import coverage, scores
from tests.support.harvest import harvest_survey
from tests.support.moments import Z

QUIET = {"seed": 1, "progress": False}


@pytest.fixture(scope="module")
def survey():
    return harvest_survey([[120, 60]])


def normal_table(cohorts, estimate, se):
    return pd.DataFrame(
        {
            "cohort": cohorts,
            "estimate": estimate,
            "se": se,
            "lower": estimate - 1.96 * se,
            "upper": estimate + 1.96 * se,
        }
    )


def expanded(survey, variance_factor=1.0, extra_tags=0.0):
    """Equations 2 and 6, written apart from the package, with faults to plant."""
    tags = np.full((len(survey.strata), len(survey.cohorts)), extra_tags)
    tags[survey.cell_stratum, survey.cell_cohort] += survey.recovered
    harvest = tags.sum(axis=0) / 0.05
    return normal_table(survey.cohorts["cohort"], harvest, np.sqrt(variance_factor * harvest * 19))


def test_scores_and_their_errors_against_normal_theory():
    error = np.random.default_rng(2).normal(0.5, 2, (400, 3000))  # 3,000 studies of 400.
    found = {
        "truth": 0 * error,
        "estimate": error,
        "se": 1 + 0 * error,
        "lower": error - 2,
        "upper": error + 2,
    }
    table = scores.by_group(found, 0.9)
    inside = np.diff(stats.norm.cdf([-2, 2], 0.5, 2))[0]
    expected = {"bias": 0.5, "rmse": 4.25**0.5, "variance_bias": 1 / 4.25 - 1, "coverage": inside}
    for name, value in expected.items():
        assert table[name].mean() == pytest.approx(value, rel=0.02)
    for name in [*expected, "interval_score"]:
        assert table[f"{name}_mcse"].mean() == pytest.approx(
            table[name].std(), rel=Z / np.sqrt(6000)
        )
    assert scores.interval_score(1, 3, 4, 0.9) == pytest.approx(22)


@pytest.mark.slow
def test_a_halved_variance_is_caught(survey):
    methods = {"right": expanded, "halved": lambda data: expanded(data, 0.5)}
    table = coverage(survey, methods, by="cohort", replicates=1200, **QUIET).table
    right, halved = (table[table["method"] == name] for name in methods)
    assert (abs(right["coverage"] - 0.95) < Z * right["coverage_mcse"]).all()
    assert (abs(right["variance_bias"]) < Z * right["variance_bias_mcse"]).all()
    assert (halved["coverage"] < 0.95 - Z * halved["coverage_mcse"]).all()
    assert (halved["variance_bias"] < -Z * halved["variance_bias_mcse"]).all()


def test_half_a_count_in_every_cell_is_caught():
    sparse = harvest_survey(np.eye(40, 2, dtype=int) * 30)
    method = {"half": lambda data: expanded(data, extra_tags=0.5)}
    table = coverage(sparse, method, by="cohort", replicates=50, **QUIET).table
    assert (table["bias"] > Z * table["bias_mcse"]).all()
    assert (table["coverage"] < 0.5).all()

    def padded(data, halves):
        cells = data.strata[["stratum"]].merge(data.cohorts[["cohort"]], how="cross")
        doubled = pd.concat([data.recoveries] * 2 + [cells.assign(recovered=halves, detection="e")])
        cohorts = data.cohorts.assign(tagged_fraction=0.4)
        return ft.estimate(replace(data, cohorts=cohorts, recoveries=doubled, strict=False))

    # Doubled tags change the variance too, so only the shift tells of the half counts.
    for halves in (0, 1):
        estimator = partial(padded, halves=halves)
        details = ft.validation.agreement(
            sparse, estimator=estimator, seed=1, simulations=10, pymc=False
        ).details
        assert (details["shift"].abs() > details["shift_tolerance"]).any() == halves


def test_a_table_that_does_not_fit_the_study_is_not_scored_silently(survey):
    with pytest.raises(ft.InputError, match="several rows for one group"):
        coverage(survey, [expanded], replicates=2, **QUIET)
    renamed = {"renamed": lambda data: expanded(data).assign(cohort=["x", "y"])}
    assert (
        "truth lacks (x" in coverage(survey, renamed, by="cohort", replicates=2, **QUIET).notes[0]
    )
    with pytest.raises(ft.InputError, match="'unbaised' does not apply"):
        coverage(survey, ["closed-form", expanded], by="cohort", unbaised=True, **QUIET)
    with pytest.raises(ft.InputError, match="Return an Estimate"):
        ft.validation.agreement(survey, estimator=expanded)


def test_a_function_is_told_the_level(survey):
    def own(data, level=0.95):
        return ft.estimate(data).summary(level=level)

    width = coverage(survey, ["closed-form", own], level=0.5, replicates=3, **QUIET).table["width"]
    assert width[0] == width[1]


def test_variance_bias_pairs_the_replicates_that_have_a_standard_error():
    estimate, se = np.array([[1.0], [-1.0], [9.0]]), np.array([[1.0], [1.0], [np.nan]])
    found = {"truth": 0 * estimate, "estimate": estimate, "se": se, "lower": -se, "upper": se}
    assert scores.by_group(found, 0.9)["variance_bias"] == 0


@pytest.mark.slow
def test_a_weir_is_scored_against_the_run_that_came():
    fish = pd.DataFrame(
        {
            "origin": [*["wild"] * 3, "hatchery"],
            "sex": ["F", "M", "", ""],
            "fish": [150, 130, 120, 100],
        }
    )
    weir = ft.EscapementSurvey(
        counts=pd.DataFrame({"stratum": ["a"], "count": 625}), fish=fish.assign(stratum="a")
    )
    table = coverage(weir, "closed-form", by="sex", replicates=400, **QUIET).table
    assert (abs(table["coverage"] - 0.95) < Z * np.sqrt(0.95 * 0.05 / 400)).all()
    assert (abs(table["variance_bias"]) < Z * table["variance_bias_mcse"]).all()


def test_a_population_says_what_its_truth_is_for():
    steelhead = ft.datasets.load("steelhead-population")
    with pytest.raises(ft.InputError, match="truth is for origin 'wild'"):
        coverage(steelhead, "closed-form", origin="hatchery", **QUIET)
    trapped = replace(steelhead, strata=steelhead.strata.assign(trap_rate=0.8))
    assert "80% of it" in coverage(trapped, "closed-form", replicates=2, **QUIET).notes[0]
    assert not coverage(steelhead, "closed-form", replicates=2, **QUIET).notes


def test_failed_fits_are_counted_and_faults_in_code_are_not_hidden(survey):
    def picky(data):
        if data.recovered[0] % 2:
            raise ft.InputError("odd")
        return expanded(data)

    result = coverage(survey, [picky], by="cohort", replicates=40, **QUIET)
    failed = result.replicates["estimate"].isna().sum() // 2
    assert 0 < failed < 40
    assert result.table["failed"].tolist() == [failed / 40] * 2
    assert f"failed in {failed} of 40" in result.notes[0]
    with pytest.raises(AttributeError):
        coverage(survey, [lambda data: data.nothing], replicates=2, **QUIET)


SMALL = {
    "methods": ["closed-form", "posterior"],
    "by": "cohort",
    "draws": 100,
    "joint": True,
    **QUIET,
}


@pytest.mark.slow
def test_one_seed_gives_one_table_on_any_workers(survey):
    distributed = pytest.importorskip("distributed")
    alone = coverage(survey, replicates=8, **SMALL).table
    pd.testing.assert_frame_equal(coverage(survey, replicates=8, jobs=2, **SMALL).table, alone)
    local = {
        "n_workers": 1,
        "threads_per_worker": 2,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**local) as cluster:
        remote = coverage(survey, replicates=8, scheduler=cluster.scheduler_address, **SMALL)
    pd.testing.assert_frame_equal(remote.table, alone)


def test_an_interrupted_study_resumes(survey, tmp_path):
    calls, path = [], tmp_path / "study.jsonl"

    def counting(data):
        calls.append(1)
        if len(calls) == 5:
            raise KeyboardInterrupt
        return expanded(data)

    settings = {"methods": {"mine": counting}, "by": "cohort", "replicates": 9, "progress": False}
    with pytest.raises(KeyboardInterrupt):
        coverage(survey, checkpoint=path, **settings)
    with path.open("a") as file:
        file.write('{"number": 4, "tru')
    resumed = coverage(survey, checkpoint=path, **settings)
    assert len(calls) == 10
    pd.testing.assert_frame_equal(
        resumed.table, coverage(survey, seed=resumed.seed, **settings).table
    )
    with pytest.raises(ft.InputError, match="differs in level"):
        coverage(survey, checkpoint=path, level=0.5, **settings)


def test_a_checkpoint_knows_the_numbers_that_a_function_was_made_with(survey, tmp_path):
    def run(factor, default):
        def mine(data, times=default):
            return expanded(data, variance_factor=factor * times)

        coverage(survey, mine, by="cohort", replicates=2, checkpoint=tmp_path / "a.jsonl", **QUIET)

    run(1, 1)
    run(1, 1)
    for other in ((2, 1), (1, 2)):
        with pytest.raises(ft.InputError, match="differs in methods"):
            run(*other)


def test_a_checkpoint_of_other_code_or_data_is_refused(survey, tmp_path, monkeypatch):
    def run(data=survey, method=expanded):
        coverage(
            data,
            {"mine": method},
            by="cohort",
            replicates=2,
            checkpoint=tmp_path / "a.jsonl",
            **QUIET,
        )

    run()
    with pytest.raises(ft.InputError, match="differs in methods"):
        run(method=partial(expanded, variance_factor=2))
    with pytest.raises(ft.InputError, match="differs in data"):
        run(harvest_survey([[120, 61]]))
    monkeypatch.setattr("fishtally.validation.studies.__version__", "0.0")
    with pytest.raises(ft.InputError, match="differs in versions"):
        run()


@pytest.mark.slow
def test_a_users_model_is_scored(survey):
    from fishtally._compat import pm

    def mine(data):
        with pm.Model(coords={"cohort": data.cohorts["cohort"]}) as model:
            harvest = pm.LogNormal("estimate", 7, 3, dims="cohort")
            pm.Poisson("tags", 0.05 * harvest, observed=pm.Data("m", data.recovered))
        return model

    result = coverage(survey, [mine, "closed-form"], by="cohort", replicates=4, draws=1000, **QUIET)
    ours, theirs = (rows for _, rows in result.replicates.groupby("method"))
    gap = (ours["estimate"].to_numpy() - theirs["estimate"]) / theirs["se"]
    assert gap.abs().max() < Z / np.sqrt(300)


def test_command_line(cli):
    words = ["coverage", "harvest", "--example", "coho-1989", "--replicates", 5, "--draws", 50]
    rows = json.loads(cli(*words, "--by", "cohort", "--format", "json").out)
    assert [row["method"] for row in rows] == ["closed-form", "bootstrap", "posterior"] * 2
    assert "coverage_mcse" in cli(*words).out

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fishtally as ft
from fishtally.adjustments.code_spread import CodeSpread
from tests.support.moments import Z, assert_mean, assert_variance
from tests.support.survival import Broods


def one_brood(tags, expansion=1.0, tagged=1000):
    codes = pd.DataFrame({"cohort": range(len(tags)), "brood_year": 2001, "tagged": tagged})
    found = codes[["cohort"]].assign(year=2006, expansion=expansion, recovered=tags)
    return ft.SurvivalSurvey(releases=codes, recoveries=found)


@pytest.mark.parametrize("method", ["closed-form", "bootstrap", "posterior"])
def test_fixed_codes_have_the_variance_of_poisson_tags(method):
    options = {} if method == "closed-form" else {"seed": 1, "draws": 4000}
    result = ft.estimate(one_brood([30, 10], [2.0, 5.0]), method, fixed_codes=True, **options)
    mean, variance = 110 / 2000, (30 * 4 + 10 * 25) / 2000**2
    if options:
        assert_mean(result.draws([]).to_numpy().ravel(), mean)
        assert_variance(result.draws([]).to_numpy().ravel(), variance)
    else:
        assert result.summary().loc[0, ["estimate", "se"]].tolist() == pytest.approx(
            [mean, variance**0.5]
        )


def test_with_many_tags_the_interval_is_students_t_over_the_codes():
    tags = np.array([90, 100, 104, 112, 95, 120]) * 1000
    row = ft.estimate(one_brood(tags, tagged=10**7)).summary().iloc[0]
    error = stats.sem(np.log(tags))
    assert row["se"] / row["estimate"] == pytest.approx(error, rel=0.03)
    width = np.log(row["upper"] / row["lower"])
    assert width == pytest.approx(2 * stats.t.ppf(0.975, 5) * error, rel=0.03)


@pytest.mark.parametrize("sd", [0.0, 0.3, 0.8])
def test_the_spread_between_codes_is_found(sd):
    rng = np.random.default_rng(1)
    spread = CodeSpread.of(Broods(codes=200, sd=sd, tagged=50_000).simulate(rng))
    assert spread.df == 6 * 199
    error = np.sqrt(2 / spread.df) * (sd**2 + 0.04)  # Sampling adds about 0.04 to a variance.
    assert np.log1p(spread.cv**2) == pytest.approx(sd**2, abs=Z * error)


def test_a_code_is_its_own_when_grouped_by_code():
    survey = one_brood([100, 400, 25])
    table = ft.estimate(survey).summary("cohort")
    assert (1000 * table["se"]).tolist() == pytest.approx([10, 20, 5])


@pytest.mark.slow
def test_intervals_cover_only_because_they_allow_for_codes():
    options = {"by": "brood_year", "level": 0.9, "seed": 1, "progress": False}
    population = Broods(survival=(0.002, 0.005, 0.01, 0.02) * 5)
    usual = ft.validation.coverage(population, replicates=30, draws=400, **options).overall
    assert (abs(usual["coverage"] - 0.9) < 3 * usual["coverage_mcse"]).all()
    fixed = ft.validation.coverage(
        population, "closed-form", replicates=10, fixed_codes=True, **options
    )
    assert fixed.overall["coverage"][0] < 0.7


@pytest.mark.parametrize("method", ["closed-form", "bootstrap", "posterior"])
def test_a_result_is_saved_whole(method, tmp_path):
    survey = ft.datasets.load("sacramento-winter", production=True, unexpanded=1)
    options = {} if method == "closed-form" else {"seed": 1, "draws": 200}
    result = ft.estimate(survey, method, **options)
    result.save(tmp_path / "result.nc")
    loaded = ft.load(tmp_path / "result.nc")
    for by in (None, ["brood_year", "age", "fate"]):
        pd.testing.assert_frame_equal(loaded.summary(by), result.summary(by))
    assert loaded.notes == result.notes and loaded.survey.fingerprint() == survey.fingerprint()
    pd.testing.assert_frame_equal(loaded.left_out, result.left_out)

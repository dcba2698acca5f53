from itertools import product

import numpy as np
import pytest
from scipy import stats

import fishtally as ft
from fishtally.results import intervals
from tests.support.harvest import harvest_survey
from tests.support.moments import Z, assert_mean


def test_summary_has_the_documented_shape(chinook):
    table = ft.estimate(chinook).summary(["Fishery", "cohort"], level=0.9, interval="normal")
    assert " ".join(table) == "fishery cohort estimate se lower upper level method interval n"
    np.testing.assert_allclose(table["upper"], stats.norm.ppf(0.95, table["estimate"], table["se"]))
    assert table["n"].tolist() == [6, 13, 17, 25]


def test_a_negative_limit_is_given_only_by_name():
    result = ft.estimate(harvest_survey([1]))
    table = result.summary(interval="normal")
    assert table["lower"][0] < 0 and table.attrs["notes"][0].code == "negative-limit"
    assert result.summary()["lower"][0] >= 1


def test_a_drawn_seed_is_recorded(chinook):
    first = ft.estimate(chinook, "posterior", draws=50)
    again = ft.estimate(chinook, "posterior", draws=50, seed=first.seed)
    assert first.draws("cohort").equals(again.draws("cohort"))


def test_compare(chinook):
    results = [ft.estimate(chinook, method, seed=1) for method in ("closed-form", "posterior")]
    table = ft.compare(*results, by="cohort")
    assert table["se_posterior"].tolist() == results[1].summary("cohort")["se"].tolist()
    assert table["cohort"].tolist() == ["Neets Bay", "Whitman Lake"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: ft.estimate(s, "boostrap"), "Did you mean 'bootstrap'"),
        (lambda s: ft.estimate(s, creel=True), "belongs to bootstrap"),
        (lambda s: ft.estimate(s).summary("cohrt"), "Did you mean 'cohort'"),
        (lambda s: ft.estimate(s).summary(level=95), "such as 0.95"),
        (lambda s: ft.estimate(s).summary(interval="hdi"), "Choose from small-sample, normal"),
        (lambda s: ft.estimate(s).draws(), "no draws"),
        (lambda s: ft.estimate(s, "bootstrap", draws=10**9), "limit"),
        (lambda s: ft.estimate(s, "bootstrap", seed=-1), "0 or more"),
        (lambda s: ft.estimate(s.strata), "Expected a survey"),
    ],
)
def test_mistakes_get_a_remedy(chinook, call, message):
    with pytest.raises(ft.InputError, match=message):
        call(chinook)


def test_joint_limits_cover_fresh_rows_and_ignore_a_constant_column():
    rng = np.random.default_rng(1)
    draws, fresh = rng.normal(size=(2, 20_000, 8))
    lower, upper, extreme = intervals.mandel_betensky(draws, 0.9)
    assert_mean(((lower <= fresh) & (fresh <= upper)).all(axis=1), 0.9, independent=10_000)
    padded = intervals.mandel_betensky(np.column_stack([draws, np.zeros(20_000)]), 0.9)
    np.testing.assert_array_equal(padded[1], [*upper, 0])
    assert not extreme


def test_joint_limits_of_few_draws_hold_an_unseen_row_only_from_one_rank_further():
    draws = np.random.default_rng(1).normal(size=(60, 1500, 50))
    inside = np.empty((2, len(draws)))
    for unseen, (k, rows) in product((False, True), enumerate(draws)):
        lower, upper, _ = intervals.mandel_betensky(rows, 0.9, unseen)
        inside[int(unseen), k] = np.prod(stats.norm.cdf(upper) - stats.norm.cdf(lower))
    error = inside.std(axis=1) / np.sqrt(len(draws))
    assert inside[0].mean() + Z * error[0] < 0.9 < inside[1].mean() + Z * error[1] < 0.94


def test_hdi_of_an_exponential_starts_at_zero():
    draws = stats.expon.ppf(np.linspace(0, 1, 10_001)[:-1])[:, None]
    assert np.ravel(intervals.highest_density(draws, 0.9)) == pytest.approx([0, np.log(10)])

"""Samples at the bounds, and marks that go with tags."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import beta

import fishtally as ft
from fishtally.frequentist.hatchery import plan
from fishtally.validation.hatchery import HatcheryPopulation
from tests.support.hatchery import hatchery_survey, plan_table, stacked
from tests.support.moments import assert_mean

UNPOOLED = ["closed-form", "bootstrap", "posterior"]
METHODS = [*UNPOOLED, pytest.param("hierarchical", marks=pytest.mark.slow)]


def marks_only(marked, carcasses):
    return hatchery_survey((carcasses, marked, 0, 0), [0], [0], [1], [0])


def fit(survey, method):
    quick = (
        {"progress": False, "sampler": {"cores": 1, "tune": 300}}
        if method == "hierarchical"
        else {}
    )
    return ft.estimate(survey, method, seed=1, draws=2000, **quick)


def double_marked(traced=60, carcasses=500, both=0.2):
    fish = pd.DataFrame(
        {"marked": ["yes", "no"], "hatchery": ["A", ""], "fish": [traced, carcasses - traced]}
    )
    rates = pd.DataFrame({"hatchery": ["A"], "mark_fraction": 0.2, "pbt_fraction": 0.2})
    rates = rates if both is None else rates.assign(marked_and_tagged=both)
    return ft.read_hatchery(fish.assign(genotyped="yes"), rates)


@pytest.mark.parametrize("method", UNPOOLED)
@pytest.mark.parametrize("carcasses", [3, 5, 12])
def test_limits_are_possible_and_alike_at_both_ends(method, carcasses):
    counts = np.arange(carcasses + 1)
    table = fit(stacked(**{str(x): marks_only(x, carcasses) for x in counts}), method).summary()
    lower, upper = table["lower"].to_numpy(), table["upper"].to_numpy()
    assert ((lower >= 0) & (lower < upper) & (upper <= 1)).all()
    np.testing.assert_allclose(lower[-1], 1 - upper[0], atol=0.06)
    if method == "posterior":  # Jeffreys's limit: a tail of 2,000 draws is good to 0.0035.
        assert beta.cdf(lower[-1], carcasses + 0.5, 0.5) == pytest.approx(0.025, abs=0.014)
    else:
        assert lower[-1] < beta.ppf(0.025, carcasses + 0.5, 0.5)


@pytest.mark.parametrize("method", ["closed-form", "bootstrap"])
def test_a_sample_of_marked_fish_alone_leaves_the_total_its_standard_error(method):
    row = fit(stacked(a=marks_only(100, 400), b=marks_only(2, 2)), method).summary([]).iloc[0]
    assert row.se == pytest.approx(np.sqrt(400 * 0.25 * 0.75) / 402, rel=4 / np.sqrt(4000))


@pytest.mark.parametrize("method", UNPOOLED)
@pytest.mark.parametrize("mark", [[1, 1], [1, 0.5]])
def test_a_sample_with_no_marks_does_not_pool_the_hatcheries(method, mark):
    empty = hatchery_survey((100, 0, 0, 0), [0, 0], [0, 0], mark, [1, 1])
    full = hatchery_survey((300, 80, 80, 0), [60, 20], [0, 0], mark, [1, 1])
    table = fit(stacked(a=empty, b=full), method).summary("hatchery")
    assert table["estimate"].tolist() == pytest.approx([0.15, 0.05 / mark[1]], abs=0.004)
    assert table["se"].notna().all()


def test_tags_that_go_with_marks_are_refused_until_that_is_stated():
    for traced in (8, 60):
        with pytest.raises(ft.InputError, match="marked_and_tagged"):
            double_marked(traced, both=None)
    with pytest.raises(ft.InputError, match="no more than either"):
        double_marked(both=0.3)
    assert [note.code for note in double_marked(4, both=None).notes] == ["marks-against-tags"]


@pytest.mark.parametrize("method", METHODS)
def test_double_marked_fish_are_counted_once(method):
    row = fit(double_marked(), method).summary().iloc[0]
    se = np.sqrt(0.12 * 0.88 / 500) / 0.2
    assert row.estimate == pytest.approx(0.6, abs=se / 4)  # A prior pulls by less than that.
    assert row.se == pytest.approx(se, rel=1e-6 if method == "closed-form" else 0.15)


def test_a_plan_allows_for_double_marks():
    table = plan_table([0.6], 0.2, 0.2).assign(marked_and_tagged=0.2)
    assert plan(table, carcasses=500, genotyped=500).se == pytest.approx(np.sqrt(0.12 * 0.88 / 20))


CELLS = np.array([[0.3, 0.1], [0.1, 0.4], [0.2, 0.5]])  # Both, tag alone and mark alone.


@pytest.fixture(scope="module")
def overlapping():
    samples = {
        "carcasses": [1000],
        "marked": 250,
        "genotyped_marked": 250,
        "genotyped_unmarked": 750,
    }
    hatcheries = {"hatchery": ["A", "B"], "mark_fraction": [0.5, 0.6], "pbt_fraction": [0.4, 0.5]}
    hatcheries |= {
        "marked_and_tagged": CELLS[0],
        "assigned_marked": [85, 18],
        "assigned_unmarked": [33, 72],
    }
    return ft.HatcherySurvey(samples=pd.DataFrame(samples), hatcheries=pd.DataFrame(hatcheries))


def test_partial_overlap_against_a_general_optimiser(overlapping):
    def loss(p):
        chances = [*(CELLS[:2] * p).ravel(), CELLS[2] @ p, 1 - (CELLS @ p).sum()]
        return -np.log(chances) @ [85, 18, 33, 72, 147, 645]

    best = minimize(loss, [0.3, 0.2], method="Nelder-Mead", options={"xatol": 1e-8})
    found = ft.estimate(overlapping).summary("hatchery")
    np.testing.assert_allclose(found["estimate"], best.x, atol=1e-6)
    drawn = fit(overlapping, "bootstrap").summary("hatchery")
    np.testing.assert_allclose(found["se"], drawn["se"], rtol=4 / np.sqrt(4000))


@pytest.mark.slow
def test_both_simulators_follow_the_overlap(overlapping):
    import pymc as pm

    shares, rng = np.array([0.3, 0.2]), np.random.default_rng(1)
    model = ft.hierarchical.hatchery.generative_model(overlapping, shares)
    population = HatcheryPopulation(overlapping, shares)
    surveys = [population.simulate(rng).hatcheries for _ in range(200)]
    for name, chances in zip(("assigned_marked", "assigned_unmarked"), CELLS, strict=False):
        drawn = pm.draw(model[name], 200, random_seed=1)[:, 0]
        for k, expected in enumerate(1000 * chances * shares):
            assert_mean(drawn[:, k], expected)
            assert_mean(np.array([table[name][k] for table in surveys]), expected)

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import fishtally as ft
from fishtally.validation.populations import population
from tests.support.escapement import ASCENTS, STOCKS, escapelgd, stock_draws, written
from tests.support.moments import assert_mean, assert_variance

METHODS = ["closed-form", "bootstrap", "posterior"]


def all_wild(count=(1000, 3000), **tables):
    """Only the given stages are uncertain."""
    strata = list("ab")
    counts = pd.DataFrame({"stratum": strata, "count": count})
    fish = pd.DataFrame({"stratum": strata, "origin": "wild", "fish": 50})
    tables = {
        name: pd.DataFrame({"stratum": strata} | x) if isinstance(x, dict) else x
        for name, x in tables.items()
    }
    return ft.EscapementSurvey(counts=counts, fish=fish, **tables)


def run(survey, method, **options):
    return ft.estimate(survey, method, seed=1, **options)


@pytest.fixture(scope="module")
def dam(tmp_path_factory):
    tables = escapelgd()
    tables["gsiDraws"] = stock_draws(tables["trap"])
    return written(tmp_path_factory.mktemp("dam"), tables)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("stage", "fish", "variance"),
    [
        ({"watched": 0.8}, 5000, 5000 * 0.2 / 0.8),
        # A rate that both strata share is drawn once, so its error does not average out.
        (
            {"night": {"night": 200, "passed": 1000, "period": "all"}},
            5000,
            (4000 / 0.8**2) ** 2 * 0.16 / 2000,
        ),
        (
            {"fallback": {"reascended": 200, "passed": 1000, "period": "all"}},
            3200,
            4000**2 * 0.16 / 2000,
        ),
        ({"fallback": {"reascended": 200, "passed": 1000}}, 3200, (1000**2 + 3000**2) * 0.16e-3),
    ],
)
def test_each_stage_has_its_binomial_variance(method, stage, fish, variance):
    result = run(all_wild(**stage), method)
    if method == "closed-form":
        row = result.summary([]).iloc[0]
        assert (row["estimate"], row["se"] ** 2) == pytest.approx((fish, variance), 1e-4)
    else:
        assert_mean(result.draws([]), fish)
        assert_variance(result.draws([]), variance)


@pytest.mark.parametrize("method", METHODS)
def test_the_stages_variances_are_told_apart(method):
    survey = all_wild(watched=0.8, fallback={"reascended": 2000, "passed": 10**4, "period": 1})
    table = run(survey, method).tables["stages"].set_index("stage")
    effort, fallback = 0.8**2 * 1250, 5000**2 * 0.16 / 20_000
    # Each variance of 4,000 draws has a relative error of 2.2%.
    shares = [0, effort / (effort + fallback), 0, fallback / (effort + fallback)]
    assert table["variance_share"].tolist() == pytest.approx(shares, abs=0.025)
    assert table["fish"].tolist() == pytest.approx([4000, 5000, 5000, 4000], abs=3)


def test_the_way_from_the_count(dam):
    survey = ft.read_escapement(dam, watched="5/6", stocks_as_given=True)
    first, second = ASCENTS
    wild = [first * 0.5 + second * 0.4, first * 0.44 + second * 0.4, sum(STOCKS.values())]
    table = run(survey, "closed-form").tables["stages"]
    assert table["fish"].tolist() == pytest.approx([1795, 2154, first + second, *wild])


def test_hatchery_returns_by_release_group(dam):
    table = run(ft.read_escapement(dam, watched="5/6"), "closed-form").summary("release_group")
    # Twenty genotyped fish stand for the forty clipped ones, and each R1 has one sibling.
    first, second = ASCENTS[0] / 100, ASCENTS[1] / 50
    expected = [first * (32 + 12) * 0.95, (first * 4 + second * 30) * 0.8, first * 8 * 0.95]
    assert table["estimate"].tolist() == pytest.approx(expected)


def thin_cells():
    """Stock A's ten siblings are of an age that none of its unassigned fish has."""
    rows = [("R1", "A", 1, 10), ("Unassigned", "A", 2, 30), ("Unassigned", "B", 1, 60)]
    fish = pd.DataFrame(rows, columns=["release_group", "stock", "age", "fish"])
    return ft.EscapementSurvey(
        counts=pd.DataFrame({"stratum": ["a"], "count": 1000}),
        fish=fish.assign(stratum="a", origin="wild"),
        tag_rates=pd.DataFrame({"release_group": ["R1"], "tag_rate": 0.5}),
    )


def test_siblings_leave_their_own_stock_however_finely_it_is_divided():
    table = run(thin_cells(), "closed-form").summary(["age", "stock"])
    assert table.groupby("stock")["estimate"].sum().tolist() == pytest.approx([200, 600])


@pytest.mark.parametrize("options", [{}, {"by": "stock"}, {"by": ["stock", "age"]}])
def test_a_simulated_run_has_the_stocks_that_were_estimated(options):
    truth = population(thin_cells(), **options).truth(["stock"])
    assert truth["truth"].tolist() == pytest.approx([200, 600])


@pytest.mark.parametrize("unassigned", [60, 12])
def test_the_likelihood_is_at_its_maximum(unassigned):
    """Twelve unassigned fish are fewer than the siblings that the assigned ones imply."""
    assigned, rates = np.array([10, 20]), np.array([0.4, 0.8])
    fish = {"release_group": ["R1", "R2", "Unassigned"], "fish": [*assigned, unassigned]}
    survey = ft.EscapementSurvey(
        counts=pd.DataFrame({"stratum": ["a"], "count": 1000}),
        fish=pd.DataFrame({"stratum": "a", "origin": "wild", **fish}),
        tag_rates=pd.DataFrame({"release_group": ["R1", "R2"], "tag_rate": rates}),
    )
    best = minimize(
        lambda h: -assigned @ np.log(h * rates) - unassigned * np.log(1 - h @ rates),
        [0.2, 0.2],
        bounds=[(1e-6, 1)] * 2,
        constraints={"type": "ineq", "fun": lambda h: 1 - h.sum()},
        tol=1e-12,
    )
    likelihood, accounting = (
        run(survey, "closed-form", parentage=name).summary("release_group")["estimate"].tolist()
        for name in ("likelihood", "accounting")
    )
    assert likelihood == pytest.approx(1000 * best.x, 1e-5)
    siblings = np.array([15, 5]) * min(unassigned / 20, 1)
    assert accounting == pytest.approx(1000 * (assigned + siblings) / (30 + unassigned))


@pytest.mark.parametrize("method", METHODS)
def test_stock_draws_widen_the_intervals(method):
    """Half of the draws move 1,000 fish of 10,000, which is far more than the sampling error."""
    fish = pd.DataFrame({"stratum": "a", "origin": "wild", "id": ["x", "y", "z"]})
    survey = ft.EscapementSurvey(
        counts=pd.DataFrame({"stratum": ["a"], "count": 10**5}),
        fish=fish.assign(fish=[4500, 1000, 4500]),
        stock_draws=fish[["id"]].assign(
            **{f"draw_{k + 1}": ["A", "AB"[k % 2], "B"] for k in range(200)}
        ),
    )
    table = run(survey, method).summary("stock")
    assert table["se"].tolist() == pytest.approx([np.hypot(5000, 500)] * 2, 0.01)
    assert table["estimate"].tolist() == pytest.approx([50_000] * 2, 0.001)


def test_a_period_without_tags_is_refused_or_merged():
    survey = all_wild(night={"night": [10, 0], "passed": [50, 0]})
    with pytest.raises(ft.InputError, match=r"night period \(b\).*hierarchical"):
        ft.estimate(survey)
    assert run(survey, "bootstrap", collapse=True).summary([])["estimate"][0] == pytest.approx(5000)


def test_watching_all_day_changes_nothing():
    survey = ft.datasets.load("steelhead-simulated")
    assert replace(survey, watched=1).fingerprint() == survey.fingerprint()


@pytest.mark.parametrize("method", METHODS)
def test_a_result_is_saved_whole(dam, method, tmp_path):
    result = run(ft.read_escapement(dam, watched="5/6"), method, parentage="likelihood")
    result.save(tmp_path / "dam.nc")
    loaded = ft.load(tmp_path / "dam.nc")
    for by in (None, ["stratum", "GenStock"], "release_group"):
        pd.testing.assert_frame_equal(loaded.summary(by), result.summary(by))
    pd.testing.assert_frame_equal(loaded.tables["stages"], result.tables["stages"])
    assert loaded.survey.fingerprint() == result.input_hash


def test_lower_granite(data):
    folder = data / "escapement" / "lower-granite-2019"
    survey = ft.read_escapement(folder, watched="5/6", stocks_as_given=True)
    fish = run(survey, "closed-form").tables["stages"].set_index("stage")["fish"]
    expected = {"night passage": 54_793.78, "parentage": 8_555.55, "fallback": 8_053.60}
    assert fish[list(expected)].tolist() == pytest.approx(list(expected.values()), abs=0.01)


def test_a_fish_that_was_not_genotyped_tells_of_its_traits():
    """Ten of 100 unmarked fish are not genotyped, so the nine assigned stand for ten, all young."""
    fish = {
        "release_group": ["Unassigned", "R", None],
        "age": ["young", "young", "old"],
        "fish": [81, 9, 10],
    }
    survey = ft.EscapementSurvey(
        counts=pd.DataFrame({"stratum": ["s"], "count": 1000}),
        fish=pd.DataFrame(fish).assign(stratum="s", origin="wild"),
        tag_rates=pd.DataFrame({"release_group": ["R"], "tag_rate": 0.5}),
    )
    table = ft.estimate(survey, "closed-form").summary("age").set_index("age")
    assert table["estimate"].to_dict() == pytest.approx({"old": 100, "young": 700})

"""Escapement's `observe` as a part of a user's own model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fishtally as ft
from fishtally._compat import group, pm, pt
from fishtally.hierarchical import escapement, harvest
from fishtally.hierarchical.escapement import specification
from fishtally.hierarchical.evaluation import uncompiled
from tests.support.building import (
    assert_matches_grid,
    assert_trace_belongs_to_model,
    frequencies_agree,
)
from tests.support.escapement import escapelgd, written
from tests.support.moments import Z, assert_mean, assert_same_moments

QUICK = {"draws": 1000, "seed": 1, "progress": False}
GRID = np.linspace(0.001, 0.999, 500)
MISREAD = pd.DataFrame(
    {
        "trait": "stock",
        "actual": list("AABB"),
        "assigned": list("ABAB"),
        "probability": [0.9, 0.1, 0.3, 0.7],
    }
)


def weir(a=60, b=40, hatchery=50, count=10_000, **more):
    fish = {"origin": list("WWH"), "stock": ["A", "B", None], "fish": [a, b, hatchery]}
    counts = pd.DataFrame({"stratum": ["s"], "count": count})
    return ft.EscapementSurvey(counts=counts, fish=pd.DataFrame(fish).assign(stratum="s"), **more)


def pair(share):
    return pt.stack([share, 1 - share])


@pytest.fixture(scope="module")
def dam(tmp_path_factory):
    return ft.read_escapement(written(tmp_path_factory.mktemp("dam"), escapelgd()), watched="5/6")


@pytest.fixture(scope="module")
def crossed():
    cells = pd.MultiIndex.from_product([list("abc"), list("45"), list("AB")])
    fish = cells.to_frame(index=False, name=["stratum", "age", "stock"])
    fish = fish.assign(origin="W", fish=np.random.default_rng(1).integers(5, 30, 12))
    more = pd.DataFrame({"stratum": list("abc"), "origin": "H", "fish": 30})
    unaged = more[:1].assign(origin="W", stock="A")
    counts = pd.DataFrame({"stratum": list("abc"), "count": 900, "count_cv": 0.03})
    return ft.EscapementSurvey(counts=counts, fish=pd.concat([fish, more, unaged]))


@pytest.mark.slow
def test_an_uncertain_confusion_matrix_matches_a_grid_and_reaches_fit():
    survey = weir(count=10**8)
    with pm.Model() as model:
        share, right = pm.Beta("share", 1, 1), pm.Beta("right", 18, 2)
        matrix = pt.stack([pair(right), pair(1 - right)])
        escapement.observe(survey, [1 / 3, 2 / 3], pair(share), confusion={"stock": matrix})
    q, e = GRID[:, None], GRID
    weights = stats.binom.pmf(60, 100, q * e + (1 - q) * (1 - e)) * stats.beta.pdf(e, 18, 2)
    assert_matches_grid(model, "share", q, weights)
    result = escapement.fit(survey, model=model, **QUICK)
    drawn = group(result.trace, "posterior")["share"].to_numpy().ravel()
    np.testing.assert_allclose(result.draws("stock")[:, 0] / result.draws([]), drawn, atol=1e-3)


@pytest.mark.slow
def test_each_draws_matrix_places_the_examined_fish():
    """All are trapped. A fish read as A is of B with chance 1 - right, if the stocks are even."""
    survey = weir(a=100, b=1, hatchery=1, count=102)
    with pm.Model() as model:
        right = pm.Uniform("right", 0.5, 1)
        matrix = pt.stack([pair(right), pair(1 - right)])
        escapement.observe(survey, 0.5, 0.5, confusion={"stock": matrix})
    result = escapement.fit(survey, model=model, **QUICK)
    right = group(result.trace, "posterior")["right"].to_numpy().ravel()
    residual = result.draws("stock")[:, 0].to_numpy() - (100 * right + 1 - right)
    assert_mean(np.column_stack([residual, residual**2 - 101 * right * (1 - right)]), [0, 0])


@pytest.mark.slow
def test_an_uncertain_count_reaches_fit():
    survey = weir()
    with pm.Model() as model:
        shares = pm.Dirichlet("shares", np.ones(2))
        escapement.observe(survey, shares, count=pm.Gamma("sonar", mu=40_000, sigma=4000))
    result = escapement.fit(survey, traits=[], model=model, **QUICK)
    rng = np.random.default_rng(1)
    unseen = rng.gamma(100, 400, 20_000).astype(int) - 150
    wild = 100 + rng.binomial(unseen, rng.beta(101, 51, 20_000))
    assert_same_moments(result.draws([]).to_numpy(), wild, result.diagnostics.ess)
    assert result.summary([])["upper"][0] == pytest.approx(np.quantile(result.draws([]), 0.975))


@pytest.mark.slow
def test_harvest_and_escapement_join_into_an_exploitation_rate():
    catches = ft.HarvestSurvey(
        strata=pd.DataFrame({"stratum": ["troll"], "catch": 50_000, "sampled": 10_000}),
        cohorts=pd.DataFrame({"cohort": ["wild"], "tagged_fraction": 0.05}),
        recoveries=pd.DataFrame({"stratum": ["troll"], "cohort": "wild", "recovered": 30}),
    )
    with pm.Model() as model:
        run, rate = pm.Uniform("run", 0, 10**5), pm.Beta("exploitation_rate", 1, 1)
        harvest.observe(catches, run * rate)
        wild = run * (1 - rate) / 10_000
        escapement.observe(weir(), pt.stack([1 - wild, wild]).clip(1e-9, 1 - 1e-9))
    # In terms of the harvest and the wild share, the flat prior has the density 1 / run.
    caught, escaped = np.linspace(500, 7000, 500)[:, None], 10_000 * GRID
    weights = stats.poisson.pmf(30, caught * 0.01) * stats.binom.pmf(100, 150, GRID)
    total = caught + escaped
    assert_matches_grid(model, "exploitation_rate", caught / total, weights / total)


@pytest.mark.parametrize("more", [{}, {"confusion": MISREAD}, {"watched": 0.5}])
def test_observe_gives_the_frequencies_of_the_generative_model(more):
    survey, truth = weir(3, 1, 2, count=20, **more), ([0.4, 0.6], {"B": 0.7, "A": 0.3})
    stages = escapement.generative_model(survey, *truth)
    with pm.Model() as model:
        escapement.observe(survey, *truth)
    origins = pm.do(stages, {"trapped": np.array([6])})["by_origin"]
    given = pm.do(stages, {"examined": np.array([4])})
    groups = given["recorded" if "confusion" in more else "by_group"]
    with uncompiled():
        drawn = np.hstack(
            [pm.draw(x, 2000, random_seed=k)[:, 0] for k, x in enumerate((origins, groups))]
        )
        row = pt.lvector()
        terms = pm.logp(model["trapped"], row[None, :2]) + pm.logp(model["fish"], row[None, 2:])
        assert frequencies_agree(drawn, pm.compile([row], terms.sum()))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "value", "least", "most"),
    [
        ("count", [20_000.0], 1.9, 2.1),
        ("watched", 5 / 12, 1.9, 2.1),
        ("tag_rate", [1.0, 1.0], 1.03, 1.2),
    ],
)
def test_an_edit_reaches_the_estimand_and_fit(dam, name, value, least, most):
    survey = weir() if name == "count" else dam
    edited = pm.do(escapement.model(survey), {name: np.array(value)})
    result = escapement.fit(survey, model=edited, **QUICK)
    usual = ft.estimate(survey).summary([])["estimate"][0]
    own = group(result.trace, "posterior")["escapement"].isel(origin=-1)
    assert least < own.mean() / usual < most and least < result.draws([]).mean() / usual < most


def test_surveys_share_a_model_in_submodels(dam):
    with pm.Model() as model:
        for name, survey in {"weir": weir(confusion=MISREAD), "dam": dam}.items():
            with pm.Model(name):
                size = len(escapement.coords(survey)["origin"])
                escapement.observe(survey, pm.Dirichlet("p", np.ones(size)), 0.5)
            with pm.Model(f"{name} again"):
                escapement.generative_model(survey)
    names = {"weir::fish", "weir::trapped", "dam::fish", "dam::night", "dam::reascended"}
    assert names <= {x.name for x in model.observed_RVs}
    assert {"weir again::recorded", "dam again::assigned"} <= set(model.named_vars)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"composition": 0.4}, "must add up to 1"),
        ({"night_rate": 0.1}, "no stage with"),
        ({"traits": "stock"}, "Give composition"),
        ({"composition": 0.5, "confusion": {"age": 0.5}}, "matrices by trait"),
    ],
)
def test_what_observe_would_ignore_is_refused(arguments, message):
    with pm.Model(), pytest.raises(ft.InputError, match=message):
        escapement.observe(weir(), 0.5, **arguments)


@pytest.mark.slow
@pytest.mark.parametrize(("staged", "most"), [(False, 0), (False, 999), (True, 0)])
def test_the_trace_belongs_to_the_model(crossed, dam, staged, most, monkeypatch, tmp_path):
    monkeypatch.setattr(specification, "_MOST_CELLS", most)
    survey = dam if staged else replace(crossed, confusion=MISREAD if most == 0 else None)
    result = escapement.fit(survey, **QUICK)
    result.save(tmp_path / "fit.nc")
    assert_trace_belongs_to_model(ft.load(tmp_path / "fit.nc") if most else result)
    assert "compiled" not in [note.code for note in result.notes]


@pytest.mark.parametrize("method", ["bootstrap", "posterior"])
def test_two_surveys_have_independent_draws(method):
    first, second = (ft.estimate(weir(count=n), method, seed=1, draws=2000) for n in (9000, 9001))
    assert first.seed == 1
    assert abs(np.corrcoef(first.draws([]), second.draws([]))[0, 1]) < Z / np.sqrt(2000)


@pytest.mark.parametrize("method", ["bootstrap", "posterior"])
def test_groupings_add_up_or_refuse_to_combine(crossed, method):
    result = ft.estimate(crossed, method, seed=1, draws=200)
    both, stocks = result.draws(["stratum", "stock"]), result.draws("stock")
    np.testing.assert_allclose(both.sum("stratum"), stocks)
    np.testing.assert_allclose(stocks.sum("stock"), result.draws([]))
    if method == "posterior":
        np.testing.assert_allclose(result.draws(["age", "stock"]).sum("age"), stocks)
    else:  # Some fish have no age, so the paper's crossed estimate has margins of its own.
        with pytest.raises(ft.InputError, match="drawn apart"):
            result.draws(["age", "stock"]) / stocks

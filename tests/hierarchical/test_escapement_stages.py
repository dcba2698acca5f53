import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, dirichlet_multinomial

import fishtally as ft
from fishtally._compat import group, pm, to_trace
from fishtally.hierarchical import evaluation
from fishtally.hierarchical.escapement import fit, generative_model, model
from fishtally.hierarchical.evaluation import uncompiled
from tests.support.dam import KINDS, Dam
from tests.support.escapement import STOCKS, escapelgd, written
from tests.support.moments import assert_mean
from tests.support.workflow import assert_same_posterior, chains

QUICK = {"draws": 2000, "seed": 1, "progress": False}


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return ft.read_escapement(written(tmp_path_factory.mktemp("dam"), escapelgd()), watched="5/6")


@pytest.fixture(scope="module")
def weekly():
    """Every week has its own night rate, and two of them have no tags."""
    tables = Dam(stock_draws=20).tables(np.random.default_rng(1))
    tables["night"] = tables["night"].drop(index=[3, 9], columns="period")
    return ft.EscapementSurvey(**tables)


@pytest.fixture(scope="module")
def pooled(weekly):
    return fit(weekly, **QUICK)


def test_the_generative_model_draws_every_stage(small):
    built = generative_model(small)
    names = ["counted", "night", "reascended", "trapped", "assigned"]
    with uncompiled():
        *drawn, assigned = pm.draw([built[name] for name in names], 400, random_seed=1)
        logp = pm.logp(built["night"], [10, 5]).eval()
    expected = [[500, 1000, 300, 5], [10, 5], [6, 3, 6], [100, 50]]
    for draws, mean in zip(drawn, expected, strict=True):
        assert_mean(draws, mean)
    assert_mean(assigned.sum(axis=2), [18, 30])
    assert logp == pytest.approx(binom.logpmf([10, 5], [100, 20], [0.1, 0.25]))


def test_the_fitted_population_has_the_surveys_stocks(small):
    truth = ft.validation.population(small).truth(["GenStock"])["truth"]
    assert truth.tolist() == pytest.approx(list(STOCKS.values()))


def test_the_model_observes_every_stage(small):
    given = {"night_rate": [0.2, 0.3], "fallback_rate": [0.1] * 3}
    given["release_alpha"] = [[2.0, 3.0]] * 2
    with uncompiled():
        built = pm.do(model(small), {name: np.array(x) for name, x in given.items()})
        terms = [built[name] for name in ("night", "reascended", "assigned")]
        found = built.compile_logp(terms, sum=False)(built.initial_point())
    expected = [
        binom.logpmf([10, 5], [100, 20], [0.2, 0.3]),
        binom.logpmf([6, 3, 6], [30, 60, 20], 0.1),
        dirichlet_multinomial.logpmf([[6, 0], [0, 5]], [2, 3], [6, 5]),
    ]
    assert np.concatenate(found) == pytest.approx(np.concatenate(expected))


@pytest.mark.slow
def test_weeks_without_tags_need_no_merging(weekly, pooled):
    with pytest.raises(ft.InputError, match="no tagged ascents"):
        ft.estimate(weekly)
    assert pooled.diagnostics.passed
    truth = Dam().truth(["stock"])["truth"].to_numpy()
    table = pd.concat([pooled.summary([]), pooled.summary("stock")])
    assert (np.abs(table["estimate"] - truth) < 3.5 * table["se"]).all()
    truth = Dam().truth(["release_group"])["truth"].to_numpy()
    table = pooled.summary("release_group")[: KINDS["release_group"].nunique() - 1]
    assert (np.abs(table["estimate"] - truth) < 3.5 * table["se"]).all()
    np.testing.assert_allclose(pooled.draws("stock").sum("stock"), pooled.draws([]))


@pytest.mark.slow
def test_a_fit_is_saved_whole(pooled, tmp_path):
    pooled.save(tmp_path / "fit.nc")
    loaded = ft.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.summary("release_group"), pooled.summary("release_group"))
    observed = {"fish", "trapped", "night", "reascended", "assigned"}
    assert set(group(loaded.predictive(100), "posterior_predictive")) == observed


@pytest.mark.slow
def test_the_models_totals_are_those_of_the_fit(weekly, pooled):
    """They take parentage and the stock draws to first order, which the slack is for."""
    built, names = model(weekly), ["escapement", "escapement_by_group"]
    posterior = group(pooled.trace, "posterior").isel(draw=slice(None, None, 2))
    free = [x.name for x in built.free_RVs if not x.name.startswith("unseen")]
    found = evaluation.for_each_draw(built, [built[name] for name in names], posterior[free])
    for draws, by in zip(found, ("origin", "stock"), strict=True):
        ours = draws.reshape(posterior.sizes["chain"], -1, draws.shape[-1])
        assert_same_posterior(ours, chains(pooled, by), slack=0.05)


@pytest.mark.slow
def test_a_users_rates_are_used(weekly, pooled):
    posterior = group(pooled.trace, "posterior")
    posterior = posterior.drop_vars(["escapement", "escapement_by_group"])
    trace = {"posterior": posterior.assign(fallback_rate=posterior["fallback_rate"] * 0 + 0.5)}
    with pytest.warns(ft.FishtallyWarning, match="does not hold the survey"):
        fish = fit(weekly, trace=to_trace(trace), seed=1).tables["stages"]["fish"].to_numpy()
    assert fish[-1] == pytest.approx(fish[-2] / 2)
    with pytest.raises(ft.InputError, match="night_rate"):
        fit(weekly, trace=to_trace({"posterior": posterior.drop_vars("night_rate")}))

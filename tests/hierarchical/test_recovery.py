import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fishtally as ft
from benchmarks.checks import caught
from fishtally._compat import group, pm
from fishtally.hierarchical import recovery
from fishtally.validation.recovery import RecoveryPopulation, compare_models
from tests.support.moments import assert_mean, assert_same_moments, assert_variance
from tests.support.recovery import CHOSEN, MODELS, random_table
from tests.support.traces import elpd


@pytest.fixture(scope="module")
def coho():
    return ft.datasets.load("coho-troll")


@pytest.mark.parametrize("dispersion", [1.0, 2.5])
def test_generative_model_simulator_and_likelihood_are_one_distribution(dispersion):
    table = pd.DataFrame({"code": range(2000), "released": 10_000, "expansion": 4, "recovered": 3})
    survey, rate = ft.read_recovery(table), np.full((2000, 1), 0.0012)
    model = recovery.generative_model(survey, rate, dispersion)
    drawn = pm.draw(model["recovered"], 10, random_seed=1, mode="FAST_COMPILE").ravel()
    assert_mean(drawn, 3)
    assert_variance(drawn, 3 * dispersion)
    summed_out = stats.poisson(3) if dispersion == 1 else stats.nbinom(3 / 1.5, 1 / 2.5)
    assert_mean(drawn[:, None] == np.arange(6), summed_out.pmf(np.arange(6)))
    population, rng = RecoveryPopulation(survey, rate, dispersion), np.random.default_rng(1)
    assert_same_moments(drawn, np.ravel([population.simulate(rng).recovered for _ in range(10)]))


@pytest.mark.nuts
def test_posterior_agrees_with_quasi_poisson(coho):
    result = ft.validation.agreement(coho, formula=CHOSEN, seed=2, simulations=100, draws=2000)
    assert result.table["verdict"].tolist() == ["agrees"] * 3


@pytest.mark.nuts
@pytest.mark.parametrize("factor", [0.7, 1.3])
def test_leeway_for_an_uncertain_dispersion_does_not_excuse_a_wrong_error(coho, factor):
    assert set(caught(coho, None, factor, seed=2, simulations=20, draws=2000)) == {True}


@pytest.mark.nuts
def test_both_routes_put_model_5_far_behind_model_4(coho):
    table = compare_models(coho, [MODELS[0], *MODELS[3:]], seed=3, draws=1600, progress=False)
    assert table["qaic_diff"][2] > 50
    assert table["elpd_diff"][1] == table["qaic_diff"][1] == 0
    assert table["elpd_diff"][2] < -2 * table["elpd_diff_se"][2]
    assert table["high_pareto_k"][0] > 0
    assert "Pareto" in table.attrs["notes"][0]


@pytest.fixture(scope="module")
def pooled(coho):
    return recovery.fit(coho, seed=4, progress=False)


@pytest.mark.nuts
@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_hierarchical_fit_of_the_coho(pooled, tmp_path):
    assert pooled.diagnostics.passed
    ratios = recovery.contrast(pooled)
    assert (abs(ratios["log_estimate"] - [0.376, -0.565]) < ratios["log_se"]).all()
    chances = recovery.chance_of_beating(pooled)
    assert chances["T1"]["T2"] == ratios["probability"][0] == pytest.approx(1 - chances["T2"]["T1"])
    assert chances["T3"]["T2"] > 0.95
    assert_mean(
        group(pooled.trace, "posterior_predictive")["recovered"].sum("row").to_numpy().ravel(),
        519,
        100,
    )
    pooled.save(tmp_path / "fit.nc")
    loaded = ft.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(recovery.contrast(loaded), ratios)
    assert elpd(loaded.trace) == elpd(pooled.trace)


@pytest.mark.nuts
def test_the_traces_log_likelihood_is_the_models(coho, pooled):
    draw = pooled.trace_groups["posterior"].isel(chain=0, draw=0)
    model = recovery.model(coho)
    point = {
        v.name: np.log(draw[v.name[:-6]]) if v.name.endswith("_log__") else draw[v.name]
        for v in model.value_vars
    }
    density = model.compile_fn(model.observedlogp, mode="FAST_COMPILE")(
        {k: v.to_numpy() for k, v in point.items()}
    )
    assert pooled.trace_groups["log_likelihood"]["recovered"][0, 0].sum() == pytest.approx(density)


@pytest.mark.nuts
def test_hierarchical_gives_a_group_with_no_tags_a_small_positive_rate():
    table = random_table(6, scale=0.3)
    table.loc[table["group"] == "z", "recovered"] = 0
    rates = recovery.fit(ft.read_recovery(table), seed=5, draws=2000, progress=False).summary()
    assert 0 < rates["lower"][2] < rates["upper"][2] < rates["lower"][:2].min()

import numpy as np
import pandas as pd
import preliz as pz
import pytest
from scipy import stats

import fishtally as ft
from fishtally._compat import group, pm, to_trace
from fishtally.hierarchical import recovery
from fishtally.hierarchical.evaluation import for_each_draw, log_likelihood, uncompiled
from fishtally.hierarchical.recovery.effects import MixedEffects
from fishtally.validation.recovery import RecoveryPopulation, compare_models
from tests.support.building import assert_trace_belongs_to_model
from tests.support.faults import caught
from tests.support.moments import Z, assert_mean, assert_same_moments, assert_variance
from tests.support.recovery import CHOSEN, MODELS, random_table
from tests.support.traces import elpd
from tests.support.workflow import assert_same_posterior, chains, ordinary_work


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


@pytest.mark.slow
def test_posterior_agrees_with_quasi_poisson(coho):
    result = ft.validation.agreement(coho, formula=CHOSEN, seed=2, simulations=100, draws=2000)
    assert result.table["verdict"].tolist() == ["agrees"] * 3


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.7, 1.3])
def test_extra_tolerance_for_an_uncertain_dispersion_does_not_excuse_a_wrong_error(coho, factor):
    options = {"formula": CHOSEN, "seed": 2, "simulations": 20, "draws": 2000}
    assert set(caught(coho, None, factor, **options)) == {True}


@pytest.mark.slow
def test_both_routes_put_model_5_far_behind_model_4(coho):
    table = compare_models(coho, [MODELS[0], *MODELS[3:]], seed=3, draws=1600, progress=False)
    assert table["qaic_diff"][2] > 50
    assert table["elpd_diff"][1] == table["qaic_diff"][1] == 0
    assert table["elpd_diff"][2] < -2 * table["elpd_diff_se"][2]
    assert table["high_pareto_k"][0] > 0
    assert "Pareto" in table.attrs["notes"][0]


@pytest.mark.parametrize("method", ["closed-form", "bootstrap", "posterior"])
def test_a_saved_result_gives_the_same_contrasts(coho, method, tmp_path):
    result = ft.estimate(coho, method, seed=1, draws=200)
    result.save(tmp_path / "saved.nc")
    loaded = ft.load(tmp_path / "saved.nc")
    pd.testing.assert_frame_equal(recovery.contrast(loaded), recovery.contrast(result))


@pytest.fixture(scope="module")
def pooled(coho):
    return recovery.fit(coho, seed=4, progress=False)


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_traces_log_likelihood_is_the_models(coho, pooled):
    assert_trace_belongs_to_model(pooled)
    names = ["fixed_effect", "effect", "excess_dispersion"]
    draw = pooled.trace_groups["posterior"][names].isel(chain=[0], draw=[0])
    expected = log_likelihood(recovery.model(coho), draw)["recovered"][0, 0]
    np.testing.assert_allclose(pooled.trace_groups["log_likelihood"]["recovered"][0, 0], expected)
    mean = coho.exposure * np.exp(pooled.trace_groups["posterior"]["log_rate"][0, 0].values.ravel())
    excess = draw["excess_dispersion"].item()
    by_scipy = stats.nbinom.logpmf(coho.recovered, mean / excess, 1 / (1 + excess))
    np.testing.assert_allclose(expected, by_scipy[coho.cell])


@pytest.mark.slow
def test_hierarchical_gives_a_group_with_no_tags_a_small_positive_rate():
    table = random_table(6, scale=0.3)
    table.loc[table["group"] == "z", "recovered"] = 0
    rates = recovery.fit(ft.read_recovery(table), seed=5, draws=2000, progress=False).summary()
    assert 0 < rates["lower"][2] < rates["upper"][2] < rates["lower"][:2].min()


@pytest.mark.slow
def test_every_stage_has_scipys_log_probability():
    table = {"code": list("abc"), "released": 1000, "sampling_fraction": 0.25, "recovered": 1}
    survey = ft.read_recovery(pd.DataFrame(table))
    model = recovery.generative_model(survey, np.full((3, 1), 0.5), 1.5)
    model = pm.do(model, {"rate": np.array([[0.008], [0.02], [0.0]])})
    overdispersion, caught, tags = (
        np.array([0.7, 1.2, 0.9]),
        np.array([5, 30, 0]),
        np.array([2, 6, 0]),
    )
    model = pm.observe(model, {"caught": caught[:, None], "recovered": tags[:, None]})
    with uncompiled():
        stages = [model[name] for name in ("overdispersion", "caught", "recovered")]
        density = model.compile_logp(stages, jacobian=False, sum=False)
        found = density({"overdispersion_log__": np.log(overdispersion[:, None])})
    shape = np.array([4, 10, 1])
    expected = [
        stats.gamma.logpdf(overdispersion, shape, scale=1 / shape),
        stats.poisson.logpmf(caught, [8, 20, 0] * overdispersion),
        stats.binom.logpmf(tags, caught, 0.25),
    ]
    np.testing.assert_allclose(np.squeeze(found), expected, atol=1e-9)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fishtally.FishtallyWarning")
def test_a_users_trace_gives_the_default_fit(coho, pooled):
    prior, trace = ordinary_work(recovery.model(coho))
    tags = group(prior, "prior_predictive")["recovered"].sum("row")
    assert np.quantile(tags, 0.1) < 519 < np.quantile(tags, 0.9) < coho.codes["released"].sum() / 5
    own = recovery.fit(coho, trace=trace, seed=1)
    assert_same_posterior(chains(own, ["group", "area"]), chains(pooled, ["group", "area"]))
    np.testing.assert_allclose(group(trace, "posterior")["rate"], chains(own))
    with pytest.raises(ft.InputError, match="has 'excess_dispersion'"):
        recovery.fit(coho, trace=trace, likelihood="poisson")
    with pytest.raises(ft.InputError, match="no variable 'log_rate'"):
        recovery.fit(coho, trace=to_trace({"posterior": group(trace, "posterior")[["rate"]]}))


@pytest.mark.slow
def test_a_covariate_effect_is_recovered_and_a_prior_moves_the_rates():
    rng, table = np.random.default_rng(7), random_table(7)
    table["warmth"] = 2 * table["week"] + 3 * table["area"]
    rate = 1e-3 * np.exp(0.1 * table["warmth"]) * np.where(table["group"] == "z", 2, 1)
    table["recovered"] = rng.poisson(table["released"] * table["sampling_fraction"] * rate)
    survey = ft.read_recovery(table, catch_factors=["area", "week", "warmth"])
    options = {"seed": 7, "draws": 2000, "progress": False}
    usual = recovery.fit(survey, **options)
    # These priors all but forbid any difference between the groups' codes.
    alike = {"group_sd": 0.001, "effect_sd": pz.HalfNormal(0.001)}
    edited = recovery.fit(survey, alike, covariates="warmth", **options)
    (effect,) = edited.tables["covariates"].to_dict("records")
    assert abs(effect["estimate"] - 0.1) < Z * effect["se"] < 0.07
    assert recovery.contrast(usual)["lower"][1] > 1.2 > recovery.contrast(edited)["upper"][1]
    again = recovery.fit(survey, trace=edited.trace, seed=1)
    pd.testing.assert_frame_equal(again.summary("week"), edited.summary("week"))


def test_a_factor_that_is_also_a_covariate_is_a_random_effect():
    table = random_table(1)
    survey = ft.read_recovery(table.assign(size=table["code"].isin(list("ace")) * 5 + 10))
    assert "size" not in MixedEffects.of(survey, "group + size").random
    assert "size" in MixedEffects.of(survey, "group + size", "size").random
    with pytest.raises(ft.InputError, match="Keep one"):
        MixedEffects.of(survey, "group + numeric(size)", "size")


@pytest.mark.slow
def test_both_posteriors_predict_after_saving(pooled, tmp_path):
    table = random_table(6)
    table.loc[table["group"] == "z", "recovered"] = 0
    survey = ft.read_recovery(table)
    reference = recovery.posterior(survey, "stratum + group", seed=8, draws=2000, progress=False)
    for result, tags in ((pooled, 519), (reference, table["recovered"].sum())):
        result.save(tmp_path / "fit.nc")
        found = ft.load(tmp_path / "fit.nc").predictive()
        assert group(found, "observed_data")["recovered"].sum() == tags
        predicted = group(found, "posterior_predictive")["recovered"].sum("row").to_numpy()
        assert abs(predicted.mean() - tags) < predicted.std() / 2
    assert "code" in group(pooled.predictive(100), "log_likelihood").coords
    draws = reference.trace_groups["posterior"][["coefficient"]].isel(chain=[0], draw=[0, 1])
    model = recovery.reference_model(survey, "stratum + group")
    (rate,) = for_each_draw(model, [model["rate"]], draws)
    np.testing.assert_allclose(rate, reference.draws()[:2])

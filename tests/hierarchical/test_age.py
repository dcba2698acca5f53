import numpy as np
import pandas as pd
import preliz as pz
import pytest
from scipy import special, stats

import fishtally as ft
from fishtally._compat import group, pm
from fishtally.hierarchical import age
from fishtally.hierarchical.age.bins import build
from fishtally.hierarchical.age.inference import specification
from fishtally.hierarchical.age.pooled import key_parameters, observe_key
from fishtally.hierarchical.age.prediction import Key
from fishtally.hierarchical.evaluation import log_likelihood, uncompiled
from fishtally.hierarchical.sampling import sample
from fishtally.validation.age import PRIOR_CASES, AgePopulation
from tests.support.age import (
    assert_estimand_has_the_moments_of_the_fit,
    census,
    real,
    sampled,
    values,
)
from tests.support.moments import Z, assert_mean, assert_same_moments, assert_variance
from tests.support.traces import elpd
from tests.support.workflow import (
    assert_same_posterior,
    chains,
    density_gaps,
    ordinary_work,
    repeated,
)

EDGES = [0, 30, 40, np.inf]


def test_the_posterior_has_the_moments_of_equation_8():
    survey = ft.AgeSurvey(fish=sampled(fish=100, every=20).drop(columns="cluster"), class_width=10)
    draws = age.posterior(survey, seed=1, draws=20_000).draws()
    point, se = values(survey, divisor="r+1").T
    assert_mean(draws, point)
    assert_variance(draws, se**2)


def test_cluster_weights_give_a_mean_its_unbiased_variance():
    survey = ft.AgeSurvey(fish=census(clusters=6), class_edges=[0, np.inf])
    assert_variance(age.posterior(survey, seed=1, draws=20_000).draws(), values(survey)[:, 1] ** 2)


@pytest.mark.slow
@pytest.mark.parametrize("clustered", [True, False])
def test_the_population_draws_as_the_generative_model_does(clustered):
    fish = census(clusters=5, fish=12)
    whole = ft.AgeSurvey(fish=fish if clustered else fish.iloc[:, 1:], class_edges=EDGES)
    model = age.generative_model(whole, aged=6)
    measured, aged = pm.draw([model["measured"], model["aged"]], 400, 1, mode="FAST_COMPILE")
    source, rng, rows = AgePopulation(whole, aged=6), np.random.default_rng(1), []
    for _ in range(400):
        fish = source.simulate(rng).fish
        by_class = np.histogram(fish["length"], EDGES, weights=fish["fish"])[0]
        rows.append([*by_class, *(fish["fish"][fish["age"] == e].sum() for e in range(1, 5))])
    assert_same_moments(np.hstack([measured.sum(axis=2), aged.sum(axis=(1, 2))]), rows)


@pytest.mark.slow
def test_the_smooth_key_needs_no_merging_and_keeps_the_variance_between_hauls(data, tmp_path):
    survey = real(data, "lingcod", class_edges=list(range(10, 111, 2)))
    result = age.fit(survey, seed=1, draws=2000, progress=False)
    table, (point, se) = result.summary(), values(real(data, "lingcod")).T
    assert result.diagnostics.passed
    assert np.all(np.abs(table["estimate"] - point) < se)
    np.testing.assert_allclose(table["se"][:3], se[:3], rtol=0.25)
    np.testing.assert_allclose(result.draws().sum("age"), 1)
    assert np.isfinite(elpd(result.trace))
    result.save(tmp_path / "age.nc")
    pd.testing.assert_frame_equal(ft.load(tmp_path / "age.nc").summary(), table)
    assert ft.report.age.plot_key(result).collections
    with pytest.raises(ft.InputError, match="know nothing of"):
        result.summary("Sex")


def two_strata(clustered=True, **options):
    fish = sampled(**options)
    fish["stratum"] = np.where(fish.index < len(fish) / 2, "a", "b")
    strata = pd.DataFrame({"stratum": ["a", "b"], "catch": [1000, 4000], "warmth": [8, 11]})
    fish = fish if clustered else fish.drop(columns="cluster")
    return ft.AgeSurvey(fish=fish, strata=strata, class_edges=EDGES)


@pytest.mark.slow
def test_the_likelihood_that_is_sampled_is_the_one_that_predicts():
    survey = two_strata(clusters=4)
    spec = specification(survey, covariates="warmth")
    model, stand_in, aged = spec.model(), spec.sampled(), spec.bins.aged
    with pm.Model(coords=spec.bins.coords) as whole:
        observe_key(spec.bins, key_parameters(spec.bins, spec.priors), np.eye(4))
    # The model also counts the orders in which a lot's ages could have been read.
    orders = special.gammaln(aged.sum(axis=1) + 1).sum() - special.gammaln(aged + 1).sum()
    gaps = density_gaps(stand_in, whole, [item.name for item in stand_in.free_RVs])
    np.testing.assert_allclose(gaps, -orders, atol=1e-6)
    draws = repeated(model, spec.needs)
    key = Key(spec.bins, {name: x[0].to_numpy() for name, x in draws.items()})
    ours = (aged * np.log(key.chances(slice(1), np.arange(len(aged))))).sum()
    assert ours + orders == pytest.approx(log_likelihood(model, draws)["aged"].sum().item())
    case = PRIOR_CASES["stand-in"](np.random.default_rng(1))
    assert set(case.truth) == {item.name for item in case.model.free_RVs}


@pytest.mark.slow
@pytest.mark.parametrize("clustered", [True, False])
def test_at_a_known_key_the_models_proportion_has_the_moments_of_the_fit(clustered):
    assert_estimand_has_the_moments_of_the_fit(two_strata(clustered, every=7, spread=0.1), 2000)


@pytest.mark.slow
@pytest.mark.parametrize("clustered", [True, False])
def test_the_reference_model_draws_the_exact_posterior_of_strata(clustered):
    survey = two_strata(clustered)
    model, exact = age.reference_model(survey), age.posterior(survey, seed=1)
    run = sample(model, seed=1, progress=False)
    ess = run.diagnostics.ess
    assert_same_moments(run.values("proportion"), exact.draws().to_numpy(), ess)
    each = exact.draws(["stratum", "age"]).to_numpy()
    assert_same_moments(run.values("stratum_proportion"), each, ess)


@pytest.mark.slow
@pytest.mark.parametrize("clustered", [True, False])
def test_every_stage_has_scipys_log_probability(clustered):
    fish = census(clusters=3, fish=12)
    survey = ft.AgeSurvey(fish=fish if clustered else fish.iloc[:, 1:], class_edges=EDGES)
    model, first = (
        age.generative_model(survey, aged=4),
        "drawn" if clustered else "lengths",
    )
    held = np.histogramdd(
        np.column_stack([fish["length"], fish.index // 12, fish["age"]]),
        [EDGES, np.arange(4), np.arange(1, 6)],
    )[0].astype(int)
    start = np.array([2, 0, 2] if clustered else [[10, 12, 14]])
    with uncompiled():
        fixed = pm.do(model, {first: start})
        subsample, aged = pm.draw([fixed["subsample"], fixed["aged"]], random_seed=1)
        seen = pm.observe(model, {first: start, "subsample": subsample, "aged": aged})
        found = [
            x.sum().eval()
            for x in seen.logp([seen[first], seen["subsample"], seen["aged"]], sum=False)
        ]
    if clustered:
        held, chance = held[:, start], stats.multivariate_hypergeom.logpmf
        taken = subsample > 0
        expected = [
            -3 * np.log(3),
            chance(subsample, held.sum(axis=2), subsample.sum(axis=1)).sum(),
            chance(aged[taken], held[taken], subsample[taken]).sum(),
        ]
    else:
        key, chance = held.sum(axis=1) / held.sum(axis=(1, 2))[:, None], stats.multinomial.logpmf
        lengths = chance(start[0], 36, held.sum(axis=(1, 2)) / 36)
        expected = [lengths, 0, chance(aged[:, 0], 4, key).sum()]
    np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.slow
def test_the_generative_model_samples_each_stratum():
    survey = two_strata()
    model = age.generative_model(survey, aged=2, sampled=5)
    with uncompiled():
        measured, aged = pm.draw([model["stratum_1_measured"], model["stratum_0_aged"]], 1, 1)
    assert (measured.sum(), aged.sum()) == (5 * 30, 3 * 2)


@pytest.fixture(scope="module")
def deep():
    """Each metre of depth adds 0.02 to the log-odds of being young. Hauls fish at two depths."""
    rng, count = np.random.default_rng(2), 1200
    haul = np.arange(count) // 100
    depth = rng.uniform(50, 150, 24).round()[np.arange(count) // 50]
    length = rng.binomial(4, rng.uniform(0.3, 0.7, 12)[haul]) * 10 + 20
    odds = 0.02 * (depth - 100) + rng.normal(0, 0.3, 12)[haul] - (length - 40) / 8
    first, second = (rng.random(count) < special.expit(odds + shift) for shift in (-1, 1))
    ages = np.where(np.arange(count) % 2, np.nan, np.where(first, 1, np.where(second, 2, 3)))
    table = {"cluster": haul, "depth": depth, "length": length, "age": ages}
    return ft.AgeSurvey(fish=pd.DataFrame(table))


@pytest.fixture(scope="module")
def pooled(deep):
    return age.fit(deep, covariates="depth", seed=2, draws=2000, progress=False)


@pytest.mark.slow
def test_a_covariate_effect_is_recovered(pooled):
    (effect,) = pooled.tables["covariates"].to_dict("records")
    assert abs(effect["estimate"] - 0.02) < Z * effect["se"] < 0.02
    assert {"key", "precision"} < set(pooled.tables)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fishtally.FishtallyWarning")
def test_a_users_trace_gives_the_default_fit(deep, pooled):
    prior, trace = ordinary_work(age.model(deep, covariates="depth"))
    ages = group(prior, "prior_predictive")["aged"].sum("lot")
    low, high = np.quantile(ages, [0.05, 0.95], axis=(0, 1))
    seen = deep.aged.groupby("age")["fish"].sum()
    assert ((low > 0) & (low < seen) & (seen < high)).all()
    own = age.fit(deep, trace=trace, seed=1)
    assert own.options["covariates"] == ["depth"]
    assert_same_posterior(chains(own), chains(pooled))
    assert_same_posterior(group(trace, "posterior")["proportion"], chains(pooled))


@pytest.mark.slow
def test_an_edited_prior_moves_the_estimate(deep, pooled):
    # Nearly every fish is young, and neither its length nor its haul can undo that.
    young = {"height_mean": pz.Normal(3, 0.01), "slope_mean": pz.Normal(-3, 0.01)}
    young |= dict.fromkeys(["trend_sd", "age_sd", "bend_sd", "effect_sd"], 0.01)
    edited = age.fit(deep, young, seed=3, draws=2000, progress=False)
    assert edited.summary()["lower"][0] > pooled.summary()["upper"][0]


@pytest.mark.slow
def test_predictions_survive_saving(pooled, tmp_path):
    pooled.save(tmp_path / "age.nc")
    found = ft.load(tmp_path / "age.nc").predictive(200)
    seen, predicted = (group(found, x)["aged"] for x in ("observed_data", "posterior_predictive"))
    assert seen.groupby("cluster").sum().sum("age_class").to_numpy().tolist() == [50] * 12
    totals = predicted.sum("lot").to_numpy().reshape(-1, 3)
    assert (abs(totals.mean(axis=0) - seen.sum("lot")) < totals.std(axis=0)).all()
    assert np.isfinite(elpd(found))


def test_a_covariate_must_be_known_for_every_measured_fish():
    fish = sampled().assign(depth=np.arange(360))
    with pytest.raises(ft.InputError, match="is not a number in"):
        build(ft.AgeSurvey(fish=fish.assign(depth=fish["depth"].where(fish["age"] > 0))), "depth")
    apart = ft.AgeSurvey(fish=fish.dropna(), lengths=fish.iloc[:, :2], lengths_include_aged=True)
    with pytest.raises(ft.InputError, match="lengths table have no 'depth'"):
        build(apart, "depth")

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import softmax
from scipy.stats import binom, dirichlet_multinomial, multinomial

import fishtally as ft
from fishtally._compat import group, pm, pt, to_trace
from fishtally.estimands.escapement.choices import run_of
from fishtally.hierarchical.escapement import coords, fit, generative_model, model, reference_model
from fishtally.hierarchical.escapement.coordinates import EffectCoordinates
from fishtally.hierarchical.escapement.inference import specification
from fishtally.hierarchical.evaluation import uncompiled
from fishtally.hierarchical.sampling import sample
from fishtally.validation.escapement import EscapementPopulation
from tests.support.moments import Z, assert_mean, assert_same_moments
from tests.support.workflow import assert_same_posterior, chains, ordinary_work

QUICK = {"draws": 1000, "seed": 1, "progress": False}
COMPLETE = [("4", "A", 30), ("4", "B", 10), ("5", "A", 8), ("5", "B", 25)]
STOCK_ONLY = [(None, "A", 60), (None, "B", 20)]
AGE_ONLY = [("4", None, 30), ("5", None, 50)]


def one_stratum(rows, **more):
    fish = pd.DataFrame(rows, columns=["age", "stock", "fish"]).assign(stratum="s", origin="W")
    fish.loc[len(fish)] = [None, None, 100, "s", "H"]
    counts = pd.DataFrame({"stratum": ["s"], "count": 10**8})
    return ft.EscapementSurvey(counts=counts, fish=fish, **more)


def season(shares, trapped, count, **columns):
    """Trap a run whose wild fish are of two ages, and of stocks that have the given shares."""
    rng, rows = np.random.default_rng(1), []
    for week, stocks in enumerate(shares):
        wild = rng.binomial(trapped, 0.7)
        cells = rng.multinomial(wild, np.kron([0.6, 0.4], stocks)).reshape(2, -1)
        rows += [(week, "W", 4 + a, "ABC"[k], n) for (a, k), n in np.ndenumerate(cells) if n]
        rows.append((week, "H", None, None, trapped - wild))
    fish = pd.DataFrame(rows, columns=["stratum", "origin", "age", "stock", "fish"])
    counts = pd.DataFrame({"stratum": range(len(shares)), "count": count, **columns})
    return ft.EscapementSurvey(counts=counts, fish=fish)


def with_fish(survey, rows):
    more = pd.DataFrame(rows, columns=["stratum", "origin", "age", "stock", "fish"])
    return replace(survey, fish=pd.concat([survey.fish.astype(object), more], ignore_index=True))


@pytest.fixture(scope="module")
def small():
    """Four weeks with estimated counts. In two, some fish have no age."""
    survey = season([[0.5, 0.3, 0.2], [0.3, 0.3, 0.4]] * 2, 60, 150, count_cv=0.05)
    return with_fish(survey, [("0", "W", None, "A", 20), ("2", "W", None, "C", 15)])


@pytest.fixture(scope="module")
def pooled(small):
    return fit(small, seed=1, draws=2000, progress=False)


def assert_adds_up(estimate, first, second, total):
    both = estimate.draws([first, second])
    np.testing.assert_allclose(both.sum(first), estimate.draws(second), atol=1e-6)
    np.testing.assert_allclose(both.sum([first, second]), estimate.draws().sel(origin="W"))
    np.testing.assert_allclose(estimate.draws().sum("origin"), total)


@pytest.mark.slow
@pytest.mark.parametrize("partial", [STOCK_ONLY, STOCK_ONLY + AGE_ONLY])
def test_the_posterior_matches_nuts(partial):
    survey = one_stratum(COMPLETE + partial)
    run = sample(reference_model(survey), seed=1, progress=False)
    nuts = 10**8 * run.values("p")[:, 0, [1]] * run.values("q")[:, 0]
    exact = ft.estimate(survey, "posterior", seed=1).draws(["age", "stock"]).to_numpy()
    assert_same_moments(nuts, exact.reshape(-1, 4), run.diagnostics.ess)


def test_traits_that_never_meet_keep_their_margins():
    estimate = ft.estimate(one_stratum(STOCK_ONLY + AGE_ONLY), "posterior", seed=1)
    assert_mean(estimate.draws("age")[:, 0] / estimate.draws([]), 30 / 80)
    assert_mean(estimate.draws("stock")[:, 0] / estimate.draws([]), 60 / 80)


def test_a_census_leaves_no_doubt():
    fish = pd.DataFrame({"stratum": 1, "origin": "W", "sex": list("FFM")})
    survey = ft.EscapementSurvey(counts=pd.DataFrame({"stratum": [1], "count": 3}), fish=fish)
    assert (ft.estimate(survey, "posterior", seed=1).draws("sex") == [2, 1]).all()


@pytest.mark.slow
def test_the_population_draws_as_the_generative_model_does():
    rates = {"trap_rate": [0.1, 0.3], "subsample_rate": [0.5, 0.9]}
    strata = pd.DataFrame({"stratum": ["a", "b"], "count": 500, "wild_share": [0.4, 0.7]} | rates)
    cells = {"stratum": list("aabb"), "sex": list("FMFM"), "share": [0.8, 0.2, 0.4, 0.6]}
    population, rng = EscapementPopulation(strata, pd.DataFrame(cells)), np.random.default_rng(1)
    runs = [run_of(population.simulate(rng)) for _ in range(500)]
    built = generative_model(
        population.simulate(rng),
        origin_shares=[[0.6, 0.4], [0.3, 0.7]],
        composition=[[0.8, 0.2], [0.4, 0.6]],
        **rates,
    )
    variables = [built["by_origin"], built["by_group"]]
    origins, groups = pm.draw(variables, 1000, random_seed=1, mode="FAST_COMPILE")
    assert_same_moments([run.trapped for run in runs], origins)
    assert_same_moments([run.examined(["sex"]) for run in runs], groups)


@pytest.mark.slow
def test_every_stage_can_be_observed_with_scipys_probability():
    survey = replace(one_stratum(COMPLETE), counts=pd.DataFrame({"stratum": ["s"], "count": 900}))
    built = generative_model(survey, traits="age", trap_rate=[0.1], subsample_rate=[0.5])
    seen = {"trapped": [95], "by_origin": [[55, 40]], "by_group": [[12, 8]]}
    with uncompiled():
        built = pm.observe(pm.do(built, {"composition": np.array([[0.7, 0.3]])}), seen)
        found = built.compile_logp([built[name] for name in seen], sum=False)({})
    expected = [
        binom.logpmf(95, 900, 0.1),
        multinomial.logpmf([55, 40], 95, [100 / 173, 73 / 173]),
        multinomial.logpmf([12, 8], 20, [0.7, 0.3]),
    ]
    np.testing.assert_allclose(np.ravel(found), expected)


def test_the_model_is_the_generative_multinomial_with_its_shares_summed_out(small):
    built, run = model(small), run_of(small)
    data = {"trapped": run.trapped, "fish": run.examined(["age", "stock"])}
    terms = [pm.logp(built[name], counts.astype(int)) for name, counts in data.items()]
    needs = [built[name] for name in ("origin_shares", "composition", "concentration")]
    with uncompiled():
        values = pm.draw([*needs, *terms], random_seed=1)
    for part, counts in enumerate(data.values()):
        expected = dirichlet_multinomial.logpmf(
            counts, values[2][part] * values[part], counts.sum(1)
        )
        np.testing.assert_allclose(values[3 + part], expected, rtol=1e-6)


@pytest.mark.parametrize(("count", "cv"), [(193, 0), (300, 0), (5000, 0.1)])
def test_the_models_estimand_has_the_mean_and_spread_of_the_drawn_fish(count, cv):
    """The parameters are fixed and worth few fish, so that only the unseen fish vary."""
    counts = pd.DataFrame({"stratum": ["s"], "count": count, "count_cv": cv})
    survey = replace(one_stratum([*COMPLETE, (None, "A", 20)]), counts=counts)
    given = {
        "origin_shares": np.array([[0.4, 0.6]]),
        "composition": np.array([[0.1, 0.2, 0.3, 0.4]]),
        "concentration": np.array([9.0, 9.0]),
    }
    built = pm.do(model(survey), given)
    with uncompiled():
        found = pm.draw([built["escapement"], built["escapement_by_group"]], 1000, random_seed=1)
    fixed = xr.Dataset(
        {x: (built.named_vars_to_dims[x], v) for x, v in given.items()}, coords(survey)
    )
    fixed = fixed.assign_coords(part=["origin", "traits"]).expand_dims(
        chain=range(4), draw=range(1000)
    )
    with pytest.warns(ft.FishtallyWarning):
        estimate = fit(survey, trace=to_trace({"posterior": fixed}), seed=1)
    for ours, by in zip(found, ("origin", ["age", "stock"]), strict=True):
        assert_same_moments(ours.round(6), estimate.draws(by).to_numpy().reshape(4000, -1))


@pytest.mark.slow
def test_a_users_trace_gives_the_default_fit(small, pooled):
    prior, trace = ordinary_work(model(small))
    wild = group(prior, "prior")["escapement"].sel(origin="W")
    assert np.quantile(wild, 0.1) < pooled.summary([])["estimate"][0] < np.quantile(wild, 0.9)
    own, by, posterior = (
        fit(small, trace=trace, seed=1),
        ["age", "stock"],
        group(trace, "posterior"),
    )
    assert_same_posterior(chains(own, by), chains(pooled, by))
    assert_same_posterior(posterior["escapement"], chains(pooled, "origin"))
    assert_same_posterior(posterior["escapement_by_group"], chains(pooled, by))
    again = fit(small, trace=pooled.trace, seed=pooled.seed)
    pd.testing.assert_frame_equal(again.summary(by), pooled.summary(by))


@pytest.mark.slow
def test_predictions_survive_saving(pooled, tmp_path):
    pooled.save(tmp_path / "fit.nc")
    found, loaded = pooled.predictive(200), ft.load(tmp_path / "fit.nc").predictive(200)
    for name in ("observed_data", "posterior_predictive", "log_likelihood"):
        xr.testing.assert_equal(group(found, name), group(loaded, name))
    parts = group(found, "log_likelihood")
    total = (parts["fish"] + parts["trapped"]).to_numpy()
    total[..., [0, 2]] += parts["fish_with_stock"].to_numpy()
    stored = group(pooled.trace, "log_likelihood")["fish"].sel(draw=parts["draw"])
    np.testing.assert_allclose(total, stored, 1e-6)


@pytest.mark.slow
def test_a_stock_may_arrive_all_at_once():
    shares = [[0.6, 0.4, 0.0]] * 20 + [[0.3, 0.2, 0.5]] * 20
    fish = fit(season(shares, 300, 3000), **QUICK).draws(["stratum", "stock"])
    late = (fish.sel(stock="C") / fish.sum("stock")).mean("draw")
    assert late.sel(stratum="19") < 0.04 and late.sel(stratum="20") > 0.5 - Z * (0.25 / 210) ** 0.5


def by_age_and_stock(table):
    rows = [(age, f"s{stock:02}", n) for (age, stock), n in np.ndenumerate(table) if n]
    return one_stratum(rows)


def test_the_priors_do_not_see_the_numbers_of_fish():
    """The two runs have only their commonest levels in common. A walk's waves may be rotated."""
    drawn = []
    for shares, trapped in (([[0.5, 0.3, 0.2]] * 3, 900), ([[0.9, 0.1, 0], [0.5, 0, 0.5]], 90)):
        survey = season([*shares, shares[0]][:3], trapped, 1000)
        built, basis = model(survey), specification(survey).effects.basis
        with uncompiled():
            cells = pm.draw(built["interaction"], 3, random_seed=1)
        drawn.append((cells, np.einsum("swl,twl->stl", basis, basis)))
    for first, second in zip(*drawn, strict=True):
        np.testing.assert_allclose(first, second, atol=1e-12)


def test_the_samplers_coordinates_leave_the_prior_as_it_is(small):
    effects = specification(small).effects
    transform, size = EffectCoordinates(effects), len(effects.coords["term"])
    rng, point = np.random.default_rng(1), pt.vector(shape=(size,))
    sd, start = pt.as_tensor(rng.uniform(0.1, 2, size)), rng.normal(size=size)
    effect = transform.backward(point, sd)
    outputs = [effect, transform.forward(effect, sd), transform.log_jac_det(point, sd).sum()]
    with uncompiled():
        evaluate = pm.compile([point], outputs)
        slopes = [evaluate(row)[0] for row in np.eye(size)]  # It is linear.
        _, back, log_slope = evaluate(start)
    np.testing.assert_allclose(back, start)
    assert log_slope == pytest.approx(np.linalg.slogdet(slopes)[1])


@pytest.mark.slow
def test_one_stock_may_have_ages_of_its_own():
    """Fifteen stocks agree exactly, which must not pull the last one to their ages."""
    table = np.column_stack([np.outer([10, 50, 100, 50, 10], np.ones(15, int)), [12, 18, 14, 5, 1]])
    survey = by_age_and_stock(table)

    def youngest(priors):
        fish = fit(survey, priors, **QUICK).draws(["age", "stock"]).sel(stock="s15")
        return np.quantile(fish.sel(age="0") / fish.sum("age"), [0.05, 0.95])

    lower, upper = youngest(None)
    assert lower < 12 / 50 < upper
    assert youngest({"own_scale_mean": -20})[1] < 12 / 50


@pytest.mark.slow
def test_a_covariate_effect_is_recovered_and_a_prior_moves_the_estimate():
    import preliz as pz

    flow = np.random.default_rng(2).uniform(100, 300, 12).round()
    shares = softmax(np.outer(flow - 200, [0, 0.008, 0]) + np.array([1, 0, 0]), axis=1)
    survey = season(shares, 400, 40_000, flow=flow)
    priors = {"interaction_mean": pz.Normal(-9, 0.1), "concentration_mean": pz.Normal(14, 0.01)}
    priors["own_scale_mean"] = pz.Normal(-9, 0.1)  # Or one stock could still widen its own.
    options = {"covariates": "flow", **QUICK, "sampler": {"retry": False, "tune": 300}}
    table = fit(survey, priors, **options).tables["covariates"].set_index("effect_on")
    truth = np.where(table.index == "stock: B", 0.008, 0)
    assert (np.abs(table["estimate"] - truth) < Z * table["se"]).all()
    assert Z * table["se"]["stock: B"] < 0.008

    # Those priors allow no departure from independence, so they find old C fish that none sampled.
    fish = survey.fish[(survey.fish["stock"] != "C") | (survey.fish["age"] != "5")]
    groups = fit(replace(survey, fish=fish), priors, **options).summary(["age", "stock"])
    usual = fit(replace(survey, fish=fish), **QUICK).summary(["age", "stock"])
    assert groups["n"].iloc[-1] == 0 and groups["lower"].iloc[-1] > usual["upper"].iloc[-1]


@pytest.mark.slow
def test_what_pymc_cannot_list_points_to_the_default_fit():
    fish = pd.DataFrame(
        {"stratum": "s", "origin": "W", "stock:A": [0.3, 0.4], "stock:B": [0.7, 0.6]}
    )
    divided = ft.EscapementSurvey(counts=pd.DataFrame({"stratum": ["s"], "count": 90}), fish=fish)
    rows = [("0", "W", age, stock, 1) for age in range(20) for stock in range(30)]
    large = with_fish(season([[1.0]] * 60, 5, 1000), rows)
    for survey in (divided, large):
        with pytest.raises(ft.InputError, match="Use fit without a model"):
            model(survey, traits=survey.traits)
    assert fit(divided, **QUICK).diagnostics.passed


@pytest.mark.slow
def test_unsampled_weeks_are_estimated_and_groups_add_up(data, tmp_path):
    weeks = ft.read_escapement(data / "escapement" / "snake-chinook", keep_weeks=True)
    # The default draws: here the levels' own scales take some 10,000 to fill their tails.
    estimate = ft.estimate(weeks, "hierarchical", seed=1, progress=False)
    assert estimate.diagnostics.passed
    assert_adds_up(estimate, "BY", "GenStock", 132_432)
    assert estimate.summary("stratum").set_index("stratum").loc["27", "lower"] > 0
    assert any("come from the trend" in note for note in estimate.notes)
    estimate.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(
        ft.load(tmp_path / "fit.nc").summary("BY"), estimate.summary("BY")
    )
    with pytest.raises(ft.InputError, match="--traits MPG"):
        estimate.summary("MPG")


@pytest.mark.slow
def test_a_confusion_matrix_enters_the_likelihood():
    levels = {"trait": "stock", "actual": list("AABB"), "assigned": list("ABAB")}
    confusion = pd.DataFrame(levels | {"probability": [0.9, 0.1, 0.3, 0.7]})
    survey = one_stratum([("4", "A", 1200), ("4", "B", 800)], confusion=confusion)
    estimate = ft.estimate(survey, "hierarchical", **QUICK)
    share = estimate.draws("stock")[:, 0] / estimate.draws([])
    assert_mean(share, (0.6 - 0.3) / 0.6, estimate.diagnostics.ess)
    assert float(share.std()) == pytest.approx(np.sqrt(0.24 / 2000) / 0.6, rel=0.15)


def test_the_posteriors_groups_add_up(data):
    survey = ft.read_escapement(data / "escapement" / "snake-steelhead")
    assert_adds_up(ft.estimate(survey, "posterior", draws=100, seed=1), "BY", "GenStock", 165_591)

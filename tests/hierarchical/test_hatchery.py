from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import expit, softmax
from scipy.stats import beta, binom, halfnorm, multinomial, norm

import fishtally as ft
from fishtally._compat import arviz, group, pm, to_trace
from fishtally.hierarchical import hatchery
from fishtally.hierarchical.evaluation import uncompiled
from fishtally.hierarchical.hatchery import chains as gibbs
from fishtally.hierarchical.hatchery.effects import order_in_time
from fishtally.hierarchical.sampling import sample
from fishtally.validation.hatchery import PRIOR_CASES, HatcheryPopulation
from tests.support import hatchery as h
from tests.support.building import assert_trace_belongs_to_model
from tests.support.hatchery import hatchery_survey
from tests.support.moments import Z, assert_mean, assert_same_moments, assert_variance
from tests.support.traces import elpd
from tests.support.workflow import assert_same_posterior, chains, ordinary_work

QUICK = {"seed": 1, "progress": False, "draws": 1000, "sampler": {"retry": False, "tune": 300}}
SPARSE = ((60, 6, 4, 20), [0, 1, 0], [1, 0, 0], [0.3, 0.9, 0], [0.2, 0.5, 0.7])


def years(totals, carcasses, seed, **labels):
    """Survey two hatcheries in each of several years."""
    assumed = ft.datasets.load("hatchery-problem-1")
    effort = {"carcasses": carcasses, "genotyped": carcasses // 2}
    planned = HatcheryPopulation.planned(assumed, **effort, totals=totals)
    survey = planned.simulate(np.random.default_rng(seed))
    return replace(survey, samples=survey.samples.assign(**labels))


def stages(p, counts, y, z, mark, tag):
    """Give the log-probabilities of equation 1's binomial and two multinomials."""
    (total, x1, n1, n2), mark = counts, np.array(mark)
    a = mark @ p
    terms = [binom.logpmf(x1, total, a)]
    for n, fish, cells in ((n1, y, mark * tag * p / a), (n2, z, (1 - mark) * tag * p / (1 - a))):
        terms.append(multinomial.logpmf([*fish, n - sum(fish)], n, [*cells, 1 - cells.sum()]))
    return terms


@pytest.fixture(scope="module")
def decade():
    return ft.datasets.load("hatchery-decade")


@pytest.fixture(scope="module")
def pooled(decade):
    return hatchery.fit(decade, seed=1, progress=False)


def test_fully_marked_fish_give_a_beta_posterior():
    survey = hatchery_survey((80, 7, 5, 0), [3, 0, 0], [0, 0, 0], 1, [0.9, 0.5, 0.1])
    draws, exact = hatchery.posterior(survey, seed=1).draws(), beta(7.5, 73.5)
    assert_mean(draws, exact.mean(), 3000)
    assert_variance(draws, exact.var(), 3000)


@pytest.mark.parametrize("case", [SPARSE, h.NOTHING, h.ABOVE_ONE, h.HIDDEN, h.ONE_ZERO])
def test_posterior_against_rejection_from_the_prior(case):
    rng, size = np.random.default_rng(1), len(case[1])
    prior = rng.dirichlet([0.5 / size] * size + [0.5], 600_000)[:, :-1]
    values = h.log_likelihood(prior, *case)
    exact = prior[values - values.max() > -rng.standard_exponential(len(prior))]
    result = hatchery.posterior(hatchery_survey(*case), seed=1)
    assert_same_moments(result.draws("hatchery"), exact, 3000)
    assert any("rests on the prior" in note for note in result.notes) == (case is h.HIDDEN)
    assert result.diagnostics.passed


def test_the_check_of_short_chains_can_fail():
    rng = np.random.default_rng(1)
    free = rng.normal(size=(8, 500, 2))
    check = gibbs.diagnose(free)
    assert check.passed and check.ess == pytest.approx(4000, rel=Z * np.sqrt(2 / 500))
    first_nest, late = (np.arange(500) < 100)[:, None], (np.arange(8) > 3)[:, None, None]
    for wrong in (free + 0.6 * first_nest, free * (1 + first_nest), free + 0.5 * late):
        assert not gibbs.diagnose(wrong).passed
    assert gibbs.diagnose(free[0] + 0.01 * free).ess == pytest.approx(500, rel=0.05)


def test_chains_that_fall_short_run_longer_and_then_fail_the_command(cli, monkeypatch):
    steps = []
    monkeypatch.setattr(gibbs._Chains, "run", lambda self, n: steps.append(n) or self.shares)
    run = cli("hatchery", "--example", "hanford-2010", "--method", "posterior", "--seed", "1")
    assert run.status == 1 and "chains disagree" in run.err
    assert steps[-1] == 9 * gibbs._LONGEST_GAP


@pytest.mark.slow
def test_every_stage_can_be_observed_with_scipys_probability():
    (_, x1, n1, n2), y, z, *_ = h.REGULAR
    model = hatchery.generative_model(hatchery_survey(*h.REGULAR), [0.3, 0.3])
    p, y, z = np.array([0.1, 0.15]), [*y, n1 - sum(y)], [*z, n2 - sum(z)]
    seen = {"marked": [x1], "assigned_marked": [y], "assigned_unmarked": [z]}
    with uncompiled():
        model = pm.observe(pm.do(model, {"proportion": p[None]}), seen)
        found = model.compile_logp([model[name] for name in seen], sum=False)({})
    np.testing.assert_allclose(np.ravel(found), stages(p, *h.REGULAR))


@pytest.mark.slow
def test_the_generative_model_draws_as_the_population_does():
    survey, shares = h.stacked(a=hatchery_survey(*SPARSE), b=hatchery_survey(*h.REGULAR)), [0.1] * 5
    model = hatchery.generative_model(survey, shares)
    names = ["marked", "genotyped_marked", "assigned_marked", "assigned_unmarked"]
    x1, n1, y, z = pm.draw([model[name] for name in names], 600, random_seed=1, mode="FAST_COMPILE")
    cells = ([0, 0, 0, 1, 1], [0, 1, 2, 0, 1])
    rng, population = np.random.default_rng(1), HatcheryPopulation(survey, shares)
    surveys = [population.simulate(rng) for _ in range(600)]
    fast = [
        [*s.samples[names[:2]].T.to_numpy().flat, *s.hatcheries[names[2:]].T.to_numpy().flat]
        for s in surveys
    ]
    assert_same_moments(np.hstack([x1, n1, y[:, *cells], z[:, *cells]]), fast)


@pytest.mark.slow
def test_the_model_is_the_one_documented():
    cases = (h.REGULAR, h.ONE_ZERO)
    model = hatchery.model(h.stacked(a=hatchery_survey(*cases[0]), b=hatchery_survey(*cases[1])))
    model = pm.model.transform.conditioning.remove_value_transforms(model)
    with uncompiled():
        x = {name: np.abs(value) + 0.3 for name, value in model.initial_point(1).items()}
        x |= {name: x[name] - np.arange(2) for name in ("log_odds", "log_weight")}
        density = model.compile_logp()(x)
    stated = [
        norm.logpdf([x["intercept"], *x["hatchery_effect"]], 0, 2),
        halfnorm.logpdf([x["sample_sd"], x["mix_sd"]]),
        norm.logpdf(x["log_odds"], x["intercept"], x["sample_sd"]),
        norm.logpdf(x["log_weight"], x["hatchery_effect"], x["mix_sd"]),
    ]
    shares = expit(x["log_odds"])[:, None] * softmax(x["log_weight"], axis=1)
    stated += [stages(p, *case) for p, case in zip(shares, cases, strict=True)]
    assert density == pytest.approx(sum(map(np.sum, stated)))


@pytest.mark.slow
def test_the_trend_is_a_random_walk_in_time_whatever_the_counts():
    time = np.array([2001, 2002, 2003, 2007, 2008])
    model = hatchery.model(years([0.1, 0.6, 0.2, 0.5, 0.3], 400, 1, year=time))
    with uncompiled():
        trend, sd = pm.draw([model["trend"], model["trend_sd"]], 1500, random_seed=1)
    turns = np.diff(np.diff(trend) / np.diff(time)) / sd[:, None]  # The line drops out.
    assert_mean(turns, 0)
    assert_variance(turns, 6 / 7 * np.array([2, 1.25, 1.25]))


@pytest.mark.parametrize(
    ("names", "labels", "trend", "column"),
    [
        (["2011", "2012", "2014"], {}, True, "sample"),
        (["2011", "2012", "2014"], {}, False, None),
        (["2011", "2012"], {}, True, None),
        (["1", "2", "3"], {}, True, None),
        (["1", "2", "3"], {"Year": [2012, 2011, 2015]}, True, "Year"),
        (["1", "2", "3"], {"year": [2012, None, 2015]}, True, None),
        (["a", "b", "c"], {"week": [3, 1, 2]}, True, None),
        (["a", "b", "c"], {"week": [3, 1, 2]}, "week", "week"),
    ],
)
def test_only_years_or_a_named_column_put_samples_in_order(names, labels, trend, column):
    survey = h.stacked(**dict.fromkeys(names, hatchery_survey(*h.REGULAR)))
    survey = replace(survey, samples=survey.samples.assign(**labels))
    assert order_in_time(survey, trend)[0] == column


def test_a_column_that_cannot_serve_is_refused():
    survey = h.stacked(**dict.fromkeys("abc", hatchery_survey(*h.REGULAR)))
    with pytest.raises(ft.InputError, match="needs a number for every sample"):
        hatchery.fit(survey, trend="sample")
    survey = replace(survey, hatcheries=survey.hatcheries.assign(flow=[1, 1, 2, 2, 3, 3]))
    with pytest.raises(ft.InputError, match="Move it to the samples"):
        hatchery.fit(survey, covariates="flow")


@pytest.mark.slow
def test_posterior_against_nuts():
    survey = ft.datasets.load("hanford-2010")
    run = sample(hatchery.reference_model(survey), seed=1, progress=False, target_accept=0.95)
    draws = hatchery.posterior(survey, seed=1, draws=20_000).draws("hatchery")
    assert_same_moments(run.values("proportion")[:, 0, :-1], draws, run.diagnostics.ess)


@pytest.mark.slow
def test_pooling_narrows_small_samples(decade, pooled, tmp_path):
    assert pooled.diagnostics.passed and np.isfinite(elpd(pooled.trace))
    assert (
        pooled.summary()["se"].mean()
        < 0.9 * hatchery.posterior(decade, seed=1).summary()["se"].mean()
    )
    pooled.save(tmp_path / "saved.nc")
    pd.testing.assert_frame_equal(
        ft.load(tmp_path / "saved.nc").summary("hatchery"), pooled.summary("hatchery")
    )


@pytest.mark.slow
def test_the_default_fit_converges_on_hanford():
    assert hatchery.fit(ft.datasets.load("hanford-2010"), seed=1, progress=False).diagnostics.passed


@pytest.mark.slow
def test_a_users_trace_gives_the_default_fit(decade, pooled):
    prior, trace = ordinary_work(hatchery.model(decade))
    fish = group(prior, "prior_predictive")["carcasses"]
    marked = fish.sel(outcome=fish["outcome"].str.startswith("marked")).sum("outcome").mean(axis=-1)
    assert np.quantile(marked, 0.1) < decade.samples["marked"].mean() < np.quantile(marked, 0.9)
    own = hatchery.fit(decade, trace=trace)
    by = ["sample", "hatchery"]
    assert_same_posterior(chains(own, by), chains(pooled, by))
    assert_same_posterior(group(trace, "posterior")["hatchery_share"], chains(pooled, "sample"))
    again = hatchery.fit(decade, trace=pooled.trace)
    pd.testing.assert_frame_equal(again.summary(by), pooled.summary(by))
    with pytest.raises(ft.InputError, match="must add up to 1"):
        hatchery.fit(decade, trace=to_trace({"posterior": group(trace, "posterior") / 2}))


@pytest.mark.slow
def test_the_trace_belongs_to_the_model_and_predictions_survive_saving(pooled, tmp_path):
    assert_trace_belongs_to_model(pooled)
    posterior = group(pooled.trace, "posterior")
    assert any("column 'sample' as the time" in note for note in pooled.notes)
    stored = group(pooled.trace, "log_likelihood")["carcasses"]
    case = (40, 4, 2, 18), [2, 0], [0, 1], [0.5, 0.9], [0.95, 0.95]
    shares = posterior["proportion"].sel(carcass_sample="2011").to_numpy()[0, 0, :-1]
    assert stored.sel(carcass_sample="2011")[0, 0] == pytest.approx(sum(stages(shares, *case)))

    pooled.save(tmp_path / "fit.nc")
    found, loaded = pooled.predictive(400), ft.load(tmp_path / "fit.nc").predictive(400)
    for name in ("observed_data", "posterior_predictive", "log_likelihood"):
        xr.testing.assert_equal(group(found, name), group(loaded, name))
    assert arviz.extract(found, group="posterior_predictive").sizes["sample"] == 400
    assert (group(found, "posterior_predictive")["carcasses"].sum("outcome") == 40).all()
    gaps = group(found, "log_likelihood")["carcasses"].to_numpy() - stored[:, ::10].to_numpy()
    np.testing.assert_allclose(gaps, 0, atol=1e-6)
    assert_trace_belongs_to_model(ft.load(tmp_path / "fit.nc"))


@pytest.mark.slow
def test_the_trend_follows_a_sharp_turn():
    totals = np.repeat([0.1, 0.5], 5)
    table = hatchery.fit(years(totals, 400, 2, year=range(2001, 2011)), **QUICK).summary()
    assert (np.abs(table["estimate"] - totals) < Z * table["se"]).all()
    assert (table["se"] < 0.04).all()


@pytest.mark.slow
def test_covariate_effects_are_recovered_and_a_prior_moves_the_estimate():
    import preliz as pz

    rng = np.random.default_rng(3)
    flow, size = rng.uniform(100, 300, 20).round(), rng.uniform(0, 4, (20, 2)).round(1)
    totals, weight = expit(-1 + 0.01 * (flow - 200)), np.exp(-0.5 * size)
    survey = years(totals, 600, 3, flow=flow)
    survey = replace(survey, hatcheries=survey.hatcheries.assign(size=size.ravel()))
    shares = totals[:, None] * weight / weight.sum(axis=1, keepdims=True)
    survey = HatcheryPopulation(survey, shares.ravel()).simulate(rng)
    priors = {"intercept_mean": pz.Normal(-1, 1)}
    result = hatchery.fit(survey, priors, covariates=["flow", "size"], **QUICK)
    table = result.tables["covariates"].set_index("covariate").loc[["flow", "size"]]
    assert (np.abs(table["estimate"] - [0.01, -0.5]) < Z * table["se"]).all()
    assert (Z * table["se"] < [0.005, 0.45]).all()

    # Where no fish is marked or genotyped the prior is all there is. The usual one gives 0.5.
    blind = replace(
        survey,
        samples=survey.samples.assign(marked=0, genotyped_marked=0, genotyped_unmarked=0),
        hatcheries=survey.hatcheries.assign(
            mark_fraction=0, assigned_marked=0, assigned_unmarked=0
        ),
    )
    result = hatchery.fit(blind, priors, covariates=["flow", "size"], **QUICK)
    slope, spread, level = rng.normal(size=(3, 100_000, 1))
    noise = spread * rng.normal(size=(100_000, 20))
    expected = expit(level - 1 + slope * (flow - flow.mean()) / flow.std() + noise).mean()
    assert_mean(result.draws([]), expected, result.diagnostics.ess)
    assert expected + Z * float(result.draws([]).std()) / result.diagnostics.ess**0.5 < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("name", PRIOR_CASES)
def test_prior_cases_name_variables_of_their_models(name):
    case = PRIOR_CASES[name](np.random.default_rng(1))
    assert all(np.ndim(value) == case.model[key].ndim for key, value in case.truth.items())

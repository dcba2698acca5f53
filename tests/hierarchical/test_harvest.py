from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fishtally as ft
from fishtally._compat import group, pm
from fishtally.hierarchical import harvest
from fishtally.hierarchical.harvest.collapsed import stand_in
from fishtally.hierarchical.harvest.effects import Effects
from fishtally.hierarchical.harvest.nests import Nests
from fishtally.hierarchical.sampling import sample
from fishtally.validation.harvest import HarvestPopulation
from tests.support.harvest import harvest_survey
from tests.support.moments import Z, assert_mean, assert_same_moments, assert_variance
from tests.support.traces import elpd
from tests.support.workflow import assert_same_posterior, chains, density_gaps, ordinary_work

LOSSES = {"catch": 400, "sampled": 120, "marked": 80, "heads": 64, "tags": 56, "decoded": 49}


def draw(model, names, count, seed):
    return pm.draw([model[name] for name in names], count, random_seed=seed, mode="FAST_COMPILE")


@pytest.fixture(scope="module")
def lossy():
    """Many copies of one stratum, so that a single draw of the model holds many surveys."""
    return harvest_survey(np.tile([21, 7], (1000, 1)), LOSSES, {"tagged_fraction": [0.5, 0.25]})


@pytest.fixture(scope="module")
def generated(lossy):
    names = ["recovered", "marked", "heads", "tags", "tags_decoded"]
    values = draw(harvest.generative_model(lossy), names, 40, seed=1)
    return [value.reshape(40_000, -1) for value in values]


def test_generative_moments_follow_equations_2_4_and_5(generated):
    m, a, a1, t, t1 = generated
    q = (a1 / a) * (t1 / t) * 0.3 * np.array([0.5, 0.25])
    c = t * (t1 - 1) * a * (a1 - 1) * 400 * 119 / (t1 * (t - 1) * a1 * (a - 1) * 120 * 399)
    r, truth = m / q, np.array([200, 133])
    assert_mean(r, truth)
    assert_mean((r - truth) ** 2 - ((1 / q - c) * r / c - (1 - c) * r**2 / c), 0)
    covariance = (-(1 - c[:, 0]) * r.prod(axis=1) / c[:, 0]).mean()
    assert covariance < -200  # Far enough from zero for the next line to tell.
    assert_mean((r - truth).prod(axis=1), covariance)


def test_an_estimated_catch_is_sampled_with_replacement():
    strata = {"catch": 100, "sampled": 80, "catch_cv": np.tile([0.0, 0.1], 500)}
    survey = harvest_survey(np.full((1000, 1), 40), strata, {"tagged_fraction": 1.0})
    (m,) = draw(harvest.generative_model(survey), ["recovered"], 10, seed=2)
    assert_variance(m[:, 0::2].ravel(), stats.hypergeom(100, 50, 80).var())
    assert_variance(m[:, 1::2].ravel(), stats.binom(80, 0.5).var())


def test_numpy_simulator_draws_as_the_generative_model(lossy, generated):
    population = HarvestPopulation(lossy, np.tile([200, 133], 1000))
    rng = np.random.default_rng(3)
    surveys = [population.simulate(rng) for _ in range(10)]
    strata = pd.concat([survey.strata for survey in surveys])
    tags = np.zeros((10, 1000, 2))
    for table, survey in zip(tags, surveys, strict=True):
        table[survey.cell_stratum, survey.cell_cohort] = survey.recovered
    # Table 4 loses heads by Bernoulli trials, and the model by a fixed number. So a and the
    # means are the same, and the estimator, which conditions on the losses, has the same spread.
    assert_same_moments(strata[["marked"]], generated[1])
    assert_mean(tags.reshape(-1, 2), [21, 133 * 0.25 * 0.21])
    kept = (strata["heads"] / strata["marked"] * strata["decoded"] / strata["tags"]).to_numpy()
    m, a, a1, t, t1 = generated
    assert_same_moments(tags.reshape(-1, 2) / kept[:, None], m / (a1 / a * t1 / t))


def test_the_four_stages_sum_out_to_a_binomial():
    """Enumerate a tiny stratum. With Poisson harvest, that binomial is the models' likelihood."""
    catch, n, r, theta, others, keep_head, keep_tag = 8, 5, 3, 0.6, 2, 0.75, 0.5
    chances = np.zeros(r + 1)
    for x, y, w, a1, z, t1, m in product(range(r + 1), range(4), range(3), *[range(6)] * 4):
        a = y + w  # Every marked fish has a tag here, so t = a'.
        if y <= x and a1 <= a <= n and z <= min(y, a1) and t1 <= a1 and m <= min(z, t1):
            sampled = stats.multivariate_hypergeom.pmf(
                [y, w, n - a], [x, others, catch - x - others], n
            )
            heads = stats.binom.pmf(a1, a, keep_head) * (
                stats.hypergeom.pmf(z, a, y, a1) if a else 1
            )
            tags = stats.binom.pmf(t1, a1, keep_tag) * (
                stats.hypergeom.pmf(m, a1, z, t1) if a1 else 1
            )
            chances[m] += stats.binom.pmf(x, r, theta) * sampled * heads * tags
    # Sampling without replacement makes the fish depend on each other, but leaves the mean exact.
    lam = keep_head * keep_tag
    in_sample = stats.hypergeom.pmf(np.arange(r + 1), catch, r, n)
    exact = [in_sample @ stats.binom.pmf(m, np.arange(r + 1), lam * theta) for m in range(r + 1)]
    np.testing.assert_allclose(chances, exact)
    # If the cohort is a binomial share of the catch, m is binomial, and so nearly Poisson.
    share = 0.1
    mixed = sum(
        stats.binom.pmf(fish, catch, share)
        * stats.hypergeom.pmf(k, catch, fish, n)
        * stats.binom.pmf(np.arange(4), k, lam * theta)
        for fish in range(catch + 1)
        for k in range(n + 1)
    )
    np.testing.assert_allclose(mixed, stats.binom.pmf(np.arange(4), n, share * lam * theta))


@pytest.fixture(scope="module")
def patchy():
    tags = np.array([[3, 0, 1], [8, 2, 0], [0, 0, 0]])
    return tags, harvest_survey(
        tags,
        {"sampled": [5000, 8000, 2000], "detection": ["E", "V", "E"], "fishery": ["a", "a", "b"]},
        {
            "tagged_fraction": [0.2, 0.2, 0.1],
            "visible_fraction": [0.2, 0.1, 0.0],
            "hatchery": ["x", "y", "y"],
            "released": [1e4, 2e4, 5e4],
        },
    )


@pytest.mark.slow
def test_the_stand_in_has_the_density_of_the_model(patchy):
    survey, options = patchy[1], {"covariates": ["sampled", "released"]}
    names = ["intercept", "slope", "log_clumping", "sd", "effect", "covariate_effect"]
    fast = stand_in(survey, Effects.of(survey, **options), harvest.Priors())
    model = harvest.model(survey, **options)
    np.testing.assert_allclose(density_gaps(fast, model, names), 0, atol=1e-6)
    wrong = pm.do(model, {"recovery_chance": 1.01 * survey.recovery_chance})
    assert np.abs(density_gaps(fast, wrong, names)).max() > 0.01


@pytest.mark.slow
def test_effects_that_borrow_variance_keep_the_density_of_the_model(monkeypatch):
    survey = harvest_survey(
        [[30, 0, 1, 4, 9], [8, 2, 0, 0, 3], [0, 5, 0, 7, 0]],
        {"fishery": [*"aab"], "year": 2010},
        {"hatchery": [*"xxxyy"], "brood_year": [2006, 2006, 2007, 2007, 2008]},
    )
    effects = Effects.of(survey)
    assert len(set(Nests.of(effects).outer_term)) == 3
    names = ["intercept", "slope", "log_clumping", "sd", "effect"]
    model = harvest.model(survey)
    np.testing.assert_allclose(
        density_gaps(stand_in(survey, effects, harvest.Priors()), model, names), 0, atol=1e-6
    )
    monkeypatch.setattr(Nests, "widened", lambda nests, sd: sd[nests.outer_term])
    assert (
        np.abs(density_gaps(stand_in(survey, effects, harvest.Priors()), model, names)).max() > 0.01
    )


@pytest.mark.slow
def test_the_likelihood_equals_enumeration_over_every_cell(patchy):
    tags, survey = patchy
    fish, b, expected = np.arange(9.0).reshape(3, 3) * 20 + 10, 0.4, 0.0
    with pm.Model() as model:
        harvest.observe(survey, fish, overdispersion=1 / b)
    density = model.observedlogp.eval(mode="FAST_COMPILE")
    in_catch = np.arange(3000)
    for i, j in product(range(3), repeat=2):
        theta = [0.2, 0.1, 0.0][j] if i == 1 else [0.2, 0.2, 0.1][j]
        if shape := b * theta * fish[i, j]:
            # Sum over the tagged fish in the catch, which are a gamma mixture of Poissons.
            found = stats.binom.pmf(tags[i, j], in_catch, survey.recovery_chance[i])
            expected += np.log(stats.nbinom.pmf(in_catch, shape, b / (1 + b)) @ found)
    assert density == pytest.approx(expected)


def test_posterior_has_the_moments_of_equations_2_and_6():
    survey = ft.datasets.load("coho-1989")
    expected = ft.estimate(survey).summary("cohort")
    draws = harvest.posterior(survey, seed=5, draws=20_000).draws("cohort")
    assert_mean(draws, expected["estimate"])
    assert_variance(draws, expected["se"] ** 2)


def test_posterior_of_a_census_is_certain():
    survey = harvest_survey([7], {"catch": 50, "sampled": 50}, {"tagged_fraction": 1.0})
    assert set(harvest.posterior(survey, seed=6).draws().to_numpy()) == {7}


def test_posterior_carries_estimated_catches_and_fractions():
    survey = harvest_survey([[200], [200]], {"catch_cv": 0.2}, {"expansion_cv": 0.1})
    draws = harvest.posterior(survey, seed=7, draws=20_000).draws()
    assert_mean(draws, 8000)
    # Each stratum is Poisson around a gamma rate times the two factors; the strata share one.
    fish, tags = 4000, 200
    rate_squared = 1 + 1 / tags
    own = rate_squared * (fish**2 * 1.04 * 1.01 - 2 * fish * tags + tags**2) - (fish - tags) ** 2
    assert_variance(draws, 2 * (own + fish - tags) + 2 * fish**2 * 0.01)


@pytest.mark.slow
def test_exact_posterior_matches_nuts():
    survey = ft.datasets.load("coho-1989")
    run = sample(harvest.reference_model(survey), seed=8, progress=False)
    q = survey.recovery_chance[survey.cell_stratum] * survey.cell_fraction
    unseen = np.random.default_rng(8).poisson((1 - q) * np.exp(run.values("log_rate")))
    exact = harvest.posterior(survey, seed=8).draws(["stratum", "cohort"]).to_numpy()
    assert_same_moments(
        survey.recovered + unseen, exact.reshape(4000, -1), min(run.diagnostics.ess, 2000)
    )


@pytest.fixture(scope="module")
def pooled(chinook):
    return harvest.fit(chinook, seed=9, progress=False)


@pytest.mark.slow
def test_hierarchical_fit_of_two_cohorts(pooled, chinook):
    assert pooled.diagnostics.passed
    classic = ft.estimate(chinook).summary()
    assert abs(pooled.summary()["estimate"][0] - classic["estimate"][0]) < classic["se"][0] / 2
    cells = pooled.summary(["stratum", "cohort"])
    assert (cells["upper"][cells["n"] == 0] > 0).all()
    assert (cells["lower"] >= cells["n"]).all()
    by_cell = pooled.draws(["stratum", "cohort"]).sum(["stratum", "cohort"])
    np.testing.assert_array_equal(by_cell, pooled.draws())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_trace_works_with_arviz_and_survives_saving(pooled, tmp_path):
    pooled.save(tmp_path / "fit.nc")
    loaded = ft.load(tmp_path / "fit.nc")
    assert elpd(loaded.trace) == elpd(pooled.trace) < 0
    pd.testing.assert_frame_equal(loaded.summary("period"), pooled.summary("period"))


@pytest.mark.parametrize(("year", "possible"), [(1985, False), (1989, True), (89, True)])
def test_only_a_full_year_rules_out_an_unborn_cohort(year, possible):
    survey = harvest_survey([[3, 0]], {"year": year}, {"brood_year": [1982, 1986]})
    assert Effects.of(survey).blocks.possible.all() == possible


@pytest.mark.slow
def test_cohorts_that_were_never_recovered_add_no_fish(pooled, chinook):
    extra = pd.DataFrame(
        {"cohort": range(200), "tagged_fraction": np.resize([0.02, 0.1, 0.9], 200)}
    )
    cohorts = pd.concat([chinook.cohorts, extra], ignore_index=True)
    wide = harvest.fit(
        replace(chinook, cohorts=cohorts), seed=10, draws=2000, progress=False
    ).summary()
    assert abs(wide["estimate"][0] - pooled.summary()["estimate"][0]) < pooled.summary()["se"][0]


@pytest.mark.slow
def test_lightly_tagged_cohorts_widen_the_total_and_get_a_warning(pooled, chinook):
    extra = pd.DataFrame({"cohort": list("abcdefghij"), "tagged_fraction": 0.005})
    survey = replace(chinook, cohorts=pd.concat([chinook.cohorts, extra], ignore_index=True))
    with pytest.warns(ft.FishtallyWarning, match="to 10 cohorts with no recoveries"):
        wide = harvest.fit(survey, seed=15, progress=False).summary()
    usual = pooled.summary()
    assert wide["lower"][0] < usual["estimate"][0] < usual["upper"][0] < wide["upper"][0]


@pytest.mark.slow
def test_a_large_share_for_cohorts_with_no_tags_gets_a_warning():
    survey = harvest_survey(np.eye(2, 12, dtype=int) + np.eye(2, 12, 2, dtype=int))
    with pytest.warns(ft.FishtallyWarning, match="of the total to 8 cohorts with no recoveries"):
        harvest.fit(survey, seed=16, draws=400, progress=False, sampler={"retry": False})


@pytest.mark.slow
def test_hierarchical_covers_a_simulated_truth_with_varied_fractions():
    rng = np.random.default_rng(11)
    theta = rng.choice([0.05, 0.3, 0.9], 120)
    mean = 8 * np.outer(rng.lognormal(0, 0.5, 12), rng.lognormal(0, 1, 120))
    fish = rng.poisson(rng.gamma(mean / 3, 3))
    survey = harvest_survey(rng.binomial(fish, 0.25 * theta), cohorts={"tagged_fraction": theta})
    quick = {"retry": False, "target_accept": 0.8}
    result = harvest.fit(survey, seed=11, draws=1000, progress=False, sampler=quick)
    table = result.summary("cohort", 0.9)
    covered = (table["lower"] <= fish.sum(axis=0)) & (fish.sum(axis=0) <= table["upper"])
    assert covered.mean() > 0.9 - 3 * np.sqrt(0.09 / 120)


@pytest.mark.slow
def test_hierarchical_carries_estimated_catches_and_fractions():
    survey = harvest_survey(
        np.full((2, 2), 400), {"catch": 1e5, "sampled": 2e4, "catch_cv": 0.2}, {"expansion_cv": 0.1}
    )
    result = harvest.fit(survey, seed=12, progress=False)
    # The posterior multiplies errors that Goodman's estimate subtracts: under 1% of the SE here.
    expected = ft.estimate(survey).summary("cohort")["se"]
    assert_variance(result.draws("cohort"), expected**2)


@pytest.mark.slow
def test_a_short_run_says_what_to_do(chinook):
    with pytest.warns(ft.FishtallyWarning, match="more draws"):
        result = harvest.fit(chinook, seed=13, draws=40, progress=False, sampler={"retry": False})
    assert not result.diagnostics.passed


def test_priors_are_checked(chinook):
    with pytest.raises(ft.InputError, match="Did you mean 'effect_sd'"):
        harvest.model(chinook, {"efect_sd": 1})
    with pytest.raises(ft.InputError, match="above 0"):
        harvest.Priors(effect_sd=0)


@pytest.fixture(scope="module")
def by_hand(chinook):
    return ordinary_work(harvest.model(chinook))


@pytest.mark.slow
def test_a_users_trace_gives_the_default_fit(chinook, by_hand, pooled):
    prior, trace = by_hand
    tags = group(prior, "prior_predictive")["recovered"].sum("cell").to_numpy()
    assert np.quantile(tags, 0.1) < 61 < np.quantile(tags, 0.9) < chinook.strata["sampled"].sum()
    own = harvest.fit(chinook, trace=trace, seed=1)
    assert_same_posterior(chains(own, "cohort"), chains(pooled, "cohort"))
    assert_same_posterior(group(trace, "posterior")["harvest"], chains(pooled))
    again = harvest.fit(chinook, trace=pooled.trace, seed=pooled.seed)
    pd.testing.assert_frame_equal(again.summary("cohort"), pooled.summary("cohort"))


@pytest.mark.slow
def test_a_covariate_effect_is_recovered():
    rng = np.random.default_rng(14)
    weight = rng.uniform(10, 50, 40).round(2)
    tags = rng.poisson(np.outer(np.ones(4), 2 * np.exp(0.05 * weight + rng.normal(0, 0.2, 40))))
    survey = harvest_survey(tags, cohorts={"weight": weight})
    result = harvest.fit(
        survey,
        covariates="Weight",
        seed=14,
        draws=1000,
        progress=False,
        sampler={"retry": False, "target_accept": 0.8},
    )
    (effect,) = result.tables["covariates"].to_dict("records")
    assert effect["covariate"] == "weight"
    assert abs(effect["estimate"] - 0.05) < Z * effect["se"] < 0.025

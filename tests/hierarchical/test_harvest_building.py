"""Building on the harvest model: `observe`, edits, and the default trace."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fishtally as ft
from fishtally import limits
from fishtally._compat import group, pm
from fishtally.hierarchical import evaluation, harvest
from fishtally.hierarchical.evaluation import uncompiled
from fishtally.hierarchical.harvest.prediction import PooledDraws
from fishtally.validation.harvest import HarvestPopulation
from tests.support.building import (
    assert_matches_grid,
    assert_trace_belongs_to_model,
    frequencies_agree,
)
from tests.support.harvest import harvest_survey
from tests.support.moments import assert_mean, assert_same_moments, assert_variance
from tests.support.workflow import assert_same_posterior, chains

QUIET = {"progress": False}


@pytest.fixture(scope="module")
def one_cell():
    return harvest_survey([12], {"catch": 8000, "sampled": 2000}, {"tagged_fraction": 0.1})


@pytest.fixture(scope="module")
def pooled(chinook):
    return harvest.fit(chinook, seed=1, **QUIET)


@pytest.fixture(scope="module")
def wide():
    """Too many cells for a trace, most of them empty, under two kinds of detection."""
    rng = np.random.default_rng(1)
    tags = rng.poisson(0.1 * np.outer(rng.lognormal(0, 0.5, 30), rng.lognormal(0, 1, 80)))
    strata = {"sampled": rng.integers(1000, 9000, 30), "detection": ["E", "V"] * 15}
    theta = rng.choice([0.1, 0.5, 1.0], 80)
    cohorts = {"tagged_fraction": theta, "visible_fraction": theta / 2, "expansion_cv": 0.05}
    survey = harvest_survey(tags, strata | {"catch_cv": 0.1}, cohorts)
    with pytest.warns(ft.FishtallyWarning):
        return harvest.fit(survey, seed=2, draws=2000, **QUIET, sampler={"retry": False})


@pytest.mark.slow
def test_an_uncertain_tagged_fraction_matches_a_grid(one_cell):
    with pm.Model() as model:
        theta = pm.Beta("theta", 1, 1)
        pm.Binomial("inspected", 100, theta, observed=10)
        harvest.observe(one_cell, pm.Uniform("fish", 0, 4000), tagged_fraction=theta)
    r, p = np.ix_(np.arange(1.0, 4000, 2), np.linspace(0.001, 0.4, 400))
    weights = stats.binom.pmf(10, 100, p) * stats.poisson.pmf(12, r * p / 4)
    assert_matches_grid(model, "fish", r, weights)


@pytest.mark.slow
def test_fit_draws_the_unseen_fish_of_a_model_of_ones_own(one_cell):
    with pm.Model() as model:
        harvest.observe(one_cell, pm.HalfFlat("fish"))
    found = harvest.fit(one_cell, model=model, seed=3, **QUIET)
    exact = 12 + stats.nbinom.rvs(13, 0.025, size=(4, 5000), random_state=3)
    assert_same_posterior(chains(found), exact)


def test_the_log_probability_is_that_of_the_generative_models_tags():
    strata = {"catch": 40_000, "sampled": 10_000, "marked": 500, "heads": 400, "tags": 300}
    survey = harvest_survey(np.ones((2000, 2)), strata | {"decoded": 270})
    known = {"tagged_fraction": [0.2, 0.5], "decoding_rate": 0.5, "catch": 50_000}
    with pm.Model(), uncompiled():
        fish = pm.Poisson("fish", [100, 30], shape=(2000, 2))
        tags = pm.draw(
            harvest.generative_model(survey, fish, **known)["recovered"], 5, random_seed=4
        )

    def agrees(**known):
        with pm.Model(), uncompiled():
            observed = harvest.observe(harvest_survey([[1, 1]]), [100, 30], sampled=10_000, **known)
            chances = pm.logp(observed, np.arange(30)[:, None]).eval()
        return frequencies_agree(tags.reshape(-1, 2), lambda m: chances[m, [0, 1]].sum())

    assert agrees(**known)
    assert not agrees(**known | {"decoding_rate": 0.55})


def test_two_surveys_share_a_model(chinook, one_cell):
    with pm.Model() as model:
        fish = pm.Exponential("fish", 0.01)
        for year, survey in {"1989": chinook, "1990": one_cell}.items():
            with pm.Model(year):
                harvest.observe(survey, fish)
            with pm.Model(f"simulated {year}"):
                harvest.generative_model(survey, fish)
    data = evaluation.observations(model)
    assert {name: x.sum() for name, x in data.items()} == {
        "1989::recovered": 61,
        "1990::recovered": 12,
    }
    with uncompiled():
        assert pm.draw(model["simulated 1990::recovered"], random_seed=1).shape == (1, 1)


def test_known_quantities_and_truths_go_by_label():
    cohorts = pd.DataFrame({"cohort": ["y", "x"], "hatchery": ["p", "q"], "tagged_fraction": 0.5})
    recoveries = cohorts[["cohort"]].assign(stratum="a", recovered=[3, 4])
    strata = pd.DataFrame({"stratum": ["a"], "catch": 9000, "sampled": 900})
    survey = ft.HarvestSurvey(strata=strata, cohorts=cohorts, recoveries=recoveries)
    with pm.Model() as model:
        harvest.observe(
            survey, {"y": 4000, "x": 100}, tagged_fraction=pd.Series({"p": 0.2, "q": 0.1})
        )
    assert model["expected_harvest"].get_value().tolist() == [[100, 4000]]
    assert model["tagged_fraction"].get_value().tolist() == [0.1, 0.2]
    truth = HarvestPopulation(survey, {"y": 4000, "x": 100}).truth(["cohort"])
    assert dict(truth.to_numpy()) == {"x": 100, "y": 4000}
    with pm.Model(), pytest.raises(ft.InputError, match="Give it every one"):
        harvest.observe(survey, {"y": 4000})


def test_no_prior_depends_on_the_tags(chinook):
    more = chinook.recoveries.assign(
        recovered=lambda x: x["recovered"] * np.where(x.index % 2, 9, 1)
    )
    names, draws = ["expected_harvest", "overdispersion"], []
    for survey in (chinook, replace(chinook, recoveries=more, strict=False)):
        model = harvest.model(survey)
        with uncompiled():
            draws.append(pm.draw([model[name] for name in names], 3, random_seed=5))
    np.testing.assert_equal(*draws)


@pytest.mark.slow
def test_the_default_trace_belongs_to_the_model(pooled, wide):
    assert_trace_belongs_to_model(pooled)
    posterior = group(wide.trace, "posterior")
    assert set(posterior) == {x.name for x in (*wide.model.free_RVs, *wide.model.deterministics)}
    assert_trace_belongs_to_model(wide)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["recovery_chance", "decoding_rate", "sampled", "tagged_fraction"])
def test_an_edit_reaches_the_estimand_and_the_fit(chinook, name):
    model = harvest.model(chinook)
    edited = pm.do(model, {name: evaluation.value(model[name]) / 2})
    found = harvest.fit(chinook, model=edited, seed=6, **QUIET)
    if name == "tagged_fraction":
        halved = {
            "cohorts": chinook.cohorts[["cohort"]].assign(tagged_fraction=chinook.fractions[0] / 2)
        }
    else:
        halved = {"strata": chinook.strata.assign(sampled=chinook.strata["sampled"] // 2)}
    expected = chains(harvest.fit(replace(chinook, **halved, strict=False), seed=7, **QUIET))
    assert expected.mean() > 3700
    assert_same_posterior(chains(found), expected)
    assert_same_posterior(found.trace_groups["posterior"]["harvest"], expected)


@pytest.mark.slow
def test_a_random_decoding_rate_reaches_the_estimand_and_the_fit(chinook):
    with harvest.model(chinook) as model:
        rate = pm.Beta("rate", 20, 20)
    edited = pm.do(model, {"decoding_rate": rate * np.ones(len(chinook.strata))})
    found = harvest.fit(chinook, model=edited, seed=8, **QUIET)
    assert found.draws().mean() > 3500
    assert_same_posterior(chains(found), found.trace_groups["posterior"]["harvest"], slack=0.02)


@pytest.mark.slow
def test_groupings_add_up_draw_by_draw(pooled, wide):
    for estimate in (pooled, wide):
        cells = estimate.draws(["stratum", "cohort"])
        np.testing.assert_array_equal(cells.sum("stratum"), estimate.draws("cohort"))
        np.testing.assert_array_equal(cells.sum(["stratum", "cohort"]), estimate.draws())


@pytest.mark.slow
def test_clumps_cells_and_groups_draw_the_same_fish(wide, monkeypatch):
    source, grouping = wide.distribution, wide.layout.group(["detection"])
    one = {
        name: np.repeat(getattr(source, name)[:1], 6000, axis=0)
        for name in ("chance", "tagged_fraction", "overdispersion")
    }
    one["means"] = tuple(np.repeat(x[:1], 6000, axis=0) for x in source.means)
    found = []
    for seed, clumps in enumerate([1, 10**4, 10**4]):
        monkeypatch.setattr(PooledDraws, "_clumps", clumps)
        monkeypatch.setattr(limits, "CELLS", 10 if seed == 2 else 10**6)
        found.append(replace(source, **one, seed=seed).tally(grouping))
    assert [tally.adds_up for tally in found] == [True, True, False]
    assert_same_moments(found[0].draws, found[1].draws)
    assert_same_moments(found[2].draws, found[1].draws)


@pytest.mark.slow
def test_groupings_that_are_drawn_apart_refuse_to_combine(wide, monkeypatch):
    monkeypatch.setattr(limits, "CELLS", 10)
    apart = replace(wide)
    with pytest.raises(ft.InputError, match="not of the same fish"):
        apart.draws("cohort") / apart.draws()
    cohorts = apart.draws("cohort")
    assert (cohorts / cohorts.sum("cohort")).max() <= 1


@pytest.mark.parametrize("method", ["bootstrap", "posterior"])
def test_two_surveys_get_independent_draws_from_one_seed(chinook, method):
    more = chinook.recoveries.assign(recovered=lambda x: x["recovered"] + (x.index == 0))
    surveys = chinook, replace(chinook, recoveries=more, strict=False)
    first, second = (
        stats.zscore(ft.estimate(x, method, seed=1).draws().to_numpy()) for x in surveys
    )
    assert_mean(first * second, 0)
    assert_variance(first - second, 2)


@pytest.mark.slow
@pytest.mark.parametrize("tags", [[[60]], [[60], [40]], [[60, 40]]])
def test_a_lone_stratum_or_cohort_is_fitted(tags):
    survey = harvest_survey(tags, {"catch_cv": 0.05}, {"expansion_cv": 0.05})
    pooled = ft.estimate(survey, "hierarchical", seed=1, draws=1000, progress=False).summary()
    classic = ft.estimate(survey).summary()
    assert abs(pooled["estimate"][0] - classic["estimate"][0]) < classic["se"][0] / 2

"""Building on the models of hatchery origin, recovery and survival."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fishtally as ft
from fishtally._compat import pm
from fishtally.hierarchical import evaluation, hatchery, recovery, survival
from fishtally.hierarchical.distributions import TwoPhaseMultinomial
from fishtally.hierarchical.evaluation import uncompiled
from fishtally.validation.hatchery import HatcheryPopulation
from fishtally.validation.recovery import RecoveryPopulation
from tests.support import hatchery as h
from tests.support.building import assert_matches_grid, frequencies_agree
from tests.support.moments import assert_mean
from tests.support.recovery import random_table
from tests.support.survival import Broods
from tests.support.workflow import assert_same_posterior, chains

QUIET = {"progress": False, "draws": 2000}


def codes(tags, released=5000):
    table = {"code": range(len(tags)), "released": released, "sampling_fraction": 0.25}
    return ft.read_recovery(pd.DataFrame(table | {"recovered": tags}))


def returns(tags):
    releases = pd.DataFrame({"cohort": range(len(tags)), "brood_year": 2001, "tagged": 5000})
    found = releases[["cohort"]].assign(year=2004, expansion=4.0, recovered=tags)
    return ft.SurvivalSurvey(releases=releases, recoveries=found)


TAGS = {"recovery": (recovery, codes), "survival": (survival, returns)}


@pytest.mark.slow
def test_an_uncertain_mark_fraction_matches_a_grid():
    survey = h.hatchery_survey((400, 40, 0, 0), [0], [0], [0.25], [0.0])
    with pm.Model() as model:
        share, mark = pm.Beta("share", 1, 1), pm.Beta("mark", 1, 1)
        pm.Binomial("inspected", 100, mark, observed=25)
        hatchery.observe(survey, proportion=share, mark_fraction=mark)
    p, rate = np.ix_(*[np.arange(0.001, 1, 0.002)] * 2)
    weights = stats.binom.pmf(25, 100, rate) * stats.binom.pmf(40, 400, p * rate)
    assert_matches_grid(model, "share", p, weights)
    found = hatchery.fit(survey, model=model, seed=1, **QUIET)
    share = found.trace_groups["posterior"]["share"].to_numpy().ravel()
    np.testing.assert_allclose(found.draws(), share)


@pytest.mark.slow
@pytest.mark.parametrize("design", TAGS)
def test_an_uncertain_sampling_fraction_matches_a_grid(design):
    module, survey_of = TAGS[design]
    survey = survey_of([9, 14])
    with pm.Model() as model:
        rate, fraction = pm.Uniform("theta", 0, 0.05), pm.Beta("fraction", 10, 30)
        module.observe(survey, rate, sampling_fraction=fraction)
    theta, f = np.ix_(np.arange(0.00005, 0.05, 0.0001), np.arange(0.001, 1, 0.002))
    weights = stats.beta.pdf(f, 10, 30) * stats.poisson.pmf(23, 10_000 * f * theta)
    assert_matches_grid(model, "theta", theta, weights)
    found = module.fit(survey, model=model, seed=1, **QUIET)
    own = found.trace_groups["posterior"]["theta"].to_numpy().ravel()
    np.testing.assert_allclose(found.draws([]).to_numpy().ravel(), own)


def test_the_carcasses_log_probability_is_that_of_the_generative_models_stages():
    one = h.hatchery_survey((6, 3, 2, 1), [1], [0], [0.5], [0.5])
    other = h.hatchery_survey((6, 3, 2, 1), [0], [0], [0.5], [0.5])
    many = h.stacked(**dict.fromkeys(map(str, range(500)), other))
    known = {"mark_fraction": 0.7, "pbt_fraction": 0.6}
    model = hatchery.generative_model(many, 0.5, **known)
    names = ["marked", "assigned_marked", "assigned_unmarked"]
    with uncompiled():
        x, y, z = (
            v.reshape(10_000, -1) for v in pm.draw([model[n] for n in names], 20, random_seed=1)
        )
    rest = x - y.sum(1, keepdims=True), 6 - x - z.sum(1, keepdims=True)
    outcomes = np.hstack([rest[0], y[:, ::-1], rest[1], z[:, ::-1]])

    def agrees(outcomes, **known):
        with pm.Model(), uncompiled():
            carcasses = hatchery.observe(one, 0.5, **known)
            if outcomes is None:
                outcomes = pm.draw(carcasses, 5000, random_seed=2)[:, 0]
            kinds = np.unique(outcomes, axis=0)
            chances = pm.logp(carcasses, kinds[:, None]).eval()[:, 0]
        assert 0.99 < np.exp(chances).sum() < 1 + 1e-9
        return frequencies_agree(outcomes, lambda kind: chances[(kinds == kind).all(axis=1)][0])

    assert agrees(outcomes, **known) and agrees(None, **known)
    assert not agrees(outcomes, **known | {"mark_fraction": 0.6})


def test_a_two_phase_sample_can_be_unknown_and_must_fit_its_subsample():
    p = np.array([[0.1, 0.2], [0.3, 0.4]])
    with pm.Model() as model, uncompiled():
        sample = TwoPhaseMultinomial("sample", 10, p, [2, 3])
        assert np.isfinite(model.compile_logp()(model.initial_point()))
        right, short = pm.logp(sample, np.array([[2, 1, 1, 3, 0, 3], [3, 1, 0, 3, 0, 3]])).eval()
    by_stage = stats.binom.pmf([4, 1, 0], [10, 2, 3], [0.3, 1 / 3, 3 / 7])
    assert np.exp(right) == pytest.approx(by_stage.prod()) and short == -np.inf
    assert "TwoPhaseMultinomial" in pm.model_to_graphviz(model).source


def test_shares_of_over_one_in_all_are_impossible():
    survey = h.hatchery_survey((20, 4, 0, 0), [0, 0], [0, 0], [0.2, 0.2], [0.0, 0.0])
    with pm.Model() as model, uncompiled():
        hatchery.observe(survey, pm.Flat("share"))
        density = model.compile_logp()
        assert np.isfinite(density({"share": 0.5})) and density({"share": 0.51}) == -np.inf


@pytest.mark.parametrize(("design", "more"), [("recovery", {"dispersion": 2.0}), ("survival", {})])
def test_the_tags_log_probability_is_that_of_the_generative_model(design, more):
    module, survey_of = TAGS[design]
    known = {"released": 4000, "sampling_fraction": 0.5, **more}
    model = module.generative_model(survey_of([1] * 1000), 0.002, **known)
    with uncompiled():
        tags = pm.draw(model["recovered"], 10, random_seed=3).reshape(-1, 1)

    def agrees(**known):
        with pm.Model(), uncompiled():
            chances = pm.logp(module.observe(survey_of([1]), 0.002, **known), np.arange(60)).eval()
        return frequencies_agree(tags, lambda n: chances[n[0]])

    assert agrees(**known) and not agrees(**known | {"released": 4400})


@pytest.mark.parametrize("design", ["hatchery", *TAGS])
def test_two_surveys_share_a_model(design):
    if design == "hatchery":
        module, surveys = (
            hatchery,
            [h.hatchery_survey(*h.REGULAR), ft.datasets.load("hanford-2010")],
        )
    else:
        module, surveys = TAGS[design][0], [TAGS[design][1](tags) for tags in ([3], [4, 5])]
    with pm.Model() as model:
        truth = pm.Uniform("truth", 0, 0.01)
        for name, survey in zip("ab", surveys, strict=True):
            with pm.Model(name):
                module.observe(survey, truth)
            with pm.Model(f"new {name}"):
                module.generative_model(survey, truth)
    totals = [x.sum() for x in evaluation.observations(model).values()]
    assert totals == [survey.sample_size for survey in surveys]
    with uncompiled():
        assert all(np.isfinite(x).all() for x in pm.draw(model.basic_RVs, random_seed=1))


@pytest.mark.slow
def test_a_halved_mark_fraction_reaches_the_estimand_and_the_fit():
    survey = ft.datasets.load("hatchery-decade")
    halved = survey.hatcheries["mark_fraction"].to_numpy() / 2
    edited = pm.do(hatchery.model(survey), {"mark_fraction": halved})
    found = hatchery.fit(survey, model=edited, seed=4, **QUIET)
    other = replace(survey, hatcheries=survey.hatcheries.assign(mark_fraction=halved))
    expected = chains(hatchery.fit(other, seed=5, **QUIET))
    assert_same_posterior(chains(found), expected)
    assert_same_posterior(found.trace_groups["posterior"]["hatchery_share"], expected)


@pytest.mark.slow
@pytest.mark.parametrize(("design", "estimand"), [("recovery", "rate"), ("survival", "survival")])
def test_a_halved_release_reaches_the_estimand_and_the_fit(design, estimand):
    module, survey_of = TAGS[design]
    survey = survey_of([90, 140, 100, 120])
    edited = pm.do(module.model(survey), {"released": np.full(4, 2500.0)})
    found = module.fit(survey, model=edited, seed=6, **QUIET)
    own = found.trace_groups["posterior"][estimand].median(["chain", "draw"]).mean()
    assert [own, found.draws([]).median()] == pytest.approx([450 / 2500] * 2, rel=0.03)


@pytest.mark.slow
def test_fit_refuses_releases_whose_weights_it_cannot_follow():
    table = {"code": ["a", "b"], "group": "g", "released": 5000, "sampling_fraction": 0.25}
    survey = ft.read_recovery(pd.DataFrame(table | {"recovered": [400, 400]}))
    edited = pm.do(recovery.model(survey, likelihood="poisson"), {"released": [5000.0, 50_000.0]})
    with pytest.raises(ft.InputError, match="cannot follow your edit"):
        recovery.fit(survey, model=edited, seed=7, **QUIET)


def test_no_hatchery_prior_depends_on_the_counts():
    survey = ft.datasets.load("hatchery-decade")
    other = HatcheryPopulation(survey, 0.4).simulate(np.random.default_rng(1))
    with uncompiled():
        draws = [pm.draw(hatchery.model(x)["proportion"], random_seed=1) for x in (survey, other)]
    np.testing.assert_equal(*draws)


def test_truths_go_by_label():
    survey = h.hatchery_survey(*h.REGULAR)
    first, second = survey.hatcheries["hatchery"]
    assert HatcheryPopulation(survey, {second: 0.3, first: 0.1}).proportion.tolist() == [0.1, 0.3]
    assert RecoveryPopulation(codes([1, 2]), {1: 0.3, 0: 0.1}).rate.tolist() == [0.1, 0.3]


def test_rates_that_could_be_of_codes_or_of_cells_are_refused():
    releases = pd.DataFrame({"cohort": ["a", "b"], "brood_year": 2001, "tagged": 5000})
    tags = pd.DataFrame({"cohort": "a", "year": [2003, 2004], "expansion": 4.0, "recovered": 2})
    survey = ft.SurvivalSurvey(releases=releases, recoveries=tags)
    with pm.Model(), pytest.raises(ft.InputError, match="each='code'"):
        survival.observe(survey, [0.1, 0.2])
    with pm.Model() as model:
        survival.observe(survey, 0.1)
    assert evaluation.observations(model)["recovered"].tolist() == [4, 0]


@pytest.mark.parametrize("method", ["bootstrap", "posterior"])
def test_survival_adds_up_within_a_set_of_codes_and_refuses_to_mix_sets(method):
    found = ft.estimate(Broods().simulate(np.random.default_rng(1)), method, seed=1, draws=200)
    broods, ages = found.draws("brood_year"), found.draws(["brood_year", "age"])
    np.testing.assert_allclose((ages / broods).sum("age"), 1)
    with pytest.raises(ft.InputError, match="not of the same fish"):
        broods / found.draws([])


@pytest.mark.parametrize("method", ["bootstrap", "posterior"])
@pytest.mark.parametrize("design", ["hatchery", "recovery", "survival"])
def test_two_surveys_get_independent_draws_from_one_seed(design, method):
    if design == "hatchery":
        pair = [h.hatchery_survey((400, x, 0, 0), [0], [0], [0.5], [0.0]) for x in (40, 41)]
    else:
        pair = [TAGS[design][1]([x, 50]) for x in (40, 41)]
    draws = (ft.estimate(x, method, seed=1, draws=2000).draws([]) for x in pair)
    assert_mean(np.prod([stats.zscore(x.to_numpy().ravel()) for x in draws], axis=0), 0)


@pytest.mark.parametrize("method", ["bootstrap", "posterior"])
def test_recovery_rates_add_up_over_strata(method):
    found = ft.estimate(ft.read_recovery(random_table(1)), method, seed=1, draws=200)
    np.testing.assert_allclose(found.draws(["group", "area"]).sum("area"), found.draws("group"))

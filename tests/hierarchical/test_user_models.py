"""A user's model or trace is used whole, or else refused. Nothing here is compiled."""

import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm

import fishtally as ft
from fishtally._compat import arviz, group, pm, to_trace
from fishtally.designs import DESIGNS
from fishtally.hierarchical import age, escapement, evaluation, user_models
from tests.support.age import ageing_error, trawl
from tests.support.escapement import escapelgd, written
from tests.support.traces import elpd
from tests.support.workflow import repeated


def hauls(**options):
    return ft.AgeSurvey(fish=trawl(clusters=9, fish=12)[0], class_width=10, **options)


def trace_of(model):
    """Give the groups of ``pm.sample``, with one draw from the prior repeated."""
    names = [item.name for item in (*model.free_RVs, *model.deterministics)]
    with evaluation.uncompiled():
        prior = pm.sample_prior_predictive(1, model=model, random_seed=1)
    data = {name: group(prior, name) for name in ("observed_data", "constant_data")}
    labels = group(prior, "prior").isel(chain=0, draw=0, drop=True).coords
    return to_trace({"posterior": repeated(model, names, 20).assign_coords(labels), **data})


def test_a_trace_of_the_same_fish_under_other_options_is_refused():
    plain, misread = hauls(), hauls(ageing_error=ageing_error([1, 2, 3, 4]))
    usual = trace_of(age.model(plain))
    cases = {
        "has 'stratum_effect'": (hauls(shared_key=True), usual),
        "without this survey's 'ageing_error'": (misread, usual),
        "has 'ageing_error'": (plain, trace_of(age.model(misread))),
    }
    for message, (survey, trace) in cases.items():
        with pytest.raises(ft.InputError, match=message):
            age.fit(survey, trace=trace)


def test_an_edit_that_fit_would_ignore_is_refused(tmp_path):
    survey = ft.read_escapement(written(tmp_path, escapelgd()), watched="5/6")
    model = escapement.model(survey)
    for name, value in {"ascents": [9000.0, 900.0]}.items():
        with pytest.raises(ft.InputError, match=f"'{name}'"):
            escapement.fit(survey, model=pm.do(model, {name: value}))
    edited = pm.do(age.model(hauls()), {"cluster_weight": np.ones(9)})
    with pytest.raises(ft.InputError, match="trace fixes 'cluster_weight'"):
        age.fit(hauls(), trace=trace_of(edited))


@pytest.mark.parametrize("example", ["chinook-1989", "coho-troll", "sacramento-winter"])
def test_what_fit_draws_afresh_is_in_the_model(example):
    survey = ft.datasets.load(example)
    recipe = DESIGNS[survey.design]().recipe(survey)
    assert recipe.redrawn and set(recipe.redrawn) <= set(recipe.readable().named_vars)


def test_a_model_that_observes_nothing_is_pointed_out():
    recipe = DESIGNS["age"]().recipe(hauls())
    model, usual = recipe.readable(), recipe.observed()
    blind = pm.do(model, evaluation.observations(model))
    assert not user_models.check_model(model, recipe, usual)
    assert "nothing shows" in user_models.check_model(blind, recipe, usual)[0]


@pytest.mark.filterwarnings("ignore::fishtally.FishtallyWarning")
def test_an_estimand_of_the_users_own_is_pointed_out():
    survey = hauls()
    first = age.fit(survey, trace=trace_of(age.model(survey)), seed=1)
    posterior = group(first.trace, "posterior")
    shares = first.draws("age").to_numpy()[None]
    for factor in (1, 3):
        own = posterior.assign(proportion=posterior["proportion"].copy(data=factor * shares))
        notes = age.fit(survey, trace=to_trace({"posterior": own}), seed=2).notes
        assert any("draws of 'proportion' differ" in note for note in notes) == (factor == 3)


@pytest.mark.filterwarnings("ignore:The point-wise LOO")
def test_a_certain_observation_adds_nothing_to_loo():
    mean = xr.DataArray(np.random.default_rng(1).normal(0, 0.2, (2, 500)), dims=("chain", "draw"))
    terms = xr.concat([mean.copy(data=norm.logpdf(0.3, mean)), 0 * mean], "row")
    posterior, seen = xr.Dataset({"mean": mean}), xr.Dataset({"y": terms.transpose(..., "row")})
    whole, rest = (
        to_trace({"posterior": posterior, "log_likelihood": x}) for x in (seen, seen.isel(row=[0]))
    )
    assert elpd(whole) == pytest.approx(elpd(rest), abs=1e-8)
    assert (arviz.loo(whole, pointwise=True).pareto_k < 0.7).all()

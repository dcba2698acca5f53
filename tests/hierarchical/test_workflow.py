"""What all designs share, tried on harvest: users' models and traces, priors, predictions."""

import numpy as np
import pandas as pd
import preliz as pz
import pytest
import xarray as xr

import fishtally as ft
from fishtally._compat import group, pm, to_trace
from fishtally.hierarchical import harvest
from fishtally.hierarchical.covariates import Covariates
from fishtally.hierarchical.evaluation import uncompiled
from tests.support.harvest import harvest_survey
from tests.support.moments import assert_mean

pytestmark = pytest.mark.slow
QUICK = {"seed": 1, "progress": False, "draws": 800, "sampler": {"retry": False, "tune": 300}}


@pytest.fixture(scope="module")
def survey():
    return harvest_survey([[30, 2], [10, 0], [20, 1]])


@pytest.fixture(scope="module")
def edited(survey):
    """Nothing may differ, so both cohorts must share the unseen fish equally."""
    model = harvest.model(survey, {"clumping_mean": pz.Normal(-8, 0.1)})
    fixed = {"effect": np.zeros(len(model.coords["level"])), "slope": [1.0, 0.0]}
    return ft.estimate(survey, "hierarchical", model=pm.do(model, fixed, prune_vars=True), **QUICK)


def test_an_edited_model_gives_its_own_answer(edited):
    unseen = edited.draws("cohort") - [60, 3]
    assert_mean(unseen[:, 0] - unseen[:, 1], 0, edited.diagnostics.ess)
    assert_mean(
        group(edited.trace, "posterior")["log_clumping"].to_numpy().ravel(),
        -8,
        edited.diagnostics.ess,
    )
    assert edited.options["source"] == "your own model"
    assert not any("other chances" in note for note in edited.notes)


def test_predictions_survive_saving(edited, tmp_path):
    edited.save(tmp_path / "fit.nc")
    found, loaded = edited.predictive(), ft.load(tmp_path / "fit.nc").predictive()
    for name in ("observed_data", "posterior_predictive", "log_likelihood"):
        xr.testing.assert_equal(group(found, name), group(loaded, name))
    seen = group(found, "observed_data")["recovered"]
    assert seen.groupby("cohort").sum().to_numpy().tolist() == [60, 3]
    assert_mean(
        group(found, "posterior_predictive")["recovered"].sum("cell").to_numpy().ravel(),
        63,
        edited.diagnostics.ess,
    )
    by_stratum = group(found, "log_likelihood")["recovered"].groupby("stratum").sum()
    np.testing.assert_allclose(by_stratum, group(edited.trace, "log_likelihood")["recovered"], 1e-6)
    assert group(edited.predictive(100), "log_likelihood").sizes["draw"] == 25


def test_labels_are_matched_by_name(survey, edited):
    turned = group(edited.trace, "posterior").isel(stratum=[2, 0, 1], cohort=[1, 0])
    again = harvest.fit(survey, trace=to_trace({"posterior": turned}), seed=1)
    pd.testing.assert_frame_equal(again.summary("stratum"), edited.summary("stratum"))
    assert any("nothing shows that it is of this survey" in note for note in again.notes)


def test_another_likelihood_is_refused_where_fit_would_draw_unseen_fish(survey):
    with pm.Model(
        coords={"stratum": survey.strata["stratum"], "cohort": survey.cohorts["cohort"]}
    ) as model:
        fish = pm.HalfNormal("expected_harvest", 500, dims=("stratum", "cohort"))
        pm.Poisson("recovered", fish.ravel() / 3, observed=[30, 2, 10, 0, 20, 1])
    with pytest.raises(ft.InputError, match="other chances"):
        harvest.fit(survey, model=model, **QUICK)


def test_what_does_not_fit_is_named(survey, edited):
    other = harvest_survey([[30, 2], [10, 0], [20, 2]])
    posterior = group(edited.trace, "posterior")
    without = to_trace({"posterior": posterior.drop_vars(["expected_harvest", "cohort_part"])})
    cases = {
        "no variable 'expected_harvest'": {"model": pm.Model()},
        "The trace has no variable": {"trace": without},
        "is not this survey's": {"model": harvest.model(other)},
        "fixes 'unseen_fish'": {"model": pm.do(harvest.model(survey), {"unseen_fish": 9.0})},
        "it is not this model's": {
            "model": pm.do(harvest.model(survey), {"intercept": -3.0}),
            "trace": edited.trace,
        },
        "dimensions chain and draw": {"trace": to_trace({"posterior": posterior.isel(chain=0)})},
        "other labels": {"model": harvest.model(harvest_survey([[3, 1]]))},
        "own priors": {"model": harvest.model(survey), "priors": {"effect_sd": 2}},
        "Give a pm.Model": {"model": harvest.model},
        "no posterior": {"trace": group(edited.trace, "posterior")},
    }
    for message, options in cases.items():
        with pytest.raises(ft.InputError, match=message):
            harvest.fit(survey, **options)
    with pytest.raises(ft.InputError, match="Run method hierarchical"):
        ft.estimate(survey).predictive()
    with pytest.raises(ft.InputError, match="Use fit without a model"):
        harvest.model(harvest_survey(np.eye(300, dtype=int)))


def test_a_distribution_is_the_prior_of_what_its_field_names(survey):
    given = {
        "intercept_mean": pz.Uniform(-3, -2),
        "effect_sd": pz.Gamma(40, 10),
        "slope_sd": pz.Gamma(30, 10),
    }
    model = harvest.model(survey, given)
    with uncompiled():
        drawn = pm.draw([model[n] for n in ("intercept", "sd", "slope_width")], 300, random_seed=1)
    for values, mean in zip(drawn, [-2.5, 4, 3], strict=True):
        assert_mean(values, mean)


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"effect_sd": pz.Normal(0, 1)}, "allows negative"),
        ({"effect_sd": pz.Poisson(1)}, "continuous"),
        ({"effect_sd": pz.Gamma()}, "parameters given"),
        ({"effect_sd": pz.LogLogistic(2, 3)}, "PyMC has no"),
        ({"intercept_mean": pz.Normal(0, 1), "intercept_sd": 2}, "would be ignored"),
    ],
)
def test_a_distribution_that_cannot_serve_is_refused(survey, priors, message):
    with pytest.raises(ft.InputError, match=message):
        harvest.model(survey, priors)


@pytest.mark.parametrize(
    ("values", "outcome"),
    [
        (["1,5", "-2,5"], [2, -2]),
        (["1,000.5", "0.5"], [500, -500]),
        (["1,500", "2,500"], "thousands or decimals"),
        (["3", "(blank)"], "not a number in 1 of 2"),
        (["3+4", "5"], "merged into one stratum"),
        (["3", "3.0"], "same in every row"),
    ],
)
def test_covariates_are_read_or_refused(values, outcome):
    table = pd.DataFrame({"flow": values})
    if isinstance(outcome, str):
        with pytest.raises(ft.InputError, match=outcome):
            Covariates.of("flow", strata=table)
    else:
        assert Covariates.of("flow", strata=table).centred["strata"][:, 0].tolist() == outcome


@pytest.mark.parametrize("wide", [100, pz.Exponential(0.01)])
def test_chains_find_the_data_under_a_very_wide_prior(wide):
    troll = ft.datasets.load("coho-troll")
    found = ft.estimate(troll, "hierarchical", priors={"effect_sd": wide}, seed=1, progress=False)
    classical = ft.estimate(troll, "closed-form").summary()
    assert found.diagnostics.passed
    assert found.summary()["estimate"].between(classical["lower"], classical["upper"]).all()


def test_draws_of_too_many_fish_to_count_are_refused(survey, edited):
    posterior = group(edited.trace, "posterior")
    huge = posterior.assign(expected_harvest=posterior["expected_harvest"] * 1e30)
    with pytest.raises(ft.InputError, match="narrower priors"):
        ft.estimate(survey, "hierarchical", trace=to_trace({"posterior": huge}), seed=1)

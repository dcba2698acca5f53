import numpy as np
import pandas as pd
import preliz as pz
import pytest
from scipy import stats

import fishtally as ft
from fishtally._compat import group, pm
from fishtally.hierarchical import survival
from fishtally.hierarchical.evaluation import uncompiled
from tests.support.building import assert_trace_belongs_to_model
from tests.support.moments import Z
from tests.support.survival import Broods
from tests.support.workflow import assert_same_posterior, chains, density_gaps, ordinary_work

pytestmark = pytest.mark.slow
QUICK = {"seed": 1, "draws": 2000, "progress": False}


@pytest.fixture(scope="module")
def survey():
    return Broods(tagged=8000).simulate(np.random.default_rng(1))


@pytest.fixture(scope="module")
def pooled(survey):
    return survival.fit(survey, **QUICK)


def test_every_stage_has_scipys_log_probability():
    codes = pd.DataFrame({"cohort": ["a"], "brood_year": 2001, "tagged": 1000})
    tags = pd.DataFrame({"cohort": ["a"], "year": 2004, "expansion": 4.0, "recovered": 2})
    model = survival.generative_model(ft.SurvivalSurvey(releases=codes, recoveries=tags), None, 0.5)
    values = {"code_error": [1.5], "returned": [9], "recovered": [3]}
    with uncompiled():
        found = pm.observe(model, values).point_logps(round_vals=9)
    sd = np.log(1.25) ** 0.5
    assert found == pytest.approx(
        {
            "code_error": stats.lognorm.logpdf(1.5, sd, scale=np.exp(-(sd**2) / 2)),
            "returned": stats.poisson.logpmf(9, 8 * 1.5),
            "recovered": stats.binom.logpmf(3, 9, 0.25),
        }
    )


def test_the_coordinates_leave_the_plain_model_as_it_is():
    releases, tags, _ = Broods((0.002, 0.004), codes=4).draw(np.random.default_rng(2))
    releases = releases.assign(hatchery=list("abbbaabb"), weight=np.arange(8) % 3)
    survey = ft.SurvivalSurvey(releases=releases, recoveries=tags)
    model = survival.model(survey, {"baseline": pz.Normal(-5, 1)}, covariates="weight")
    assert model.coords["term"] == ("hatchery", "brood_year", "group", "code")
    factors = [["hatchery"], ["brood_year"], ["hatchery", "brood_year"], ["cohort"]]
    columns = [np.eye(x.ngroups)[x.ngroup()] for x in map(releases.groupby, factors)]
    found = tags.assign(fish=tags["recovered"] * tags["expansion"]).groupby("cohort")
    n, fish = (found[name].sum().to_numpy() for name in ("recovered", "fish"))
    fraction = columns[2] @ ((n @ columns[2]) / (fish @ columns[2]))
    weight = (releases["weight"] - releases["weight"].mean()).to_numpy()
    with pm.Model() as plain:
        sd = pm.HalfNormal("sd", 1, shape=4)
        mean = pm.Normal("baseline", -5, 1) + pm.Normal("intercept", 0, 1.5)
        for k, name in enumerate(["hatchery_effect", "brood_year_effect"]):
            mean += pm.math.dot(columns[k], pm.Normal(name, 0, sd[k], shape=2))
        mean = pm.Normal("replicate_mean", mean[columns[2].argmax(axis=0)], sd[2])
        mean = pm.math.dot(columns[2], mean)
        mean += pm.Normal("covariate_effect", 0, 1 / weight.std(), shape=1) * weight
        log_rate = pm.Normal("log_rate", mean, sd[3])
        mean = releases["tagged"].to_numpy() * fraction * pm.math.exp(log_rate)
        pm.Poisson("recovered", mean, observed=n)
    names = [rv.name for rv in plain.free_RVs]
    assert np.ptp(density_gaps(model, plain, names)) < 1e-6


def test_the_fit_finds_each_codes_own_survival_and_is_saved_whole(pooled, tmp_path):
    *_, own = Broods(tagged=8000).draw(np.random.default_rng(1))
    table = pooled.summary("cohort")
    assert pooled.diagnostics.passed and (abs(table["estimate"] - own) < Z * table["se"]).all()
    assert_trace_belongs_to_model(pooled)
    pooled.save(tmp_path / "fit.nc")
    loaded = ft.load(tmp_path / "fit.nc")
    by = ["brood_year", "age"]
    pd.testing.assert_frame_equal(loaded.summary(by), pooled.summary(by))
    assert ft.validation.predictive_check(loaded, draws=300).passed


def test_a_users_trace_gives_the_default_fit(survey, pooled):
    prior, trace = ordinary_work(survival.model(survey))
    low, high = np.quantile(group(prior, "prior")["survival"], [0.1, 0.9])
    assert low < 0.001 < 0.02 < high < 0.3
    own = survival.fit(survey, trace=trace, seed=1)
    assert_same_posterior(np.log(chains(own)), np.log(chains(pooled)))
    # The model's own variable takes a brood's mix of expansions to be log-normal.
    named = np.log(group(trace, "posterior")["survival"])
    assert_same_posterior(named, np.log(chains(own)), slack=0.1)
    assert ft.validation.predictive_check(own, draws=200).passed


def test_a_brood_that_is_half_back_does_not_drag_the_others_down():
    releases, tags, _ = Broods((0.01,) * 6, codes=3, sd=0.05).draw(np.random.default_rng(3))
    survey = ft.SurvivalSurvey(releases=releases, recoveries=tags[tags["year"] <= 2008])
    result = survival.fit(survey, **QUICK)
    table = result.summary()
    assert table["returns"].tolist() == ["complete"] * 4 + ["incomplete"] * 2
    returned = 0.01 * np.array([1, 1, 1, 1, 0.65, 0.05])
    assert (abs(table["estimate"] - returned) < Z * table["se"]).all()
    assert group(result.trace, "posterior")["sd"].median(["chain", "draw"]).max() < 0.2


def test_a_covariate_effect_is_recovered_and_a_prior_moves_the_estimate():
    releases, tags, own = Broods((0.004,) * 3, codes=8).draw(np.random.default_rng(4))
    survey = ft.SurvivalSurvey(releases=releases.assign(weight=np.log(own) / 0.2), recoveries=tags)
    result = survival.fit(survey, covariates="weight", **QUICK)
    (effect,) = result.tables["covariates"].to_dict("records")
    assert abs(effect["estimate"] - 0.2) < Z * effect["se"] < 0.15
    alike = survival.fit(survey, {"effect_sd": 0.01}, **QUICK).summary("cohort")["estimate"]
    assert alike.std() < result.summary("cohort")["estimate"].std() / 2

"""Predictive checks and comparisons of models."""

import json
from functools import partial

import numpy as np
import pytest
from scipy import stats

import fishtally as ft
from fishtally._compat import pm
from fishtally.designs import DESIGNS
from fishtally.hierarchical import age, harvest
from fishtally.hierarchical.evaluation import uncompiled
from fishtally.hierarchical.specification import behind_the_data
from fishtally.validation import compare_models, predictive_check
from fishtally.validation.cross_validation import Candidate, Units
from tests.support.age import sampled
from tests.support.harvest import harvest_survey
from tests.support.moments import Z

pytestmark = pytest.mark.slow
QUICK = {
    "seed": 1,
    "progress": False,
    "draws": 800,
    "sampler": {"retry": False, "tune": 250, "target_accept": 0.8},
}


def tags(fault=None):
    rng = np.random.default_rng(1)
    counts = rng.poisson(rng.gamma(np.full((12, 12), 20.0), 1))
    if fault == "zeros":
        counts *= rng.random(counts.shape) > 0.15
    if fault == "clusters":
        counts = rng.poisson(counts * rng.lognormal(0, 0.4, (12, 1)))
    return harvest_survey(counts)


def test_data_from_the_model_pass_and_extra_zeros_do_not():
    right, wrong = (predictive_check(harvest.fit(tags(f), **QUICK)) for f in (None, "zeros"))
    assert right.passed and not wrong.passed
    assert wrong.table.set_index("statistic").loc["empty cells", "verdict"].startswith("more")
    assert "does NOT fit" in wrong.conclusion
    assert len(wrong.plot().get_yticklabels()) == len(wrong.table)


def alike(survey):
    model = harvest.model(survey)
    fixed = {"effect": np.zeros(len(model.coords["level"])), "slope": [1.0, 0.0]}
    return pm.do(model, fixed, prune_vars=True)


def test_clusters_that_the_model_lacks_are_flagged():
    survey = tags("clusters")
    table = predictive_check(harvest.fit(survey, model=alike(survey), **QUICK)).table
    assert table.set_index("statistic").loc["spread by stratum", "verdict"].startswith("more")


def test_both_ways_of_leaving_out_give_the_exact_answer():
    seen, member = np.array([0.3, -0.5, 0.1, 0.9, -0.2, 0.4]), np.arange(6) // 2
    with pm.Model() as model:
        pm.Normal("seen", pm.Normal("mean", 0, 0.5), 1, observed=seen)
    candidate = Candidate.of(model, Units(list("abc"), {"seen": member}), seed=1, progress=False)
    exact = [
        stats.multivariate_normal([seen[member != k].sum() / 8] * 2, np.eye(2) + 1 / 8).logpdf(
            seen[member == k]
        )
        for k in range(3)
    ]
    refitted, variance, converged = candidate.refit(np.array([False, True, False]))
    error = np.sqrt(variance[0] * 4000 / 400)  # A converged fit has 400 effective draws or more.
    assert converged and abs(refitted[0] - exact[1]) < Z * error < 0.1
    np.testing.assert_allclose(candidate.leave_one_out()[0], exact, atol=Z * error)
    assert not model.potentials  # The user's model is left as it was.


def test_a_held_out_unit_keeps_its_prior_however_badly_that_predicts_it():
    with pm.Model() as model:
        pm.Poisson("seen", pm.math.exp(pm.Normal("log_rate", 0, 30, shape=2)), observed=[9, 9])
        pm.Normal("also_seen", pm.Normal("other", 0, 1), 1, observed=2.0)
    candidate = Candidate.of(model, Units(["a", "b"], {"seen": np.arange(2)}), seed=1)
    posterior, _, converged = candidate._fit(np.array([False, True]))
    assert converged  # So there are 400 effective draws or more.
    held_out = posterior["log_rate"].to_numpy()[..., 1]
    assert abs(held_out.mean()) < Z * 30 / 400**0.5
    assert abs(held_out.std() - 30) < Z * 30 / 800**0.5
    assert abs(posterior["other"].mean() - 1) < Z * (0.5 / 400) ** 0.5


def test_the_command_ranks_the_poolings_and_says_what_it_refitted(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(
        ft.validation, "compare_models", partial(compare_models, sampler=QUICK["sampler"])
    )
    rng = np.random.default_rng(1)
    survey = harvest_survey(rng.poisson(np.outer(np.ones(6), rng.lognormal(2, 1, 5))))
    for name in ("strata", "cohorts", "recoveries"):
        getattr(survey, name).to_csv(tmp_path / f"{name}.csv", index=False)
    run = cli(
        "compare",
        "harvest",
        tmp_path,
        "--seed",
        1,
        "--draws",
        600,
        "--folds",
        2,
        "--format",
        "json",
    )
    rows = {row["model"]: row for row in json.loads(run.out)}
    assert next(iter(rows)) == "partial pooling"
    assert rows["complete pooling"]["elpd_diff"] < -2 * rows["complete pooling"]["elpd_diff_se"]
    assert rows["no pooling"]["high_pareto_k"] > 0 and "held out of 2 refits" in run.err
    assert (
        run.status == ("UNRELIABLE" in run.err) == (not all(r["converged"] for r in rows.values()))
    )


def test_where_all_cells_are_alike_complete_pooling_wins_or_ties():
    survey = harvest_survey(np.random.default_rng(1).poisson(8, (8, 5)))
    result = compare_models(survey, folds=2, **QUICK)
    assert "'complete pooling'" in result.conclusion.split("For a new")[1]
    assert result.table["model"].iloc[-1] == "no pooling"


def test_own_models_are_compared_and_a_short_run_is_called_unreliable():
    survey = tags("clusters")
    models = {
        "alike": alike(survey),
        "twice": pm.do(alike(survey), {"recovery_chance": np.tile([0.05, 0.5], 6)}),
    }
    result = compare_models(survey, models, folds=2, **QUICK | {"draws": 200})
    assert result.best == "alike" and result.pointwise.shape == (12, 2)
    assert not result.reliable and "UNRELIABLE" in result.conclusion
    assert len(result.plot().get_yticklabels()) == 2


def test_a_covariate_that_divides_the_aged_fish_divides_them_for_every_model(monkeypatch):
    fish = sampled(clusters=4)
    survey = ft.AgeSurvey(fish=fish.assign(male=fish.index // 3 % 2), class_width=10)
    seen = []

    def unsampled(self):
        with uncompiled():
            effect = pm.draw(self.prepared.model["covariate_effect"], random_seed=1).item()
        seen.append((self.units.member["aged"].tobytes(), effect == 0))
        return np.zeros(4), np.zeros(4), True

    monkeypatch.setattr(Candidate, "leave_one_out", unsampled)
    names = compare_models(survey, covariates="male", progress=False).pointwise.columns
    data, switched_off = zip(*seen, strict=True)
    assert len(set(data)) == 1 and len(names) == 6
    assert list(switched_off) == ["covariates" not in name for name in names]

    model = age.model(survey, covariates="male")
    own = {"with": model, "without": pm.do(model, {"covariate_effect": [0.0]})}
    assert len(compare_models(survey, own, covariates="male", progress=False).table) == 2
    with pytest.raises(ft.InputError, match="to switch one off"):
        compare_models(survey, own | {"without": age.model(survey)}, covariates="male")


@pytest.mark.parametrize("example", ["steelhead-simulated", "swordfish-simulated"])
def test_a_stand_in_gives_each_unit_the_models_own_log_likelihood(example):
    survey = ft.datasets.load(example)
    spec = DESIGNS[survey.design]().specification(survey)
    found = []
    for model, labels in (spec.compared(), (behind_the_data(spec.model()), spec.labels())):
        units = Units.of(labels, spec.unit)
        model = Candidate.of(model, units).prepared.model
        with uncompiled():
            (terms,) = model.replace_rvs_by_values([model["log_likelihood_by_unit"]])
            function = model.compile_fn(terms, inputs=model.value_vars, on_unused_input="ignore")
            start = {name: x + 0.1 for name, x in model.initial_point(random_seed=0).items()}
            found.append(dict(zip(units.names, function(start), strict=True)))
    assert found[0] == pytest.approx(found[1])


def test_what_cannot_be_compared_is_refused(chinook):
    usual = harvest.model(chinook)
    cases = {
        "two or more": (chinook, {"one": usual}),
        "no observed variable 'recovered'": (chinook, {"a": usual, "b": pm.Model()}),
        "not this survey's": (chinook, {"a": usual, "b": harvest.model(tags())}),
        "needs 3 or more": (harvest_survey([[1, 2]]), None),
    }
    for message, arguments in cases.items():
        with pytest.raises(ft.InputError, match=message):
            compare_models(*arguments)


@pytest.mark.parametrize(
    "example",
    ["chinook-1989", "steelhead-simulated", "hatchery-decade", "swordfish-simulated", "coho-troll"],
)
def test_every_design_says_what_to_leave_out_and_how_to_pool(example):
    survey = ft.datasets.load(example)
    spec = DESIGNS[survey.design]().specification(survey)
    model, units = spec.model(), Units.of(spec.labels(), spec.unit)
    assert len(units.names) >= 3 and set(units.member) == {rv.name for rv in model.observed_RVs}
    assert set(spec.poolings) == {"complete pooling", "no pooling"}
    assert {name for fixed in spec.poolings.values() for name in fixed} <= {
        *spec.compared()[0].named_vars
    }


@pytest.mark.parametrize(
    "example", ["chinook-1989", "steelhead-simulated", "george-river", "swordfish-simulated"]
)
def test_with_no_unit_held_out_the_density_is_the_models_own(example):
    survey = ft.datasets.load(example)
    spec = DESIGNS[survey.design]().specification(survey)
    model, labels = spec.compared()
    candidate = Candidate.of(model, Units.of(labels, spec.unit)).prepared.model
    rng = np.random.default_rng(1)
    with uncompiled():
        start = model.initial_point(random_seed=0)
        points = [{k: rng.normal(x, 0.3) for k, x in start.items()} for _ in range(2)]
        own, by_unit = ([*map(x.compile_logp(), points)] for x in (model, candidate))
    assert np.diff(by_unit) == pytest.approx(np.diff(own), rel=1e-6)

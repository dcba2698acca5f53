"""Each kind of mistake, planted in each design, must fail `agreement`.

To save time, each test runs only the part of the check that is meant to catch its fault.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import fishtally as ft
from fishtally._compat import pm
from fishtally.estimands.age import tabulation
from fishtally.estimands.escapement.layout import Run
from fishtally.frequentist.age import analytic as age
from fishtally.frequentist.escapement import analytic as escapement
from fishtally.frequentist.hatchery import likelihood
from fishtally.surveys.hatchery.sample import Releases
from fishtally.validation import agreement
from fishtally.validation.populations import design_module
from tests.support import hatchery as h
from tests.support.age import real, sampled
from tests.support.faults import with_wrong_errors
from tests.support.harvest import harvest_survey
from tests.support.recovery import random_table
from tests.support.survival import Broods

pytestmark = pytest.mark.slow
QUICK = {"seed": 1, "simulations": 40, "draws": 2000}
BY = {"harvest": "cohort", "escapement": "sex", "hatchery": [], "age": "age", "recovery": "group"}
BY["survival"] = "brood_year"


@cache
def survey_of(design):
    if design == "harvest":
        losses = {"marked": 400, "heads": 380, "tags": 300, "decoded": 150}
        return harvest_survey(np.full((6, 2), 60), losses, {"expansion_cv": 0.06})
    if design == "escapement":
        fish = {"stratum": list("aaabbb"), "origin": ["wild", "wild", "hatchery"] * 2}
        fish |= {"sex": ["F", "M", ""] * 2, "fish": [150, 50, 600, 200, 100, 500]}
        counts = pd.DataFrame({"stratum": list("ab"), "count": 9000})
        return ft.EscapementSurvey(counts=counts, fish=pd.DataFrame(fish))
    if design == "hatchery":
        return h.hatchery_survey((3000, 520, 100, 300), [30, 57], [23, 7], [0.5, 0.9], [0.9, 0.85])
    if design == "age":
        return ft.AgeSurvey(fish=sampled(fish=250, every=5).drop(columns="cluster"), class_width=15)
    if design == "survival":
        return Broods((0.01, 0.02), codes=30, sd=0.2).simulate(np.random.default_rng(1))
    return ft.read_recovery(random_table(1, scale=5))


def check(design, **options):
    return agreement(survey_of(design), BY[design], **QUICK, **options)


def faulting(result):
    return set(result.details["route"][result.details["verdict"] == "differs"])


@pytest.mark.parametrize("design", BY)
def test_correct_code_passes_by_both_routes(design):
    result = check(design)
    assert result.passed
    if design == "recovery":  # Only a formula has a model for NUTS.
        result = check(design, formula="stratum + group")
        assert result.passed
    assert all("reference_model" in x and "generative_model" in x for x in result.table["route"])


@pytest.mark.parametrize("design", BY)
def test_a_variance_that_is_a_fifth_too_small(design):
    options = QUICK | {"draws": 6000, "simulations": 10, "pymc": False}
    assert faulting(with_wrong_errors(survey_of(design), BY[design], 0.8**0.5, **options))


@pytest.mark.parametrize("design", BY)
def test_a_variance_term_that_is_left_out(design, monkeypatch):
    options = {}
    if design == "harvest":  # What the strata share through theta.
        options = {"independent_strata": True}
    elif design == "escapement":  # The wild total's part in a group.
        monkeypatch.setattr(
            escapement._Pairs, "product", lambda _, x, y: (x[0] * y[0], x[0] ** 2 * y[1])
        )
    elif design == "hatchery":  # The covariance of the hatcheries.
        whole = likelihood.covariance
        monkeypatch.setattr(likelihood, "covariance", lambda *x: whole(*x) * np.eye(2))
    elif design == "age":  # The key's part.
        whole = age.independent_variance
        monkeypatch.setattr(age, "independent_variance", lambda *x: whole(*x[:2], np.inf))
    elif design == "survival":  # The differences between codes.
        options = {"estimator": lambda survey: ft.estimate(survey, fixed_codes=True)}
    else:  # The dispersion.
        options = {"estimator": lambda survey: ft.estimate(survey, likelihood="poisson")}
    assert faulting(check(design, pymc=False, **options))


@pytest.mark.parametrize("design", BY)
def test_a_wrong_rate_that_both_schools_share(design, monkeypatch):
    survey = survey_of(design)._with()  # Without its cached rates.
    monkeypatch.setattr(design_module(design), "sampled", None)
    if design == "harvest":
        monkeypatch.setattr(type(survey), "decoded_share", np.ones(6))
    elif design == "escapement":
        monkeypatch.setattr(
            Run, "count", property(lambda run: 0.9 * run.counts["count"].to_numpy())
        )
    elif design == "hatchery":
        right = Releases
        monkeypatch.setattr(
            "fishtally.surveys.hatchery.overlap.Releases", lambda mark, tag: right(0.8 * mark, tag)
        )
    elif design == "age":
        count = tabulation._count

        def tilted(*tables):
            sample = count(*tables)
            return replace(sample, measured=sample.measured * np.where(sample.lower < 30, 1.5, 1))

        monkeypatch.setattr(tabulation, "_count", tilted)
    elif design == "survival":
        wrong = property(lambda survey: 0.8 * survey.recoveries["expansion"].to_numpy())
        monkeypatch.setattr(type(survey), "expansion", wrong)
    else:
        wrong = property(lambda survey: 0.8 * survey._by_cell("sampling_fraction"))
        monkeypatch.setattr(type(survey), "fraction", wrong)
    assert "generative_model" in faulting(agreement(survey, BY[design], **QUICK))


@pytest.mark.parametrize(
    ("design", "distribution", "stage", "route"),
    [
        ("harvest", "Binomial", "tagged", "generative_model"),
        ("harvest", "Poisson", "recovered", "reference_model"),
        ("escapement", "Multinomial", "by_group", "generative_model"),
        ("hatchery", "Binomial", "marked", "generative_model"),
        ("age", "Multinomial", "aged", "generative_model"),
        ("recovery", "Binomial", "recovered", "generative_model"),
        ("survival", "Binomial", "recovered", "generative_model"),
    ],
)
def test_a_wrong_probability_in_one_stage(design, distribution, stage, route, monkeypatch):
    right = getattr(pm, distribution)

    def wrong(name, *parameters, **options):
        *rest, p = parameters
        if name == stage and distribution == "Multinomial":
            p = p**0.5 / (p**0.5).sum(axis=-1, keepdims=True)
        elif name == stage:
            p = 0.8 * p
        return right(name, *rest, p, **options)

    monkeypatch.setattr(pm, distribution, wrong)
    if route == "generative_model":
        monkeypatch.setattr(design_module(design), "sampled", None)
    assert faulting(check(design)) == {route}


def test_a_small_group_is_judged_by_the_simulation_alone():
    survey = harvest_survey([3, 0])
    result = agreement(survey, "cohort", seed=1, simulations=200, draws=1000)
    assert result.passed
    assert result.table[["route", "verdict"]].to_numpy().tolist() == [
        ["generative_model", "agrees"],
        ["", "too few tags to judge"],
    ]
    assert faulting(with_wrong_errors(survey, "cohort", 0.6, seed=1, simulations=200, draws=1000))


def test_strata_with_one_head_are_no_fault(monkeypatch):
    """Half of each catch is tagged, so equation 6 has twice the hypergeometric variance."""
    strata = {"catch": 16, "sampled": 2} | dict.fromkeys(["marked", "heads", "tags", "decoded"], 1)
    survey = harvest_survey(np.ones((30, 1), int), strata, {"tagged_fraction": 1.0})
    options = {"seed": 1, "simulations": 50, "draws": 2000, "pymc": False}
    assert agreement(survey, **options).passed
    assert faulting(with_wrong_errors(survey, [], 0.8, **options))
    monkeypatch.setattr(ft.validation.harvest.criteria, "_extra_tolerance", lambda *_: {})
    assert not agreement(survey, **options).passed


def test_a_route_that_is_too_large_says_so(monkeypatch):
    monkeypatch.setattr(ft.validation.harvest.routes, "MOST_CELLS", 1)
    monkeypatch.setattr(ft.validation.harvest.routes, "MOST_PARAMETERS", 1)
    result = check("harvest")
    assert result.passed and set(result.table["route"]) == {"NumPy"}
    assert sum("more than 1." in note for note in result.notes) == 2


def test_four_sites_of_siscowet_are_no_fault(data):
    result = agreement(real(data, "siscowet"), **QUICK)
    assert result.passed
    assert result.table.set_index("age").loc[11, "verdict"] == "agrees"

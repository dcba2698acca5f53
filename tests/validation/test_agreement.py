from dataclasses import replace

import numpy as np
import pytest

import fishtally as ft
from fishtally.validation import agreement
from tests.support.harvest import harvest_survey

pytestmark = pytest.mark.slow

QUICK = {"seed": 1, "simulations": 60, "draws": 2000, "pymc": False}


def test_the_chinook_example_agrees(chinook):
    result = agreement(chinook, ["fishery", "cohort"], **QUICK)
    assert result.passed
    assert result.table["verdict"].tolist() == ["too few tags to judge"] + ["agrees"] * 3


def test_california_agrees(california):
    result = agreement(california, "hatchery", **QUICK)
    assert result.passed
    assert (result.table["verdict"] == "agrees").sum() >= 5


def test_a_wrong_theta_is_caught():
    def wrong(survey):
        cohorts = survey.cohorts.assign(tagged_fraction=0.23, visible_fraction=0.23)
        return ft.estimate(replace(survey, cohorts=cohorts))

    result = agreement(harvest_survey([100]), estimator=wrong, **QUICK)
    assert not result.passed
    verdicts = result.details.set_index("check")["verdict"]
    assert verdicts["posterior"] == verdicts["bootstrap"] == "differs"


def test_a_dropped_covariance_is_caught():
    survey = harvest_survey(
        np.full((20, 1), 25), cohorts={"tagged_fraction": 0.05, "inspected": 1000}
    )
    assert agreement(survey, **QUICK).passed
    assert not agreement(survey, independent_strata=True, **QUICK).passed


def test_nothing_judged_is_said():
    result = agreement(harvest_survey([2]), **QUICK)
    assert "could judge nothing" in result.conclusion
    assert not result.passed


def test_unknown_options_are_refused(chinook):
    with pytest.raises(ft.InputError, match="does not apply"):
        agreement(chinook, pool_strata="fishery")


def test_a_huge_standard_error_does_not_pass_for_too_few_tags():
    def inflated(survey):
        return ft.estimate(replace(survey, strata=survey.strata.assign(catch_cv=0.5)))

    assert not agreement(harvest_survey([100]), estimator=inflated, **QUICK).passed

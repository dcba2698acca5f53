"""No default limit is impossible, in any design and under any method."""

import numpy as np
import pandas as pd
import pytest

import fishtally as ft
from fishtally.designs import DESIGNS, accepted, estimator
from tests.support.harvest import harvest_survey
from tests.support.hatchery import hatchery_survey
from tests.support.recovery import random_table

SLACK = 1e-9


def harvest(rng):
    """The first stratum is sampled whole, and some cohorts are tagged whole."""
    strata = {"catch": [40, 300, 2000], "sampled": [40, 30, 100], "catch_cv": [0, 0, 0.3]}
    tags = rng.poisson([[1], [0.3], [0.3]], (3, 4))
    tags[0, 0] += 1
    survey = harvest_survey(tags, strata, {"tagged_fraction": [1, 1, 0.5, 0.2]})
    return survey, [[], ["cohort"]]


def escapement(rng):
    kinds = [("wild", "F"), ("wild", "M"), ("hatchery", "")]
    fish = pd.DataFrame(
        [(s, *k) for s in "ab" for k in kinds], columns=["stratum", "origin", "sex"]
    )
    numbers = rng.poisson(rng.choice([0.3, 3, 20], 6)) + np.array([2, 1, 1, 2, 0, 0])
    counts = pd.DataFrame({"stratum": list("ab"), "count": rng.integers(150, 900, 2)})
    survey = ft.EscapementSurvey(counts=counts, fish=fish.assign(fish=numbers))
    return survey, [["origin"], ["stratum", "origin"], ["sex"], ["stratum", "sex"]]


def hatchery(rng):
    carcasses = int(rng.choice([3, 7, 30]))
    marked = rng.multinomial(carcasses, rng.dirichlet([0.4, 0.4, 0.4]))[:2]
    counts = (carcasses, marked.sum(), marked.sum(), 0)
    return hatchery_survey(counts, marked, [0, 0], [1, 1], [1, 1]), [[], ["hatchery"]]


def age(rng):
    size = int(rng.choice([12, 60]))
    length = rng.choice([20, 30], size)
    ages = np.append([1, 2], 1 + (length[2:] > 25) + rng.binomial(1, 0.1, size - 2))
    fish = pd.DataFrame({"cluster": np.arange(size) % 4, "length": length, "age": ages})
    return ft.AgeSurvey(fish=fish, class_width=10), [["age"]]


def recovery(rng):
    return ft.read_recovery(random_table(rng.integers(999), 0.03)), [["group"], ["group", "area"]]


def survival(rng):
    codes = pd.DataFrame({"cohort": list("abcd"), "brood_year": [2000, 2000, 2001, 2001]})
    tags = codes[["cohort"]].assign(
        year=[2004, 2004, 2005, 2005],
        expansion=rng.choice([0, 1, 4], 4) + np.array([1, 0, 0, 0]),
        recovered=rng.poisson(2, 4) + np.array([1, 0, 0, 0]),
    )
    survey = ft.SurvivalSurvey(releases=codes.assign(tagged=60), recoveries=tags, last_year=2012)
    return survey, [["brood_year"], ["cohort"]]


def faults(design, table):
    """Name what is impossible about any row."""
    lower, upper, n = (table[name].to_numpy(float) for name in ("lower", "upper", "n"))
    counts = design in ("harvest", "escapement")
    found = {
        "missing": np.isnan(lower) | np.isnan(upper),
        "below the fish seen": lower < (n if counts else 0) - SLACK,
        "above 1": (upper > 1 + SLACK) & (not counts),
        "of no width": upper - lower < SLACK,
    }
    if design == "survival":
        found["below the tags in hand"] = upper < n / (60 if "cohort" in table else 120) - SLACK
    return [name for name, rows in found.items() if rows.any()]


def cases():
    for design, row in DESIGNS.items():
        for method in row().methods:
            chains = method == "hierarchical" or (design, method) == ("recovery", "posterior")
            yield pytest.param(design, method, 2 if chains else 12, marks=pytest.mark.slow)


@pytest.mark.parametrize(("design", "method", "surveys"), list(cases()))
def test_no_default_limit_is_impossible(design, method, surveys):
    for seed in range(surveys):
        survey, groupings = globals()[design](np.random.default_rng(seed))
        settings = {"seed": seed, "draws": 200, "progress": False, "sampler": {"retry": False}}
        result = ft.estimate(survey, method, **accepted(estimator(design, method), settings))
        for by in groupings:
            for level, joint in ((0.5, False), (0.99, False), (0.9, True)):
                table = result.summary(by, level, joint=joint)
                assert not faults(design, table), f"seed {seed}\n{table}"


def test_the_papers_limits_have_those_faults():
    result = ft.estimate(harvest_survey([1, 0]))
    found = faults("harvest", result.summary("cohort", interval="normal"))
    assert found == ["below the fish seen", "of no width"]

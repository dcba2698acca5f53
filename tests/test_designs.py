"""Every design once: against an independent value, and through the real sampler.

These are not marked slow, so that the README's command runs them.
"""

import numpy as np
import pytest

import fishtally as ft

EXAMPLES = {
    "chinook-1989": {},
    "george-river": {"where": {"year": "2019"}},
    "hatchery-decade": {},
    "swordfish-simulated": {},
    "coho-troll": {},
    "sacramento-winter": {},
}
BY = {"escapement": "sex", "hatchery": []}


@pytest.mark.parametrize("design", ["harvest", "escapement", "hatchery", "age", "recovery"])
def test_the_papers_figures_are_reproduced(design):
    verdicts = ft.validation.papers(design)["verdict"]
    assert (verdicts == "matches").any() and not (verdicts == "differs").any()


def test_survival_is_the_expanded_tags_over_the_release():
    survey = ft.datasets.load("sacramento-winter", where={"brood_year": "2015"})
    fish = survey.recoveries["recovered"] @ survey.recoveries["expansion"]
    found = ft.estimate(survey).summary()["estimate"].item()
    assert found == pytest.approx(fish / survey.releases["tagged"].sum())


@pytest.mark.parametrize("example", EXAMPLES)
def test_pooling_leaves_the_largest_group_within_a_standard_error(example):
    survey = ft.datasets.load(example, **EXAMPLES[example])
    pooled = ft.estimate(survey, "hierarchical", seed=1, progress=False)
    assert pooled.diagnostics.passed
    by = BY.get(survey.design)
    classic, found = (x.summary(by).nlargest(1, "n").iloc[0] for x in (ft.estimate(survey), pooled))
    assert abs(found["estimate"] - classic["estimate"]) < classic["se"]
    assert abs(np.log(found["se"] / classic["se"])) < np.log(2)

"""A user's model or trace is used whole, or else refused. Nothing here is compiled."""

import pytest

import fishtally as ft
from fishtally._compat import pm
from fishtally.designs import DESIGNS
from fishtally.hierarchical import age, escapement, evaluation, user_models
from tests.support.age import trawl
from tests.support.escapement import escapelgd, written


def hauls(**options):
    return ft.AgeSurvey(fish=trawl(clusters=9, fish=12)[0], class_width=10, **options)


def test_an_edit_that_fit_would_ignore_is_refused(tmp_path):
    survey = ft.read_escapement(written(tmp_path, escapelgd()), watched="5/6")
    model = escapement.model(survey)
    for name, value in {"ascents": [9000.0, 900.0]}.items():
        with pytest.raises(ft.InputError, match=f"'{name}'"):
            escapement.fit(survey, model=pm.do(model, {name: value}))


@pytest.mark.parametrize("example", ["chinook-1989", "coho-troll", "sacramento-winter"])
def test_what_fit_draws_afresh_is_in_the_model(example):
    survey = ft.datasets.load(example)
    specification = DESIGNS[survey.design]().specification(survey)
    assert specification.estimands
    assert set(specification.estimands) <= set(specification.model().named_vars)


def test_a_model_that_observes_nothing_is_pointed_out():
    model = age.model(hauls())
    blind = pm.do(model, evaluation.observations(model))
    assert not user_models.unchecked(evaluation.data_groups(model), model)
    assert "nothing shows" in user_models.unchecked(evaluation.data_groups(blind), model)[0]

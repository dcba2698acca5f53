"""Catch weights, series and ageing error in the Bayesian methods."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fishtally as ft
from fishtally._compat import pm
from fishtally.hierarchical import age
from fishtally.hierarchical.evaluation import uncompiled
from fishtally.validation.age import AgePopulation
from tests.support.age import (
    ageing_error,
    assert_estimand_has_the_moments_of_the_fit,
    census,
    trawl,
    values,
    year_class,
)
from tests.support.moments import Z, assert_same_moments

pytestmark = pytest.mark.slow
EDGES = [0, 30, 40, np.inf]


def two_years(aged_in_both=True, **options):
    years = {year: trawl(seed=year, clusters=12, spread=0.3) for year in (2009, 2010)}
    fish, clusters = (
        pd.concat([tables[k].assign(year=year) for year, tables in years.items()]) for k in (0, 1)
    )
    fish["age"] = fish["age"].where(aged_in_both | (fish["year"] == 2009))
    return ft.AgeSurvey(
        fish=fish, clusters=clusters, each="year", shared_key=True, class_edges=EDGES, **options
    )


@pytest.mark.parametrize("weighted_key", [False, True])
def test_the_reference_model_draws_the_exact_posterior_of_raised_hauls(weighted_key):
    survey = two_years(weighted_key=weighted_key)
    with uncompiled():
        found = pm.draw(age.reference_model(survey)["proportion"], 1500, 1)
    exact = age.posterior(survey, seed=1).draws().to_numpy()
    assert_same_moments(found.reshape(-1, 8), exact.reshape(-1, 8))


def test_the_estimand_follows_the_fit_through_every_option():
    survey = two_years(ageing_error=ageing_error([1, 2, 3, 4], 0.1))
    assert_estimand_has_the_moments_of_the_fit(survey, 1000)


def test_the_generative_model_misreads_ages_as_the_matrix_says():
    error = ageing_error([1, 2, 3, 4], 0.2)
    survey = ft.AgeSurvey(fish=census(clusters=5), ageing_error=error, class_edges=EDGES)
    model = age.generative_model(survey, aged=10)
    with uncompiled():
        true, read = pm.draw([model["aged"], model["read"]], 300, 1)
    true, read = (x.reshape(300, -1, 4).sum(axis=1) for x in (true, read))
    gap = read - true @ survey.misreading[1]
    assert (abs(gap.mean(axis=0)) < Z * gap.std(axis=0) / np.sqrt(300)).all()
    assert (read != true).any()


def test_a_year_with_no_ages_borrows_the_key_of_the_others(tmp_path):
    survey = two_years(aged_in_both=False)
    with pytest.raises(ft.InputError, match="hierarchical"):
        ft.estimate(survey)
    result = age.fit(survey, seed=1, draws=2000, progress=False)
    table, aged = result.summary(), values(two_years())
    assert (abs(table["estimate"] - aged[:, 0]) < Z * table["se"]).all()
    assert any("borrows" in note for note in result.notes)
    result.save(tmp_path / "age.nc")
    pd.testing.assert_frame_equal(ft.load(tmp_path / "age.nc").summary(), table)


def test_the_model_recovers_a_strong_year_class_from_smeared_readings():
    fish, error = year_class(2000).iloc[:, 1:], ageing_error(range(1, 6))
    population = AgePopulation(ft.AgeSurvey(fish=fish, ageing_error=error, class_width=5), 200)
    survey, truth = population.simulate(np.random.default_rng(1)), population.truth(["age"])
    true = values(survey, "hierarchical", draws=2000, progress=False)
    read = values(replace(survey, ageing_error=None))
    assert (abs(true[:, 0] - truth["truth"]) < Z * true[:, 1]).all()
    assert truth["truth"][2] - read[2, 0] > Z * read[2, 1]

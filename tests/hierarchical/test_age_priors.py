"""The priors of the smooth key see the lengths, but not the ages that were read."""

from pathlib import Path

import numpy as np
import pytest

import fishtally as ft
from fishtally._compat import group, pm
from fishtally.hierarchical.evaluation import uncompiled
from tests.support.age import census


def test_shuffling_the_ages_leaves_the_prior_predictive_as_it_was():
    fish = census(clusters=4)
    shuffled = fish.assign(age=np.random.default_rng(1).permutation(fish["age"]))
    models = [ft.hierarchical.age.model(ft.AgeSurvey(fish=table)) for table in (fish, shuffled)]
    with uncompiled():
        first, second = (pm.draw(model["aged"], 5, random_seed=1) for model in models)
    np.testing.assert_array_equal(first, second)


def test_midpoints_of_another_number_are_refused():
    with pytest.raises(ft.InputError, match="needs 3 lengths"):
        ft.hierarchical.age.model(ft.AgeSurvey(fish=census()), midpoints=[25, 35])


@pytest.mark.slow
def test_an_older_fit_keeps_its_own_curves():
    result = ft.load(Path(__file__).parents[1] / "storage/version-3/age.nc", "hierarchical")
    (saved,) = result.trace_groups["log_likelihood"].values()
    found = group(result.predictive(), "log_likelihood")["aged"]
    # The saved one lacks the multinomial's coefficients, which are the same in every draw.
    assert (found.sum("lot") - saved.sum(saved.dims[2:])).std() < 1e-6

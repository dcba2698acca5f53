import numpy as np
import pytest

import fishtally as ft
from fishtally.validation.age import AgePopulation
from tests.support.age import census, lingcod, real, trawl
from tests.support.faults import caught, with_wrong_errors

pytestmark = pytest.mark.slow


def drawn(clustered, seed=1):
    fish = census(clusters=200, spread=0.8)
    whole = ft.AgeSurvey(fish=fish if clustered else fish.iloc[:, 1:], class_width=10)
    source = AgePopulation(whole, aged=100, sampled=60 if clustered else 2000)
    return source.simulate(np.random.default_rng(seed))


def test_coverage_catches_equation_8_on_clustered_hauls(data):
    study = ft.validation.coverage(
        lingcod(30, data), ["closed-form", "jackknife"], replicates=200, seed=1, progress=False
    )
    naive, jackknife = (part for _, part in study.table.groupby("method"))
    assert (naive["variance_bias"] < -0.25).all()
    assert naive["coverage"].mean() < 0.8 < 0.9 < jackknife["coverage"].mean()
    assert (jackknife["variance_bias"].abs() < 0.1 + 3 * jackknife["variance_bias_mcse"]).all()


def test_validate_shows_how_far_equation_8_falls_short(data):
    result = ft.validation.agreement(real(data, "lingcod"), seed=1, simulations=100, pymc=False)
    assert result.passed
    assert result.reference == "jackknife"
    assert result.table["closed-form_se"][0] < result.table["se"][0] / 5


@pytest.mark.parametrize("clustered", [True, False])
def test_agreement_catches_a_wrong_standard_error(clustered):
    survey, quick = drawn(clustered), {"seed": 1, "simulations": 30, "pymc": False}
    assert ft.validation.agreement(survey, **quick).passed
    assert not any(with_wrong_errors(survey, None, f, **quick).passed for f in (0.7, 1.3))


def test_extra_tolerance_for_dominant_hauls_does_not_excuse_a_wrong_error(data):
    survey = real(data, "ibts-haddock", class_edges=[*range(10, 51, 2), np.inf], plus_age=6)
    result = ft.validation.agreement(survey, seed=1, simulations=30, pymc=False)
    assert result.passed
    np.testing.assert_allclose(result.table["deletion_se"], result.table["se"], rtol=1e-5)
    for factor in (0.7, 1.3):
        assert set(caught(survey, None, factor, seed=1, simulations=30, pymc=False)) == {True}


def test_the_printed_figures_are_recomputed():
    assert "differs" not in set(ft.validation.papers("age")["verdict"])


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"shared_key": True, "weighted_key": True}])
def test_raised_hauls_in_strata_pass_through_pymc(options):
    fish, clusters = trawl(clusters=90)
    survey = ft.AgeSurvey(fish=fish, clusters=clusters, class_edges=[0, 30, 40, 99], **options)
    result = ft.validation.agreement(survey, seed=1, simulations=150, draws=2000)
    assert result.passed
    assert {"reference_model", "generative_model"} <= set(result.details["route"])

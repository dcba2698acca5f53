from dataclasses import replace

import pytest
from matplotlib.figure import Figure

import fishtally as ft
from fishtally.frequentist.hatchery.profile import Maxima
from fishtally.report.hatchery import panels
from fishtally.validation.hatchery import HatcheryPopulation
from tests import hatchery_helpers as h
from tests.helpers import Z


@pytest.mark.parametrize("by", [[], "hatchery"])
def test_hanford_agrees(by):
    assert ft.validation.agreement(
        ft.datasets.load("hanford-2010"), by, seed=1, simulations=100
    ).passed


@pytest.mark.parametrize("factor", [0.7, 1, 1.3])
def test_a_wrong_standard_error_is_caught(factor):
    def wrong(survey):
        result = ft.estimate(survey)
        fits = [replace(f, covariance=f.covariance * factor**2) for f in result.distribution.fits]
        return replace(result, distribution=Maxima(fits=fits))

    survey = h.hatchery_survey((100, 35, 20, 40), [7, 11], [7, 2], [0.5, 0.9], 0.9)
    assert ft.validation.agreement(survey, seed=1, simulations=50, estimator=wrong).passed == (
        factor == 1
    )


def test_the_posterior_covers_a_rare_share():
    assumed = ft.datasets.load("hatchery-problem-1")
    rare = HatcheryPopulation.planned(assumed, carcasses=100, genotyped=50, totals=[0.05])
    assert rare.truth([])["truth"].item() == pytest.approx(0.05)
    study = ft.validation.coverage(
        rare, "posterior", replicates=100, draws=1000, seed=1, progress=False
    )
    assert study.overall["coverage"].item() >= 0.95 - Z * (0.95 * 0.05 / 100) ** 0.5


@pytest.mark.parametrize("case", [h.REGULAR, h.NOTHING, h.ABOVE_ONE, h.POOLED, h.HIDDEN])
def test_the_reports_panels_can_be_drawn(case):
    for panel in panels(h.hatchery_survey(*case), []):
        assert panel.draw(Figure().add_subplot()).has_data()

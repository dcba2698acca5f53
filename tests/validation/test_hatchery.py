import pytest
from matplotlib.figure import Figure
from scipy import stats

import fishtally as ft
from fishtally.report.hatchery import panels
from fishtally.validation.hatchery import HatcheryPopulation
from tests.support import hatchery as h
from tests.support.faults import with_wrong_errors
from tests.support.hatchery import hatchery_survey, stacked
from tests.support.moments import Z

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("by", [[], "hatchery"])
def test_hanford_agrees(by):
    assert ft.validation.agreement(
        ft.datasets.load("hanford-2010"), by, seed=1, simulations=100, pymc=False
    ).passed


@pytest.mark.parametrize(
    ("y", "z"),
    [([7, 11], [7, 2]), ([17, 1], [14, 0]), ([15, 3], [30, 1])],
    ids=["inside", "a share near 0", "a total near 1"],
)
def test_a_wrong_standard_error_is_caught(y, z):
    survey = h.hatchery_survey((200, 70, 20, 40), y, z, [0.5, 0.9], 0.9)
    result = ft.validation.agreement(survey, [], seed=1, simulations=50, pymc=False)
    assert result.passed
    assert result.table["curvature_se"][0] == pytest.approx(result.table["se"][0])
    for factor in (0.7, 1.3):
        assert not with_wrong_errors(survey, [], factor, seed=1, simulations=50, pymc=False).passed


def test_a_total_of_one_has_no_standard_error_to_judge():
    survey = h.hatchery_survey((100, 60, 30, 30), [30], [30], [0.5], 1.0)
    result = ft.validation.agreement(survey, [], seed=1, simulations=20, pymc=False)
    assert result.table["verdict"].tolist() == ["no standard error to judge"]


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
    for panel in panels(h.hatchery_survey(*case), [], 0.95):
        assert panel.draw(Figure().add_subplot()).has_data()


def test_priors_that_add_up_over_samples_are_measured_and_raise_no_false_alarm():
    one = hatchery_survey((40, 8, 0, 0), [0], [0], [1.0], [0.0])
    survey = stacked(**dict.fromkeys("abcdefghijklmnopqrstuvwxy", one))
    # Each share is Beta(8.5, 32.5).
    pull = 5 * (8.5 / 41 - 0.2) / stats.beta.std(8.5, 32.5)
    (note,) = (
        x for x in ft.estimate(survey, "posterior", seed=1).notes if x.code == "priors-add-up"
    )
    assert f"by {pull:.1f} standard errors" in note
    assert ft.validation.agreement(survey, [], seed=1, simulations=100, pymc=False).passed

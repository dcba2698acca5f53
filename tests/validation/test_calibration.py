from functools import partial

import numpy as np
import pytest

import fishtally as ft
from fishtally.designs import DESIGNS
from fishtally.validation import PriorCase, calibration, sensitivity
from fishtally.validation.calibrations import KEPT, _below, _extremity, _null
from fishtally.validation.populations import design_module
from tests.support.harvest import harvest_survey
from tests.support.moments import assert_mean

QUICK = {"seed": 1, "draws": 200, "progress": False}


def tag_case(assumed_share, rng):
    """Tags from a quarter of the catch, fitted as if from `assumed_share` of it."""
    from fishtally._compat import pm

    rate = rng.lognormal(5, 0.5, 2)
    with pm.Model(coords={"cohort": ["a", "b"]}) as model:
        harvest = pm.LogNormal("estimate", 5, 0.5, dims="cohort")
        tags = pm.Data("m", rng.poisson(0.25 * rate) * 1.0)
        pm.Poisson("tags", pm.Data("share", assumed_share) * harvest, observed=tags)
    return PriorCase(model, {"estimate": rate})


@pytest.mark.slow
def test_a_wrong_sampling_fraction_is_caught():
    right, wrong = (calibration(partial(tag_case, s), replicates=25, **QUICK) for s in (0.25, 0.35))
    assert right.passed
    assert not wrong.passed
    _, departures, lower, upper = wrong.departures()
    assert ((lower > departures.T) | (upper < departures.T)).any(axis=1).all()
    assert wrong.plot().get_legend() is not None


def test_the_band_is_simultaneous():
    ranks = np.random.default_rng(2).integers(KEPT + 1, size=(100, 20_000))
    alarms = _extremity(_below(ranks), 100) < np.quantile(_null(100), 0.05)
    assert_mean(alarms, 0.05, independent=10_000)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "model"), [(d, m) for d in DESIGNS for m in design_module(d).PRIOR_CASES]
)
def test_a_short_calibration_of_every_model(design, model):
    """Too short for subtle faults: benchmarks/checks.py runs the full one."""
    replicates = 40 if (design, model) == ("hatchery", "posterior") else 8  # Its fits are cheap.
    assert calibration(design, model, replicates=replicates, **QUICK).passed


@pytest.mark.slow
def test_priors_move_small_groups_and_not_large_ones():
    survey = harvest_survey([[200, 0], [240, 0]])
    narrow = {"effect_sd": 0.3, "intercept_mean": -3.0}  # About the share that is tagged.
    options = {
        "seed": 3,
        "draws": 1600,
        "progress": False,
        "sampler": {"tune": 300, "retry": False, "target_accept": 0.8},
    }
    result = sensitivity(survey, "cohort", priors=narrow, factor=3, **options)
    assert result.table["sensitive"].tolist() == [False, True]
    assert len(result.plot().collections) == 2


def test_unknown_designs_and_models():
    with pytest.raises(ft.InputError, match="Did you mean 'harvest'"):
        calibration("harvst")
    with pytest.raises(ft.InputError, match="no proper prior"):
        calibration("harvest", "posterior")

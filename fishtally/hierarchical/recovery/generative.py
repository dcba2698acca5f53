"""Cormack and Skalski's sampling process, as PyMC random variables."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt

from fishtally._arrays import ratio
from fishtally.hierarchical.quantities import known, open_model
from fishtally.hierarchical.recovery.observation import dimensions, excess_of, known_quantities
from fishtally.surveys.recovery import RecoverySurvey


def generative_model(
    survey: RecoverySurvey,
    rate: Any = None,
    dispersion: Any = 1.0,
    *,
    released: Any = None,
    sampling_fraction: Any = None,
) -> pm.Model:
    """Build the model that simulates tag returns, or add it to the open model.

    ==================  ====================================================================
    variable            distribution
    ==================  ====================================================================
    ``overdispersion``  only with a dispersion above 1: a gamma with a mean of 1
    ``expected``        R theta, times any overdispersion
    ``caught``          Poisson(expected), the paper's limit of Binomial(R, theta)
    ``recovered``       Binomial(caught, f), the tags in the sample
    ==================  ====================================================================

    The tags then have the mean R f theta, and `dispersion` times that as their variance.

    Parameters
    ----------
    survey : RecoverySurvey
    rate : optional
        theta, codes by strata. By default the observed recovery rates.
    dispersion : optional
        phi, 1 or more.
    released, sampling_fraction : optional
        As in `observe`.
    """
    observed = ratio(survey.recovered, survey.exposure, 0.0).reshape(len(survey.codes), -1)
    with open_model() as model:
        axes = dimensions(survey)
        fish, fraction = known_quantities(survey, released, sampling_fraction)
        mean, dims = fish[:, None] * known("rate", rate, observed, axes), tuple(axes)
        if (excess := excess_of(dispersion)) is not None:
            per_fish = pt.switch(fraction > 0, fraction, 1) / excess
            # A gamma cannot have a shape of 0. Where no fish are expected, any shape will do.
            clumps = pt.switch(mean > 0, mean * per_fish, 1.0)
            mean *= pm.Gamma("overdispersion", clumps, clumps, dims=dims)
        expected = pm.Deterministic("expected", mean, dims=dims)
        caught = pm.Poisson("caught", expected, dims=dims)
        pm.Binomial("recovered", caught, fraction, dims=dims)
    return model

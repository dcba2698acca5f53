"""Cormack and Skalski's sampling process, as PyMC random variables."""

from typing import TYPE_CHECKING

import numpy as np

from fishtally._arrays import Floats, ratio
from fishtally.errors import InputError
from fishtally.surveys.recovery import RecoverySurvey

if TYPE_CHECKING:
    import pymc as pm


def generative_model(
    survey: RecoverySurvey, rate: Floats | None = None, dispersion: float = 1.0
) -> "pm.Model":
    """Build the model that simulates tag returns, for ``pm.draw`` or a prior predictive.

    =============  =========================================================================
    variable       distribution
    =============  =========================================================================
    ``shoaling``   only with a dispersion above 1: a gamma with a mean of 1
    ``expected``   R theta, times any shoaling
    ``caught``     Poisson(expected), the paper's limit of Binomial(R, theta) for small theta
    ``recovered``  Binomial(caught, f), the tags in the sample
    =============  =========================================================================

    The tags then have the mean R f theta, and `dispersion` times that as their variance.

    Parameters
    ----------
    survey : RecoverySurvey
        Gives the releases and the sampling fractions.
    rate : array, optional
        theta, as ``survey.codes`` by ``survey.strata``. By default the observed recovery rates.
    dispersion : float
        phi, 1 or more.
    """
    from fishtally._compat import pm, pt

    shape, dims = (len(survey.codes), len(survey.strata)), ("code", "stratum")
    # From the table, not from the survey's own arrays: a check must not share a mistake in those.
    rows = survey.recoveries.set_index(["code", "stratum"])["sampling_fraction"]
    table = rows.unstack(fill_value=0.0).loc[survey.codes["code"], survey.strata["stratum"]]
    released, fraction = survey.codes[["released"]].to_numpy(), table.to_numpy()
    observed = ratio(survey.recovered.reshape(shape), released * fraction, 0.0)
    theta = observed if rate is None else np.asarray(rate, dtype=float)
    if theta.shape != shape or not (theta >= 0).all() or not dispersion >= 1:
        raise InputError(
            f"Give rates of 0 or more for {shape[0]} codes by {shape[1]} strata, and a dispersion "
            "of 1 or more."
        )
    with pm.Model(
        coords={"code": survey.codes["code"], "stratum": survey.strata["stratum"]}
    ) as model:
        mean = released * pm.Data("rate", theta, dims=dims)
        if dispersion > 1:
            per_fish = np.where(fraction > 0, fraction, 1) / (dispersion - 1)
            # A gamma cannot have a shape of 0. Where no fish are expected, any shape will do.
            clumps = pt.switch(mean > 0, mean * per_fish, 1.0)
            mean *= pm.Gamma("shoaling", clumps, clumps, dims=dims)
        expected = pm.Deterministic("expected", mean, dims=dims)
        caught = pm.Poisson("caught", expected, dims=dims)
        pm.Binomial("recovered", caught, fraction, dims=dims)
    return model

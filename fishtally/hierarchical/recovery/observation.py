"""The observation model of recovery rates: the tags, with the catch summed out."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from fishtally._arrays import Ints
from fishtally.errors import InputError, choose
from fishtally.estimands.recovery.layout import COUNTING
from fishtally.hierarchical.quantities import dimension, given, is_taken, known
from fishtally.surveys.recovery import RecoverySurvey


def observe(
    survey: RecoverySurvey,
    rate: Any,
    dispersion: Any = None,
    *,
    released: Any = None,
    sampling_fraction: Any = None,
    likelihood: str = "quasi-poisson",
    rows: Ints | None = None,
) -> Any:
    """Add the survey's tags to the open model, as the observed variable ``recovered``.

    Their mean is R f theta. Each quantity may be a number, an array, a labelled table or a PyMC
    variable. One that is not given is the survey's.

    Parameters
    ----------
    survey : RecoverySurvey
    rate
        theta, codes by strata. It is recorded as ``log_rate``, unless the model has that already.
    dispersion : optional
        phi, above 1, which makes the tags negative binomial. Without it they are Poisson.
    released : optional
        R, for each code.
    sampling_fraction : optional
        f, codes by strata.
    likelihood : str
        Under ``quasi-poisson`` the variance is phi mu. Under ``negative-binomial`` it is
        mu + (phi - 1) mu^2.
    rows : array of int, optional
        Observe only these rows of ``survey.recoveries``.

    Returns
    -------
    TensorVariable
        ``recovered``, with an entry for each row.
    """
    likelihood, axes = choose(likelihood, COUNTING, "likelihood"), dimensions(survey)
    theta = pt.as_tensor(given("rate", rate, *axes.values()))
    if not is_taken("log_rate"):
        pm.Deterministic("log_rate", pt.log(theta), dims=tuple(axes))
    fish, fraction = known_quantities(survey, released, sampling_fraction)
    excess = None if likelihood == "poisson" else excess_of(dispersion)
    if excess is not None and not is_taken("excess_dispersion"):
        excess = pm.Deterministic("excess_dispersion", pt.as_tensor(excess))

    rows = np.arange(len(survey.cell)) if rows is None else rows
    cell = survey.cell[rows]
    family, parameters = counts(
        (fish[:, None] * fraction * theta).ravel()[cell], excess, likelihood
    )
    tags = survey.recovered[cell].astype(np.int64)
    return family("recovered", **parameters, observed=tags, dims=dimension("row", rows))


def counts(mean: Any, excess: Any, likelihood: str) -> tuple[Any, dict[str, Any]]:
    """Give the distribution of the tags, and its parameters.

    Summing ``overdispersion`` and ``caught`` out of `generative_model` leaves a negative binomial
    whose variance is proportional to its mean: the counterpart of quasi-Poisson.
    """
    if excess is None:
        return pm.Poisson, {"mu": mean}
    alpha = (mean if likelihood == "quasi-poisson" else 1) / excess
    return pm.NegativeBinomial, {"mu": mean, "alpha": alpha}


def excess_of(dispersion: Any) -> Any:
    """Give phi - 1, or None where the counts are Poisson."""
    if isinstance(dispersion, pt.Variable):
        return dispersion - 1
    if dispersion is not None and not dispersion >= 1:
        raise InputError(f"The dispersion is {dispersion}. Give 1 or more.")
    return None if dispersion in (None, 1) else dispersion - 1.0


def dimensions(survey: RecoverySurvey) -> dict[str, pd.DataFrame]:
    """Add ``code`` and ``stratum`` to the open model, and give the labels along each."""
    tables = {"code": survey.codes.drop(columns="released"), "stratum": survey.strata}
    return {dimension(name, table[name]): table for name, table in tables.items()}


def known_quantities(
    survey: RecoverySurvey, released: Any = None, sampling_fraction: Any = None
) -> tuple[Any, Any]:
    """Add R and f to the open model."""
    axes = dimensions(survey)
    code = next(iter(axes))
    # From the table, not from the survey's own arrays: a check must not share a mistake in those.
    rows = survey.recoveries.set_index(["code", "stratum"])["sampling_fraction"]
    table = rows.unstack(fill_value=0.0).loc[survey.codes["code"], survey.strata["stratum"]]
    return (
        known("released", released, survey.codes["released"], {code: axes[code]}),
        known("sampling_fraction", sampling_fraction, table, axes, most=1),
    )

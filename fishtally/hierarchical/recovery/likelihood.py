"""What both recovery models share: the linear predictor, the tags and the groups' rates."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fishtally._arrays import Ints
from fishtally.estimands.recovery.layout import Rates
from fishtally.estimands.recovery.matrices import ModelMatrix
from fishtally.hierarchical.priors import is_distribution
from fishtally.hierarchical.recovery.effects import FixedEffects
from fishtally.hierarchical.recovery.priors import Priors
from fishtally.hierarchical.variables import setting
from fishtally.surveys.recovery import RecoverySurvey


def linear_predictor(matrix: ModelMatrix, coefficients: Any, priors: Priors) -> Any:
    """Give baseline + X beta for every cell. Each term gives a cell one coefficient."""
    terms = coefficients[pm.Data("cell_coefficients", matrix.coefficient)]
    terms *= pm.Data("loading", matrix.loading)
    return setting("baseline", priors.baseline) + terms.sum(axis=0)


def excess_dispersion(likelihood: str, priors: Priors) -> Any:
    """Add phi - 1, or 1/k, unless the counts are Poisson."""
    if likelihood == "poisson":
        return None
    if is_distribution(priors.dispersion_sd):
        return setting("excess_dispersion", priors.dispersion_sd)
    return pm.HalfCauchy("excess_dispersion", priors.dispersion_sd)


def counts(mean: Any, excess: Any, proportional: Any) -> tuple[Any, dict[str, Any]]:
    """Give the distribution of the tags, and its parameters.

    Summing ``shoaling`` and ``caught`` out of `generative_model` leaves a negative binomial whose
    variance is `proportional` to its mean: the counterpart of quasi-Poisson.
    """
    if excess is None:
        return pm.Poisson, {"mu": mean}
    return pm.NegativeBinomial, {"mu": mean, "alpha": pt.switch(proportional, mean, 1.0) / excess}


def observe(
    survey: RecoverySurvey, log_rate: Any, excess: Any, likelihood: str, rows: Ints | None = None
) -> None:
    """Add ``recovered``, with the mean R f theta, for all rows of the survey or for some."""
    rows = np.arange(len(survey.cell)) if rows is None else rows
    pm.modelcontext(None).add_coord("row", rows)
    cell = survey.cell[rows]
    theta = pt.exp(log_rate.ravel()[pm.Data("row_cell", cell, dims="row")])
    mean = pm.Data("exposure", survey.exposure[cell], dims="row") * theta
    proportional = pm.Data("proportional", int(likelihood == "quasi-poisson"))
    family, parameters = counts(mean, excess, proportional)
    tags = pm.Data("tags", survey.recovered[cell].astype(np.int64), dims="row")
    family("recovered", **parameters, observed=tags, dims="row")


def observe_formula(
    survey: RecoverySurvey, effects: FixedEffects, coefficient: Any, likelihood: str, priors: Priors
) -> Any:
    """Add the tags that a formula does not fit as zero, and give every cell's log rate."""
    log_rate = linear_predictor(effects.identified.matrix, coefficient, priors)
    rows = np.flatnonzero(~effects.zero[survey.cell])
    observe(survey, log_rate, excess_dispersion(likelihood, priors), likelihood, rows)
    return log_rate


def rate_by_group(survey: RecoverySurvey, theta: Any) -> None:
    """Add ``rate``: a group's fish caught in all strata, over the fish that it released."""
    groups = Rates.of(survey).group(["group"])
    pm.modelcontext(None).add_coord("group", groups.keys["group"].tolist())
    caught = pt.zeros(len(groups))[groups.member].inc(survey.released * theta.ravel())
    pm.Deterministic("rate", caught / groups.divisor, dims="group")

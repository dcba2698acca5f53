"""The likelihood of the tags, and the coefficients that both recovery models share."""

from typing import Any

import numpy as np

from fishtally import limits
from fishtally._arrays import Flags, Floats
from fishtally.errors import choose
from fishtally.estimands.recovery.layout import COUNTING
from fishtally.estimands.recovery.matrices import ModelMatrix
from fishtally.hierarchical.recovery.priors import Priors
from fishtally.surveys.recovery import RecoverySurvey

_MOST_CELLS = 30_000


def check_request(survey: RecoverySurvey, likelihood: str) -> str:
    """Refuse a likelihood that has no posterior, and a table that NUTS would take hours over."""
    remedy = "Choose fewer tag codes, add codes up with aggregate, or use closed-form."
    limits.check_size(len(survey.recoveries), _MOST_CELLS, "Codes times strata for NUTS", remedy)
    return choose(likelihood, COUNTING, "posterior for the likelihood")


def normal_coefficients(columns: Any, tags: Floats, sd: Floats, offset: Any = 0.0) -> Any:
    """Add Normal(0, sd) coefficients of the sparse `columns` to the open model.

    The tags tie coefficients together: raise every group and lower every stratum, and nothing
    changes. So NUTS samples combinations that are roughly independent in the posterior. Neither
    that linear change nor `offset`, which is added to them, alters the prior.
    """
    from fishtally._compat import pm, pt

    precision = ((columns.T * (tags + 0.1)) @ columns).toarray() + np.diag(sd**-2.0)
    mixing = pm.Data("mixing", np.linalg.inv(np.linalg.cholesky(precision)).T)
    pm.modelcontext(None).add_coord("combination", range(len(sd)))
    coefficients = pt.sum(mixing * pm.Flat("raw_fixed", dims="combination"), axis=1) + offset
    pm.Potential("fixed_prior", -0.5 * pt.sum((coefficients / pm.Data("fixed_sd", sd)) ** 2))
    return coefficients


def observe(
    survey: RecoverySurvey,
    matrix: ModelMatrix,
    used: Flags,
    coefficients: Any,
    likelihood: str,
    priors: Priors,
) -> None:
    """Add the tags of the used cells to the open model, with log mu = log(R f) + baseline + X beta.

    Summing ``expected`` and ``caught`` out of `generative_model` leaves a negative binomial whose
    variance is phi times its mean: the counterpart of quasi-Poisson.
    """
    from fishtally._compat import pm, pt

    entries = matrix.rows(used).sparse.tocoo()
    cell, coefficient = (axis.astype(np.int64) for axis in entries.coords)
    offset = pm.Data("offset", np.log(survey.exposure[used]) + priors.baseline)
    terms = coefficients[pm.Data("entry_coefficient", coefficient)] * pm.Data(
        "loading", entries.data
    )
    mean = pt.exp(offset[pm.Data("entry_cell", cell)].inc(terms))
    tags = pm.Data("tags", survey.recovered[used].astype(np.int64))
    if likelihood == "poisson":
        pm.Poisson("recovered", mean, observed=tags)
        return
    excess = pm.HalfCauchy("excess_dispersion", priors.dispersion_sd)
    # One graph serves both: the shape is mu / (phi - 1), or else k.
    shape = (
        pt.switch(pm.Data("proportional", int(likelihood == "quasi-poisson")), mean, 1.0) / excess
    )
    pm.NegativeBinomial("recovered", mu=mean, alpha=shape, observed=tags)

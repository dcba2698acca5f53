"""How tagged fish survive and are sampled, as PyMC random variables."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fishtally._arrays import ratio
from fishtally.errors import InputError
from fishtally.hierarchical.quantities import dimension, known, open_model
from fishtally.hierarchical.survival.observation import Counts
from fishtally.surveys.survival import SurvivalSurvey


def generative_model(
    survey: SurvivalSurvey,
    rate: Any = None,
    code_cv: Any = 0.0,
    *,
    released: Any = None,
    sampling_fraction: Any = None,
    each: str | None = None,
) -> pm.Model:
    """Build the model that simulates tag returns, or add it to the open model.

    ============== ==========================================================================
    variable       distribution
    ============== ==========================================================================
    ``code_error`` only with a `code_cv`: for each code, a log-normal with a mean of 1
    ``expected``   R theta, times any code error
    ``returned``   Poisson(expected), the limit of Binomial(R, theta) for small theta
    ``recovered``  Binomial(returned, f), the tags in the sample
    ============== ==========================================================================

    Parameters
    ----------
    survey : SurvivalSurvey
    rate : optional
        theta, as in `observe`. By default the observed rate of each cell.
    code_cv : optional
        The CV of survival between codes.
    released, sampling_fraction, each : optional
        As in `observe`.
    """
    if not isinstance(code_cv, pt.Variable) and not code_cv >= 0:
        raise InputError(f"The code_cv is {code_cv}. Give 0 or more.")
    counts = Counts.of(survey, rate, "cell" if rate is None and each is None else each)
    exposure = counts.codes["tagged"].to_numpy()[counts.code] * counts.fraction

    with open_model() as model:
        dim, observed = counts.dimension(), ratio(counts.tags, exposure, 0.0)
        fish, fraction = counts.known_quantities(released, sampling_fraction)
        mean = fish * known("rate", rate, observed, {dim: counts.labels})
        if isinstance(code_cv, pt.Variable) or code_cv:
            sd, code = np.sqrt(np.log1p(code_cv**2)), dimension("code", counts.codes["cohort"])
            mean *= pm.LogNormal("code_error", -(sd**2) / 2, sd, dims=code)[counts.code]
        # An agency may expand a tag to less than one fish, which no sampling fraction can do.
        expected = pm.Deterministic("expected", mean * pt.maximum(fraction, 1), dims=dim)
        returned = pm.Poisson("returned", expected, dims=dim)
        pm.Binomial("recovered", returned, pt.minimum(fraction, 1), dims=dim)
    return model

"""The recovery models, as `agreement` uses them."""

from collections.abc import Sequence

import numpy as np

from fishtally.hierarchical import recovery
from fishtally.surveys.recovery import RecoverySurvey
from fishtally.validation.parts import Unavailable
from fishtally.validation.recovery.simulation import population, with_tags
from fishtally.validation.simulators import MOST_CELLS, Generated, check_size, drawer

sampled = None  # Method posterior is NUTS on the reference model already.


def generated(
    survey: RecoverySurvey,
    by: Sequence[str],
    *,
    seed: int,
    formula: str | None = None,
    likelihood: str = "quasi-poisson",
    dispersion: float | None = None,
) -> Generated:
    """Catch and sample the fish again, with the fitted rates and dispersion for the truth."""
    check_size(len(survey.codes) * len(survey.strata), MOST_CELLS, "cells")
    truth = population(survey, formula, likelihood)
    if np.isfinite(truth.k):
        raise Unavailable("its variance is proportional to the mean, and this likelihood's is not")
    rate = np.nan_to_num(truth.rate).reshape(len(survey.codes), -1)
    model = recovery.generative_model(survey, rate, dispersion or truth.dispersion)
    draw = drawer(model, ["recovered"], seed)
    return Generated(
        lambda rng: with_tags(survey, draw()["recovered"].ravel()[survey.cell]), truth.truth(by)
    )

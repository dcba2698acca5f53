"""From the draws of either recovery model to an estimate, with its trace."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats
from fishtally._random import overdispersed_counts
from fishtally.estimands.recovery.contrasts import chance_of_beating as chance_of_beating
from fishtally.estimands.recovery.contrasts import contrast as contrast
from fishtally.estimands.recovery.estimate import recovery_estimate
from fishtally.estimands.recovery.formulas import Term, parse, written
from fishtally.estimands.recovery.layout import CoefficientDraws
from fishtally.hierarchical.sampling import Fit
from fishtally.results.estimate import POSTERIOR, Estimate
from fishtally.surveys.recovery import RecoverySurvey

if TYPE_CHECKING:
    import xarray as xr


def posterior_estimate(
    survey: RecoverySurvey,
    run: Fit,
    draws: CoefficientDraws,
    terms: Sequence[Term] | None,
    options: Mapping[str, Any],
    **fields: Any,
) -> Estimate:
    """Make the `Estimate` of either posterior. `options` has its formula and its likelihood."""
    return recovery_estimate(
        survey,
        terms,
        distribution=draws,
        intervals=POSTERIOR,
        seed=run.seed,
        diagnostics=run.diagnostics,
        trace_groups={**run.groups, **_trace_groups(survey, run, draws, options["likelihood"])},
        options={**options, "formula": options["formula"] or written(parse(None, survey))},
        **fields,
    )


def _trace_groups(
    survey: RecoverySurvey, run: Fit, draws: CoefficientDraws, likelihood: str
) -> "dict[str, xr.Dataset]":
    """Add what ArviZ needs for LOO and predictive checks, with one point per row of the survey."""
    import xarray as xr
    from scipy import stats

    limits.check_draws(len(draws.coefficients), 4 * len(survey.cell))
    tags = survey.recovered[survey.cell]
    exposure = (draws.scale * survey.fraction)[survey.cell]
    predictor = draws.matrix.predict(draws.coefficients)[:, survey.cell]
    mean = np.where(exposure > 0, exposure * np.exp(predictor * (exposure > 0)), 1e-300)
    spread: Floats = np.ones((1, 1))
    if likelihood == "poisson":
        pointwise = stats.poisson.logpmf(tags, mean)
    else:
        excess = run.values("excess_dispersion")[:, None] * (
            1 if likelihood == "quasi-poisson" else mean
        )
        spread = 1 + excess
        pointwise = stats.nbinom.logpmf(tags, mean / excess, 1 / spread)
    predicted = overdispersed_counts(np.random.default_rng([run.seed, 1]), mean, spread)
    rows = np.arange(len(tags))
    return {
        "log_likelihood": run.pointwise("recovered", pointwise, row=rows),
        "posterior_predictive": run.pointwise("recovered", predicted.astype(np.int32), row=rows),
        "observed_data": xr.Dataset({"recovered": ("row", tags.astype(np.int32))}, {"row": rows}),
    }

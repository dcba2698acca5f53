"""What both posteriors share: the priors, the likelihood of the tags, and the trace's groups."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fishtally import limits
from fishtally._arrays import Flags, Floats
from fishtally._random import overdispersed_counts
from fishtally.errors import choose
from fishtally.hierarchical.priors import PriorScales
from fishtally.hierarchical.sampling import Fit
from fishtally.results.estimate import POSTERIOR, Estimate
from fishtally.results.recovery.formulas import Term, parse, written
from fishtally.results.recovery.matrices import ModelMatrix
from fishtally.results.recovery.rates import COUNTING, CoefficientDraws, recovery_estimate
from fishtally.surveys.recovery import RecoverySurvey

if TYPE_CHECKING:
    import xarray as xr

_MOST_CELLS = 30_000


@dataclass(frozen=True, kw_only=True)
class Priors(PriorScales):
    """The priors of both recovery models. Rates and effects are on the log scale.

    Attributes
    ----------
    baseline : float
        The log of a typical rate in one stratum: about 1 fish in 10,000.
    coefficient_sd : float
        ``posterior`` only: the width of the vague normal prior on each coefficient.
    intercept_sd : float
        ``hierarchical`` only: how far the typical rate may lie from the baseline.
    group_sd : float
        ``hierarchical`` only: how far a group's effect may lie from 0. At 1.5, groups that differ
        tenfold are ordinary.
    effect_sd : float
        ``hierarchical`` only: the scale of the half-normal prior on each random term's standard
        deviation.
    dispersion_sd : float
        The scale of the half-Cauchy prior on phi - 1, or on 1/k.
    """

    baseline: float = -9.0
    coefficient_sd: float = 10.0
    intercept_sd: float = 4.0
    group_sd: float = 1.5
    effect_sd: float = 1.0
    dispersion_sd: float = 1.0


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
    offset = pm.Data("offset", np.log((survey.released * survey.fraction)[used]) + priors.baseline)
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
        trace_groups=_trace_groups(survey, run, draws, options["likelihood"]),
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
        **run.groups,
        "log_likelihood": run.pointwise("recovered", pointwise, row=rows),
        "posterior_predictive": run.pointwise("recovered", predicted.astype(np.int32), row=rows),
        "observed_data": xr.Dataset({"recovered": ("row", tags.astype(np.int32))}, {"row": rows}),
    }

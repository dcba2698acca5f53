"""The reference posterior of recovery rates: the log-linear model with vague priors."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fishtally._arrays import Floats
from fishtally._random import settle_seed
from fishtally.adjustments.dispersion import NO_DISPERSION
from fishtally.errors import choose
from fishtally.estimands.recovery.estimate import recovery_estimate
from fishtally.estimands.recovery.formulas import parse, unmixed
from fishtally.estimands.recovery.layout import COUNTING, DIRECT, CoefficientDraws
from fishtally.estimands.recovery.matrices import ModelMatrix
from fishtally.hierarchical.draws import stacked
from fishtally.hierarchical.priors import Prior
from fishtally.hierarchical.recovery import direct
from fishtally.hierarchical.recovery.effects import FixedEffects, check_request
from fishtally.hierarchical.recovery.prediction import check_room, group_rates, trace_groups
from fishtally.hierarchical.recovery.priors import Priors
from fishtally.hierarchical.sampling import adopted, sample
from fishtally.results.estimate import POSTERIOR, Estimate
from fishtally.surveys.recovery import RecoverySurvey

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr


def reference_model(
    survey: RecoverySurvey,
    formula: str | None = None,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    likelihood: str = "quasi-poisson",
) -> "pm.Model":
    """Build `posterior`'s log-linear model, with each group's recovery ``rate`` as a variable.

    The arguments are those of `posterior`. Rows under a coefficient with no tags are fitted as
    zero, and are not among the observations.
    """
    from fishtally._compat import pm
    from fishtally.hierarchical.recovery.likelihood import observe_formula, rate_by_group
    from fishtally.hierarchical.variables import normal

    likelihood, priors = check_request(survey, likelihood), Priors.given(priors)
    effects = FixedEffects.of(
        survey, parse(unmixed(survey) if formula is None else formula, survey)
    )
    with pm.Model(coords={"level": effects.names}) as model:
        coefficient = normal("coefficient", 0, priors.coefficient_sd, dims="level")
        log_rate = observe_formula(survey, effects, coefficient, likelihood, priors)
        rate_by_group(survey, pm.math.exp(log_rate) * pm.Data("estimable", effects.status))
    return model


def posterior(
    survey: RecoverySurvey,
    formula: str | None = None,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    likelihood: str = "quasi-poisson",
    trace: Any = None,
    draws: int = 4000,
    seed: int | None = None,
    progress: bool = True,
    sampler: Mapping[str, Any] | None = None,
) -> Estimate:
    """Sample the log-linear model with vague priors and no pooling.

    Parameters
    ----------
    survey : RecoverySurvey
    formula : str, optional
        As in the closed form. With no formula and no `priors`, each cell has its own gamma
        posterior, which is drawn exactly and not by NUTS.
    priors : Priors or dict, optional
    likelihood : str
        ``quasi-poisson`` (a negative binomial with the variance phi mu), ``poisson``, or
        ``negative-binomial`` (the variance mu + mu^2/k).
    trace : optional
        Draws from an earlier run with this formula, to use instead of sampling.
    draws : int
        Posterior draws over all chains.
    seed, progress, sampler
        For `fishtally.hierarchical.sampling.sample`; `sampler` is a dict of its further options.

    Returns
    -------
    Estimate
        With a formula, its trace has the pointwise log-likelihood and posterior predictive draws.
    """
    likelihood = choose(likelihood, COUNTING, "posterior for the likelihood")
    if formula is None and priors is None and likelihood in DIRECT:
        return direct.posterior(survey, likelihood, draws, seed)

    from fishtally.hierarchical import workflow_old as workflow
    from fishtally.hierarchical.recovery.collapsed import reference_twin

    settings, likelihood = Priors.given(priors), check_request(survey, likelihood)
    check_room(survey, draws)
    formula = unmixed(survey) if formula is None else formula
    terms = parse(formula, survey)
    effects, notes = FixedEffects.of(survey, terms), []
    if ((survey.fraction > 0) & ~effects.zero).sum() == len(effects.names):
        likelihood = "poisson"
        notes.append(NO_DISPERSION)

    def watch(found: "xr.Dataset") -> list[Floats]:
        rates = group_rates(survey, found, _catches(survey, effects, settings, found))["rate"]
        return [item.to_numpy() for item in (rates, *(x for x in found.values() if x.ndim == 2))]

    if trace is None:
        twin, steps = reference_twin(survey, effects, settings, likelihood), sampler or {}
        run = sample(twin, draws=draws, seed=seed, progress=progress, watch=watch, **steps)
    else:
        run = adopted(trace, settle_seed(seed), watch)
    catches = _catches(survey, effects, settings, run.groups["posterior"])
    options = {"formula": formula, "likelihood": likelihood, "draws": draws}
    return recovery_estimate(
        survey,
        terms,
        method="posterior",
        distribution=catches,
        intervals=POSTERIOR,
        seed=run.seed,
        diagnostics=run.diagnostics,
        trace_groups={**run.groups, **trace_groups(survey, run, catches, likelihood)},
        options=workflow.settings(settings, None, None, **options, **(sampler or {})),
        notes=notes,
        cautions=run.notes,
    )


def _catches(
    survey: RecoverySurvey, effects: FixedEffects, priors: Priors, found: "xr.Dataset"
) -> CoefficientDraws:
    """Take the baseline, which may have draws of its own, for one more coefficient."""
    matrix, coefficients = effects.identified.matrix, stacked(found, "coefficient")
    baseline = stacked(found, "baseline") if "baseline" in found else priors.baseline
    return CoefficientDraws(
        coefficients=np.column_stack([coefficients, np.broadcast_to(baseline, len(coefficients))]),
        matrix=ModelMatrix(
            coefficient=np.pad(matrix.coefficient, [(0, 1), (0, 0)], constant_values=matrix.size),
            loading=np.pad(matrix.loading, [(0, 1), (0, 0)], constant_values=1),
            size=matrix.size + 1,
        ),
        scale=survey.released * effects.status,
    )

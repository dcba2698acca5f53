"""The reference posterior of recovery rates: the log-linear model with vague priors."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from fishtally.adjustments.dispersion import NO_DISPERSION
from fishtally.errors import choose
from fishtally.estimands.recovery.estimate import recovery_estimate
from fishtally.estimands.recovery.formulas import parse, unmixed
from fishtally.estimands.recovery.layout import COUNTING, DIRECT
from fishtally.hierarchical.priors import Prior
from fishtally.hierarchical.recovery import direct
from fishtally.hierarchical.recovery.effects import FixedEffects, check_request, check_room
from fishtally.hierarchical.recovery.priors import Priors
from fishtally.results.estimate import Estimate
from fishtally.surveys.recovery import RecoverySurvey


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

    from fishtally.hierarchical.recovery.pooled import reference_model
    from fishtally.hierarchical.recovery.specification import RecoverySpecification
    from fishtally.hierarchical.workflow import infer

    settings, likelihood = Priors.given(priors), check_request(survey, likelihood)
    check_room(survey, draws)
    formula = unmixed(survey) if formula is None else formula
    terms = parse(formula, survey)
    effects, notes = FixedEffects.of(survey, terms), []
    if ((survey.fraction > 0) & ~effects.zero).sum() == len(effects.names):
        likelihood = "poisson"
        notes.append(NO_DISPERSION)

    build = partial(reference_model, survey, formula, settings, likelihood=likelihood)
    spec = RecoverySpecification(survey, settings, likelihood, build, effects.status)
    run = infer(
        spec,
        model=None,
        trace=trace,
        priors=None,
        covariates=None,
        draws=draws,
        seed=seed,
        progress=progress,
        sampler=sampler,
    )
    options = {"formula": formula, "likelihood": likelihood, "draws": draws, **(sampler or {})}
    fields = spec.with_predictions(run).fields(**options) | {"method": "posterior"}
    return recovery_estimate(survey, terms, distribution=spec.catches(run), notes=notes, **fields)

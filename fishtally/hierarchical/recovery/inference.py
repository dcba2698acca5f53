"""Fit the hierarchical model of recovery rates, or a user's version of it."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from fishtally.estimands.recovery.contrasts import chance_of_beating as chance_of_beating
from fishtally.estimands.recovery.contrasts import contrast as contrast
from fishtally.estimands.recovery.estimate import recovery_estimate
from fishtally.estimands.recovery.formulas import parse, with_factors, written
from fishtally.hierarchical.priors import Prior
from fishtally.hierarchical.recovery.effects import MixedEffects, check_request, check_room
from fishtally.hierarchical.recovery.priors import Priors
from fishtally.results.cells import By, resolve
from fishtally.results.estimate import Estimate
from fishtally.surveys.recovery import RecoverySurvey

if TYPE_CHECKING:
    import pymc as pm

    from fishtally.hierarchical.recovery.specification import RecoverySpecification


def fit(
    survey: RecoverySurvey,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    formula: str | None = None,
    likelihood: str = "quasi-poisson",
    covariates: By = None,
    factors: By = None,
    model: "pm.Model | None" = None,
    trace: Any = None,
    draws: int = 4000,
    seed: int | None = None,
    progress: bool = True,
    sampler: Mapping[str, Any] | None = None,
) -> Estimate:
    """Estimate recovery rates with partial pooling, and without assuming that groups are mixed.

    Parameters
    ----------
    survey, priors, formula, likelihood, covariates
        As in `model`.
    factors : list of str, optional
        With no formula: labels to add to the default one, so that their levels are not pooled.
    model, trace : optional
        Your own model to sample, or your own draws. Either needs ``log_rate``, which `observe`
        records. Without ``excess_dispersion``, its counts are taken to be Poisson.
    draws, seed, progress, sampler
        As in `posterior`.

    Returns
    -------
    Estimate
        Its trace has the pointwise log-likelihood and posterior predictive draws.
    """
    from fishtally.hierarchical.user_models import variables_of
    from fishtally.hierarchical.workflow import infer

    check_room(survey, draws)
    if formula is None and factors:
        formula = with_factors(survey, resolve(factors, survey.labels))
    given: dict[str, Any] = {"formula": formula, "likelihood": likelihood, "covariates": covariates}
    spec = specification(survey, priors, **given, variables=variables_of(model, trace))
    run = infer(
        spec,
        model=model,
        trace=trace,
        priors=priors,
        covariates=covariates,
        draws=draws,
        seed=seed,
        progress=progress,
        sampler=sampler,
    )
    fields = spec.with_predictions(run).fields(
        formula=formula or written(parse(None, survey)),
        likelihood=spec.likelihood,
        covariates=MixedEffects.of(survey, formula, covariates).covariates.names,
        draws=draws,
        **(sampler or {}),
    )
    return recovery_estimate(survey, None, distribution=spec.catches(run), **fields)


def specification(
    survey: RecoverySurvey,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    formula: str | None = None,
    likelihood: str = "quasi-poisson",
    covariates: By = None,
    variables: Collection[str] | None = None,
) -> "RecoverySpecification":
    """Describe a survey's model to the workflow. `variables` are those of a user's model."""
    from fishtally.hierarchical.recovery.pooled import model
    from fishtally.hierarchical.recovery.specification import RecoverySpecification

    priors, likelihood = Priors.given(priors), check_request(survey, likelihood)
    if variables is not None and "excess_dispersion" not in variables:
        likelihood = "poisson"
    options: dict[str, Any] = {
        "formula": formula,
        "likelihood": likelihood,
        "covariates": covariates,
    }
    return RecoverySpecification(
        survey, priors, likelihood, partial(model, survey, priors, **options)
    )

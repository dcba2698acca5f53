"""Fit the hierarchical model of recovery rates, or a user's version of it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fishtally.errors import InputError
from fishtally.estimands.recovery.estimate import recovery_estimate
from fishtally.estimands.recovery.formulas import parse, with_factors, written
from fishtally.estimands.recovery.layout import CoefficientDraws
from fishtally.estimands.recovery.matrices import ModelMatrix
from fishtally.hierarchical.draws import stacked
from fishtally.hierarchical.priors import Prior
from fishtally.hierarchical.recipes import Recipe
from fishtally.hierarchical.recovery.effects import MixedEffects, check_request
from fishtally.hierarchical.recovery.prediction import check_room, group_rates, trace_groups
from fishtally.hierarchical.recovery.priors import Priors
from fishtally.results.cells import By, resolve
from fishtally.results.estimate import Estimate
from fishtally.surveys.recovery import RecoverySurvey

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr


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
        Your own model to sample, or your own draws. Either needs the variable ``log_rate``, and
        ``excess_dispersion`` unless `likelihood` is ``poisson``.
    draws, seed, progress, sampler
        As in `posterior`.

    Returns
    -------
    Estimate
        Its trace has the pointwise log-likelihood and posterior predictive draws.
    """
    from fishtally.hierarchical import workflow_old as workflow

    settings, likelihood = Priors.given(priors), check_request(survey, likelihood)
    check_room(survey, draws)
    if formula is None and factors:
        formula = with_factors(survey, resolve(factors, survey.labels))
    plan = recipe(survey, settings, formula=formula, likelihood=likelihood, covariates=covariates)
    run = workflow.infer(
        plan,
        model=model,
        trace=trace,
        priors=priors,
        covariates=covariates,
        draws=draws,
        seed=seed,
        progress=progress,
        sampler=sampler,
    )
    if likelihood == "poisson" and "excess_dispersion" in run.groups["posterior"]:
        raise InputError("The likelihood is not poisson. Give fit the likelihood that model had.")
    catches = _catches(survey, run.groups["posterior"])
    options = {
        "formula": formula or written(parse(None, survey)),
        "likelihood": likelihood,
        "covariates": MixedEffects.of(survey, formula, covariates).covariates.names,
        "draws": draws,
    }
    return recovery_estimate(
        survey,
        None,
        distribution=catches,
        options=workflow.settings(settings, model, trace, **options, **(sampler or {})),
        **workflow.record(run, plan, **trace_groups(survey, run, catches, likelihood)),
    )


def recipe(
    survey: RecoverySurvey,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    formula: str | None = None,
    likelihood: str = "quasi-poisson",
    covariates: By = None,
) -> Recipe:
    """Describe a survey's model to the shared workflow."""
    from fishtally.hierarchical.recovery.collapsed import twin
    from fishtally.hierarchical.recovery.pooled import model, observation_model

    settings, likelihood = Priors.given(priors), check_request(survey, likelihood)
    effects = MixedEffects.of(survey, formula, covariates)
    return Recipe(
        readable=lambda: model(
            survey, settings, formula=formula, likelihood=likelihood, covariates=covariates
        ),
        sampled=lambda: twin(survey, effects, settings, likelihood),
        observed=lambda: observation_model(survey, effects, likelihood),
        needs=("log_rate",) if likelihood == "poisson" else ("log_rate", "excess_dispersion"),
        hyperparameters=("sd", "covariate_effect"),
        estimand=lambda posterior, _: group_rates(survey, posterior, _catches(survey, posterior)),
        labels=lambda: {"recovered": survey.recoveries[survey.labels]},
        unit="code",
        poolings={"complete pooling": {"sd": 0.0}, "no pooling": {"sd": 3.0}},
        completes=False,
        redrawn=("rate",),
    )


def _catches(survey: RecoverySurvey, posterior: "xr.Dataset") -> CoefficientDraws:
    """Take each cell's whole log rate for its one coefficient, whatever it is made of."""
    cells = len(survey.recovered)
    each = ModelMatrix(coefficient=np.arange(cells)[None], loading=np.ones((1, cells)), size=cells)
    log_rate = stacked(posterior, "log_rate").reshape(-1, cells)
    return CoefficientDraws(coefficients=log_rate, matrix=each, scale=survey.released)

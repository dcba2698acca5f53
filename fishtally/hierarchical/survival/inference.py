"""Fit the hierarchical model of survival, or a user's version of it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fishtally import limits
from fishtally._notes import Note
from fishtally.adjustments.code_spread import LARGEST_CV, Widened
from fishtally.estimands.survival.estimate import FIXED, survival_estimate
from fishtally.estimands.survival.layout import Returns, brood_names
from fishtally.hierarchical.draws import by_chain, stacked
from fishtally.hierarchical.priors import Prior
from fishtally.hierarchical.recipes import Recipe
from fishtally.hierarchical.survival.effects import Codes
from fishtally.hierarchical.survival.prediction import SharedOut
from fishtally.hierarchical.survival.priors import Priors
from fishtally.results.cells import By
from fishtally.results.estimate import Estimate
from fishtally.surveys.survival import SurvivalSurvey

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr


def fit(
    survey: SurvivalSurvey,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    fixed_codes: bool = False,
    covariates: By = None,
    model: "pm.Model | None" = None,
    trace: Any = None,
    draws: int = 4000,
    seed: int | None = None,
    progress: bool = True,
    sampler: Mapping[str, Any] | None = None,
) -> Estimate:
    """Estimate survival with partial pooling of codes and of broods.

    Parameters
    ----------
    survey, priors, covariates
        As in `model`.
    fixed_codes : bool
        As in the closed form.
    model, trace : optional
        Your own model to sample, or your own draws. Either needs ``log_rate`` and ``code_sd``.
    draws : int
        Posterior draws over all chains.
    seed, progress, sampler
        For `fishtally.hierarchical.sampling.sample`; `sampler` is a dict of its further options.
    """
    from fishtally.hierarchical import workflow_old as workflow

    limits.check_draws(draws, 4 * len(survey.releases))
    settings, codes = Priors.given(priors), Codes.of(survey, covariates)
    plan = recipe(survey, settings, fixed_codes=fixed_codes, covariates=covariates)
    given = {"model": model, "trace": trace, "priors": priors, "covariates": covariates}
    run = workflow.infer(plan, **given, draws=draws, seed=seed, progress=progress, sampler=sampler)
    fish = _fish(survey, codes, run.groups["posterior"], run.seed, fixed_codes)
    spread = (
        f"Replicate codes differ in survival by a CV of about {np.median(fish.cv):.2f} in the "
        "hierarchical model. Its intervals allow for that, unless by cohort."
    )
    options = {"fixed_codes": fixed_codes, "covariates": codes.effects.covariates.names}
    return survival_estimate(
        survey,
        distribution=fish,
        notes=[FIXED if fixed_codes else Note.routine("code-spread", spread)],
        options=workflow.settings(
            settings, model, trace, **options, draws=draws, **(sampler or {})
        ),
        **workflow.record(run, plan),
    )


def recipe(
    survey: SurvivalSurvey,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    fixed_codes: bool = False,
    covariates: By = None,
) -> Recipe:
    """Describe a survey's model to the shared workflow."""
    from fishtally.hierarchical.survival.pooled import model, model_of_tags, observation_model

    settings, codes = Priors.given(priors), Codes.of(survey, covariates)

    def survival(posterior: "xr.Dataset", seed: int) -> "xr.Dataset":
        broods = Returns(survey=survey).group(["brood_year"])
        known = np.isfinite(broods.divisor)
        fish = _fish(survey, codes, posterior, seed, fixed_codes).tally(broods).draws
        rates = (np.asarray(fish) / broods.divisor)[:, known]
        return by_chain(posterior, "survival", rates, brood=list(brood_names(broods)[known]))

    return Recipe(
        readable=lambda: model(survey, settings, covariates=covariates),
        sampled=lambda: model_of_tags(codes, settings),
        observed=lambda: observation_model(codes),
        needs=("log_rate", "code_sd"),
        hyperparameters=("sd", "covariate_effect"),
        estimand=survival,
        labels=lambda: {"recovered": codes.recovery.recoveries[codes.recovery.labels]},
        unit="code",
        poolings={"complete pooling": {"sd": 0.0}, "no pooling": {"sd": 3.0}},
        completes=False,
        redrawn=("survival", "raw_luck"),
    )


def _fish(
    survey: SurvivalSurvey, codes: Codes, posterior: "xr.Dataset", seed: int, fixed_codes: bool
) -> Widened:
    log_rate = stacked(posterior, "log_rate")[..., 0]
    tags = np.zeros((len(log_rate), len(survey.releases)))
    tags[:, codes.rows] = codes.recovery.exposure * np.exp(log_rate)
    cv = np.minimum(np.sqrt(np.expm1(stacked(posterior, "code_sd") ** 2)), LARGEST_CV)
    return Widened(own=SharedOut.of(survey, tags, seed), cv=cv * (not fixed_codes), seed=seed)

"""Fit the hierarchical model of survival, or a user's version of it."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fishtally import limits
from fishtally._notes import Note
from fishtally.adjustments.code_spread import LARGEST_CV, Widened
from fishtally.estimands.survival.estimate import FIXED, survival_estimate
from fishtally.estimands.survival.layout import Returns
from fishtally.hierarchical.covariates import Covariates
from fishtally.hierarchical.priors import Prior
from fishtally.hierarchical.survival.effects import Codes
from fishtally.hierarchical.survival.prediction import SharedOut
from fishtally.hierarchical.survival.priors import Priors
from fishtally.results.cells import By
from fishtally.results.estimate import Estimate
from fishtally.surveys.survival import SurvivalSurvey

if TYPE_CHECKING:
    import pymc as pm

    from fishtally.hierarchical.survival.specification import SurvivalSpecification
    from fishtally.hierarchical.workflow import Inference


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
        Your own model to sample, or your own draws. Either needs ``log_rate``, which `observe`
        records. Without ``code_sd``, its codes are fixed.
    draws : int
        Posterior draws over all chains.
    seed, progress, sampler
        For `fishtally.hierarchical.sampling.sample`; `sampler` is a dict of its further options.
    """
    from fishtally.hierarchical.user_models import variables_of
    from fishtally.hierarchical.workflow import infer

    limits.check_draws(draws, 4 * len(survey.releases))
    spec = specification(
        survey, priors, covariates=covariates, variables=variables_of(model, trace)
    )
    given = {"model": model, "trace": trace, "priors": priors, "covariates": covariates}
    run = infer(spec, **given, draws=draws, seed=seed, progress=progress, sampler=sampler)
    fish, fixed_codes = _fish(spec, run), fixed_codes or "code_sd" not in spec.needs
    if run.source:
        broods = Returns(survey=survey).group(["brood_year"])
        rates = np.asarray(fish.tally(broods).draws) / broods.divisor
        run.require_same("survival", rates[:, np.isfinite(broods.divisor)])
    spread = (
        f"Replicate codes differ in survival by a CV of about {np.median(fish.cv):.2f} in the "
        "hierarchical model. Its intervals allow for that, unless by cohort."
    )
    options = {"fixed_codes": fixed_codes, "covariates": spec.covariates, "draws": draws}
    return survival_estimate(
        survey,
        distribution=replace(fish, cv=fish.cv * (not fixed_codes)),
        notes=[FIXED if fixed_codes else Note.routine("code-spread", spread)],
        **run.fields(**options, **(sampler or {})),
    )


def specification(
    survey: SurvivalSurvey,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    covariates: By = None,
    variables: Collection[str] | None = None,
) -> "SurvivalSpecification":
    """Describe a survey's model to the workflow. `variables` are those of a user's model."""
    from fishtally.hierarchical.survival.specification import SurvivalSpecification

    codes = Codes.of(survey)
    names = Covariates.of(covariates, codes=codes.table).names
    return SurvivalSpecification(survey, Priors.given(priors), codes, names, variables)


def _fish(spec: "SurvivalSpecification", run: "Inference") -> Widened:
    log_rate = run.values("log_rate")[..., 0]
    tags = np.zeros((len(log_rate), len(spec.survey.releases)))
    tags[:, spec.codes.rows] = spec.codes.exposure * np.exp(log_rate)
    cv = np.minimum(np.sqrt(np.expm1(run.values("code_sd", 0.0) ** 2)), LARGEST_CV)
    return Widened(own=SharedOut.of(spec.survey, tags, run.stream), cv=cv, seed=run.stream)

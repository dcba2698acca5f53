"""Fit the hierarchical model of hatchery-origin spawners, or a user's version of it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats
from fishtally._notes import Note
from fishtally.errors import InputError
from fishtally.estimands.hatchery.draws import weighted_draws
from fishtally.estimands.hatchery.estimate import hatchery_estimate, obstacles
from fishtally.estimands.hatchery.layout import Shares
from fishtally.hierarchical.hatchery.effects import covariates_of, order_in_time
from fishtally.hierarchical.hatchery.priors import Priors
from fishtally.hierarchical.priors import Prior
from fishtally.results.cells import By
from fishtally.results.estimate import Estimate
from fishtally.surveys.hatchery import HatcherySurvey
from fishtally.surveys.hatchery.shares import cells

if TYPE_CHECKING:
    import pymc as pm

    from fishtally.hierarchical.hatchery.specification import HatcherySpecification

_UNIDENTIFIED = (
    "The data cannot identify the total, so it rests on the prior and on any other samples"
)


def fit(
    survey: HatcherySurvey,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    trend: str | bool = True,
    covariates: By = None,
    numbers: bool = False,
    model: "pm.Model | None" = None,
    trace: Any = None,
    draws: int = 4000,
    seed: int | None = None,
    progress: bool = True,
    sampler: Mapping[str, Any] | None = None,
) -> Estimate:
    """Estimate the shares with partial pooling across samples, such as years or reaches.

    Parameters
    ----------
    survey, priors, trend, covariates
        As in `model`.
    numbers : bool
        Give numbers of hatchery and wild spawners, from each sample's ``spawners``.
    model, trace : optional
        Your own model to sample, or your own draws. Either needs the variable ``proportion``.
    draws : int
        Posterior draws over all chains.
    seed, progress, sampler
        For `fishtally.hierarchical.sampling.sample`; `sampler` is a dict of its further options.

    Returns
    -------
    Estimate
        Its trace has the log-likelihood of each sample, for ``arviz.loo``.
    """
    from fishtally.hierarchical.hatchery.pooled import listed
    from fishtally.hierarchical.workflow import infer

    own = model is not None or trace is not None
    if own and trend is not True:
        raise InputError("A model or a trace has its own trend. Give that to `model`, not here.")
    spec, present = (
        specification(survey, priors, trend=trend, covariates=covariates),
        listed(survey),
    )
    limits.check_draws(draws, present.size)
    layout = Shares.of(survey, numbers, predicts=True)
    # A few samples leave the spreads open, and longer steps often diverge.
    tuning = {"target_accept": 0.95, **(sampler or {})}
    run = infer(
        spec,
        model=model,
        trace=trace,
        priors=priors,
        covariates=covariates,
        draws=draws,
        seed=seed,
        progress=progress,
        sampler=tuning,
    )
    shares = _checked(present, run.values("proportion"))
    run.require_same("hatchery_share", shares[..., :-1].sum(axis=-1))
    rng = np.random.default_rng(run.stream)
    options = {} if own else {"trend": spec.trend or False, "covariates": spec.covariates}
    pooling = [] if own else [Note.scope("pooling", _pooling_note(survey, spec.trend))]
    return hatchery_estimate(
        survey,
        layout,
        [*obstacles(survey, _UNIDENTIFIED), *pooling],
        distribution=weighted_draws(rng, survey, layout, shares[:, *cells(survey)]),
        **run.fields(draws=draws, **options, **tuning),
    )


def specification(
    survey: HatcherySurvey,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    trend: str | bool = True,
    covariates: By = None,
) -> "HatcherySpecification":
    """Describe a survey's model to the workflow."""
    from fishtally.hierarchical.hatchery.specification import HatcherySpecification

    column, names = order_in_time(survey, trend)[0], covariates_of(survey, covariates).names
    return HatcherySpecification(survey, Priors.given(priors), column, names)


def _checked(present: Floats, shares: Floats) -> Floats:
    """Refuse draws that are not shares of the spawners."""
    strays = shares[:, present == 0]
    if (shares < -1e-9).any() or (strays > 1e-6).any() or not np.allclose(shares.sum(axis=-1), 1):
        raise InputError(
            "In every draw, a sample's 'proportion' must add up to 1, wild fish included, with "
            "nothing below 0 and nothing for a hatchery that it does not list. Check the model."
        )
    return shares


def _pooling_note(survey: HatcherySurvey, trend: str | None) -> str:
    if len(survey.samples) == 1:
        return (
            "With one sample there is nothing to pool: this differs from posterior only in its "
            "prior."
        )
    if trend:
        return (
            f"The share follows a trend in time, with the column {trend!r} as the time. "
            "For none, give the option trend=False."
        )
    return (
        "The samples were pooled in no order. For a trend in time, give them a numeric column "
        "'year' with three or more years, or name a column with the option trend."
    )

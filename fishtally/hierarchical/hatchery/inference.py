"""Fit the hierarchical model of hatchery-origin spawners, or a user's version of it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats
from fishtally._notes import Note
from fishtally.errors import InputError
from fishtally.estimands.hatchery.estimate import hatchery_estimate, obstacles
from fishtally.hierarchical.draws import by_chain, stacked
from fishtally.hierarchical.hatchery.counts import SAMPLE, Counts
from fishtally.hierarchical.hatchery.priors import Priors
from fishtally.hierarchical.hatchery.terms import Terms
from fishtally.hierarchical.priors import Prior
from fishtally.hierarchical.recipes import Recipe
from fishtally.results.cells import By
from fishtally.results.distributions import Draws
from fishtally.results.estimate import Estimate
from fishtally.surveys.hatchery import HatcherySurvey

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

_UNIDENTIFIED = (
    "The data cannot identify the total, so it rests on the prior and on any other samples"
)


def fit(
    survey: HatcherySurvey,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    trend: str | bool = True,
    covariates: By = None,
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
    from fishtally.hierarchical import workflow_old as workflow

    own = model is not None or trace is not None
    if own and trend is not True:
        raise InputError("A model or a trace has its own trend. Give that to `model`, not here.")
    settings, terms = Priors.given(priors), Terms.of(survey, trend, covariates)
    limits.check_draws(draws, terms.counts.listed.size)
    # A few samples leave the spreads open, and longer steps often diverge.
    tuning = {"target_accept": 0.95, **(sampler or {})}
    counts, plan = terms.counts, _recipe(survey, settings, terms)
    run = workflow.infer(
        plan,
        model=model,
        trace=trace,
        priors=priors,
        covariates=covariates,
        draws=draws,
        seed=seed,
        progress=progress,
        sampler=tuning,
    )
    shares = run.values("proportion")
    fish = shares[:, *counts.cells] * survey.samples["carcasses"].to_numpy()[survey.cell_sample]
    pointwise = run.pointwise(
        "carcasses", counts.log_likelihood(shares), **{SAMPLE: counts.coords[SAMPLE]}
    )
    options = {} if own else {"trend": terms.trend or False, "covariates": terms.covariates.names}
    pooling = [] if own else [Note.scope("pooling", _pooling_note(terms))]
    return hatchery_estimate(
        survey,
        [*obstacles(survey, _UNIDENTIFIED), *pooling],
        distribution=Draws(values=fish),
        options=workflow.settings(settings, model, trace, draws=draws, **options, **tuning),
        **workflow.record(run, plan, log_likelihood=pointwise),
    )


def recipe(
    survey: HatcherySurvey,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    trend: str | bool = True,
    covariates: By = None,
) -> Recipe:
    """Describe a survey's model to the shared workflow."""
    return _recipe(survey, Priors.given(priors), Terms.of(survey, trend, covariates))


def _recipe(survey: HatcherySurvey, priors: Priors, terms: Terms) -> Recipe:
    from fishtally.hierarchical.hatchery.pooled import model, observation_model

    def readable() -> "pm.Model":
        return model(survey, priors, trend=terms.trend or False, covariates=terms.covariates.names)

    def sampled() -> "pm.Model":
        built = readable()
        built.check_bounds = False  # Only an edit could break them, and checking takes time.
        return built

    def totals(posterior: "xr.Dataset", _: int) -> "xr.Dataset":
        shares = _checked(terms.counts, stacked(posterior, "proportion"))
        samples = {SAMPLE: terms.counts.coords[SAMPLE]}
        return by_chain(posterior, "hatchery_share", shares[..., :-1].sum(axis=-1), **samples)

    steady = {"drift": 0.0, "trend_sd": 0.0} if terms.trend else {}
    labels = survey.samples[survey.sample_labels].rename(columns={"sample": SAMPLE})
    return Recipe(
        readable=readable,
        sampled=sampled,
        observed=lambda: observation_model(terms.counts),
        needs=("proportion",),
        hyperparameters=("hatchery_effect", "covariate_effect", "proportion"),
        estimand=totals,
        labels=lambda: {"carcasses": labels},
        unit=SAMPLE,
        poolings={
            "complete pooling": {"sample_sd": 0.0, "mix_sd": 0.0, **steady},
            "no pooling": {"sample_sd": 3.0, "mix_sd": 3.0, **steady},
        },
        completes=False,
        renamed={SAMPLE: "sample"},
    )


def _checked(counts: Counts, shares: Floats) -> Floats:
    """Refuse draws that are not shares of the spawners."""
    strays = shares[:, counts.listed == 0]
    if (shares < 0).any() or (strays > 1e-6).any() or not np.allclose(shares.sum(axis=-1), 1):
        raise InputError(
            "In every draw, a sample's 'proportion' must add up to 1, wild fish included, with "
            "nothing below 0 and nothing for a hatchery that it does not list. Check the model."
        )
    return shares


def _pooling_note(terms: Terms) -> str:
    if len(terms.time) == 1:
        return (
            "With one sample there is nothing to pool: this differs from posterior only in its "
            "prior."
        )
    if terms.trend:
        return (
            f"The share follows a trend in time, with the column {terms.trend!r} as the time. "
            "For none, give the option trend=False."
        )
    return (
        "The samples were pooled in no order. For a trend in time, give them a numeric column "
        "'year' with three or more years, or name a column with the option trend."
    )

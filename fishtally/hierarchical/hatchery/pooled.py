"""Partial pooling of the hatchery share, and of the mix of hatcheries, across samples."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fishtally._arrays import Floats
from fishtally.estimands.hatchery.estimate import hatchery_estimate, obstacles
from fishtally.hierarchical.coordinates import normal_effects
from fishtally.hierarchical.hatchery.likelihood import Counts
from fishtally.hierarchical.priors import PriorScales
from fishtally.hierarchical.sampling import sample
from fishtally.results.distributions import Draws
from fishtally.results.estimate import POSTERIOR, Estimate
from fishtally.surveys.hatchery import HatcherySurvey

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True, kw_only=True)
class Priors(PriorScales):
    """The priors of the hierarchical model.

    Attributes
    ----------
    intercept_mean, intercept_sd : float
        Normal prior on the log odds that a spawner of a typical sample is of hatchery origin.
    sample_sd : float
        Half-normal prior on the standard deviation of those log odds between samples.
    hatchery_sd : float
        Normal prior on each hatchery's typical log weight among the hatchery fish.
    mix_sd : float
        Half-normal prior on the standard deviation of a log weight between samples.
    """

    intercept_mean: float = 0.0
    intercept_sd: float = 2.0
    sample_sd: float = 1.0
    hatchery_sd: float = 2.0
    mix_sd: float = 1.0


def model(survey: HatcherySurvey, priors: Priors | Mapping[str, float] | None = None) -> "pm.Model":
    """Build the hierarchical model, whose likelihood is that of equation 2.

    A sample's total has log odds ``log_odds`` ~ Normal(``intercept``, ``sample_sd``). It is shared
    among the sample's hatcheries in proportion to exp(``log_weight``), with ``log_weight`` ~
    Normal(``hatchery_effect``, ``mix_sd``). ``proportion`` holds the shares that result.

    Parameters
    ----------
    survey : HatcherySurvey
    priors : Priors or dict, optional
    """
    from fishtally._compat import pm, pt

    settings, counts = Priors.given(priors), Counts.of(survey)
    rough, listed = counts.rough_shares(), counts.listed[:, :-1]
    wild, tags = rough[:, -1], counts.tags[:, :-1]
    known = tags.sum(axis=1) + counts.untraced[:, [0, 2]].sum(axis=1)
    mix = rough[:, :-1] / (1 - wild[:, None])
    identified = [s.releases.estimable(s.n1, s.n2) for _, s in survey.parts]
    with pm.Model(coords=counts.coords, check_bounds=False) as built:
        intercept = pm.Normal("intercept", settings.intercept_mean, settings.intercept_sd)
        sample_sd = pm.HalfNormal("sample_sd", settings.sample_sd)
        effect = pm.Normal("hatchery_effect", 0, settings.hatchery_sd, dims="hatchery")
        mix_sd = pm.HalfNormal("mix_sd", settings.mix_sd)

        guess = pm.Data("rough_log_odds", np.log((1 - wild) / wild))
        information = known * wild**2 / (wild + (1 - wild) / 2) * np.where(identified, 0.7, 0.1)
        log_odds = _normal("log_odds", intercept, sample_sd, guess, information, ("sample",))
        # The data fix only the differences of a sample's log weights, so the guess floats.
        guess = pm.Data("rough_log_weight", np.log(np.where(listed > 0, mix, 1.0)))
        guess += (pm.Data("rough_mix", mix) * (effect - guess)).sum(axis=1, keepdims=True)
        dims = ("sample", "hatchery")
        log_weight = _normal("log_weight", effect, mix_sd, guess, tags * (1 - mix), dims)

        weight = pt.exp(log_weight) * pm.Data("listed", listed)
        hatcheries = pt.sigmoid(log_odds)[:, None] * weight / weight.sum(axis=1, keepdims=True)
        counts.observe(pt.concatenate([hatcheries, pt.sigmoid(-log_odds)[:, None]], axis=1))
    return built


def _normal(
    name: str, mean: Any, sd: Any, guess: Any, information: Floats, dims: tuple[str, ...]
) -> Any:
    """Add a Normal(mean, sd) variable. The guess and its information only guide the sampler."""
    from fishtally._compat import pm

    precision, start = pm.Data(f"{name}_information", information), np.zeros(information.shape)
    effect = normal_effects(name, sd, precision, mean - guess, dims=dims, initval=start)
    return pm.Deterministic(name, mean + effect, dims=dims)


def fit(
    survey: HatcherySurvey,
    priors: Priors | Mapping[str, float] | None = None,
    *,
    draws: int = 4000,
    seed: int | None = None,
    progress: bool = True,
    sampler: Mapping[str, Any] | None = None,
) -> Estimate:
    """Estimate the shares with partial pooling across samples, such as years or reaches.

    Parameters
    ----------
    survey, priors
        As in `model`.
    draws : int
        Posterior draws over all chains.
    seed, progress, sampler
        For `fishtally.hierarchical.sampling.sample`; `sampler` is a dict of its further options.

    Returns
    -------
    Estimate
        Its trace has the log-likelihood of each sample, for ``arviz.loo``.
    """
    settings, counts = Priors.given(priors), Counts.of(survey)
    # A few samples leave the spreads open, and longer steps often diverge.
    options = {"target_accept": 0.95, **(sampler or {})}
    run = sample(model(survey, settings), draws=draws, seed=seed, progress=progress, **options)
    shares = run.values("proportion")
    fish = shares[:, *counts.cells] * survey.samples["carcasses"].to_numpy()[survey.cell_sample]
    pointwise = run.pointwise(
        "carcasses", counts.log_likelihood(shares), sample=counts.coords["sample"]
    )
    alone = (
        "With one sample there is nothing to pool: this differs from posterior only in its prior."
    )
    verdict = (
        "The data cannot identify the total, so it rests on the prior and on any other samples"
    )
    return hatchery_estimate(
        survey,
        [alone] if len(survey.samples) == 1 else [],
        method="hierarchical",
        distribution=Draws(values=fish),
        intervals=POSTERIOR,
        seed=run.seed,
        diagnostics=run.diagnostics,
        trace_groups={**run.groups, "log_likelihood": pointwise},
        options={"draws": draws, "priors": asdict(settings), **options},
        doubts=obstacles(survey, verdict),
    )

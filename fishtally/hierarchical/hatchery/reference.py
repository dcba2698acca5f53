"""The reference posterior of hatchery-origin spawners: each sample alone, with little prior."""

from typing import TYPE_CHECKING

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats
from fishtally._random import settle_seed
from fishtally.estimands.hatchery.estimate import hatchery_estimate, obstacles
from fishtally.hierarchical.hatchery.chains import draw_shares, worst
from fishtally.results.distributions import Draws
from fishtally.results.estimate import POSTERIOR, Estimate
from fishtally.surveys.hatchery import HatcherySurvey

if TYPE_CHECKING:
    import pymc as pm


def prior_fish(hatcheries: int) -> Floats:
    """Spread half a fish over the hatcheries, so that their number leaves the total alone."""
    return np.append(np.full(hatcheries, 0.5 / hatcheries), 0.5)


def posterior(survey: HatcherySurvey, *, draws: int = 4000, seed: int | None = None) -> Estimate:
    """Draw each sample's shares under a Dirichlet prior worth one fish, half of it wild.

    The draws come from Markov chains in NumPy, thinned until they are nearly independent, so
    nothing is compiled. The chains are checked as those of NUTS are, and run longer if they fall
    short. `reference_model` is the same posterior in PyMC.

    Parameters
    ----------
    survey : HatcherySurvey
    draws : int
    seed : int, optional
    """
    limits.check_draws(draws, len(survey.hatcheries) + 1)
    seed = settle_seed(seed)
    rng = np.random.default_rng(survey.stream(seed))
    values = np.empty((draws, len(survey.hatcheries)))
    checks = []
    for rows, sample in survey.parts:
        shares, check = draw_shares(rng, sample, prior_fish(len(sample.tags)), draws)
        values[:, rows] = shares[:, :-1] * sample.carcasses
        checks.append(check)
    return hatchery_estimate(
        survey,
        method="posterior",
        distribution=Draws(values=values),
        intervals=POSTERIOR,
        seed=seed,
        options={"draws": draws},
        diagnostics=worst(checks),
        notes=obstacles(survey, "The data cannot identify the total, so it rests on the prior"),
    )


def reference_model(survey: HatcherySurvey) -> "pm.Model":
    """Build the model of `posterior` in PyMC. Its variable ``proportion`` holds the shares."""
    from fishtally._compat import pm
    from fishtally.hierarchical.hatchery.observation import SAMPLE, observe
    from fishtally.hierarchical.hatchery.pooled import coordinates, listed

    present = listed(survey)
    fish = np.ones(present.shape)
    for row, origins in zip(fish, present > 0, strict=True):
        row[origins] = prior_fish(origins.sum() - 1)
    with pm.Model(coords=coordinates(survey), check_bounds=False, model=None) as model:
        # Gammas over their sum are Dirichlet, and let each sample have its own hatcheries.
        weight = pm.Gamma("weight", fish, 1, dims=(SAMPLE, "origin")) * present
        shares = weight / weight.sum(axis=1, keepdims=True)
        observe(survey, pm.Deterministic("proportion", shares, dims=(SAMPLE, "origin")))
    return model

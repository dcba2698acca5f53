"""The reference posterior of hatchery-origin spawners: each sample alone, with little prior."""

from typing import TYPE_CHECKING

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats, ratio
from fishtally._notes import Note
from fishtally._random import settle_seed
from fishtally.estimands.hatchery.draws import weighted_draws
from fishtally.estimands.hatchery.estimate import hatchery_estimate, obstacles
from fishtally.estimands.hatchery.layout import Shares
from fishtally.hierarchical.hatchery.chains import draw_shares, worst
from fishtally.results.estimate import POSTERIOR, Estimate
from fishtally.surveys.hatchery import HatcherySurvey

if TYPE_CHECKING:
    import pymc as pm

_SLIGHT = 0.5  # Standard errors. A shift so small leaves a 90% interval covering 0.86.


def prior_fish(hatcheries: int) -> Floats:
    """Spread half a fish over the hatcheries, so that their number leaves the total alone."""
    return np.append(np.full(hatcheries, 0.5 / hatcheries), 0.5)


def posterior(
    survey: HatcherySurvey, *, draws: int = 4000, seed: int | None = None, numbers: bool = False
) -> Estimate:
    """Draw each sample's shares under a Dirichlet prior worth one fish, half of it wild.

    The draws come from Markov chains in NumPy, thinned until they are nearly independent, so
    nothing is compiled. The chains are checked as those of NUTS are, and run longer if they fall
    short. `reference_model` is the same posterior in PyMC.

    An estimated mark fraction is drawn from its inspected fish alone, under Jeffreys' prior. In
    `reference_model` the carcasses revise it too, and so do the priors of all its samples.

    Parameters
    ----------
    survey : HatcherySurvey
    draws : int
    seed : int, optional
    numbers : bool
        Give numbers of hatchery and wild spawners, from each sample's ``spawners``.
    """
    limits.check_draws(draws, len(survey.hatcheries) + 1)
    seed = settle_seed(seed)
    rng = np.random.default_rng(survey.stream(seed))
    layout, marks = Shares.of(survey, numbers), None
    if found := survey.inspections:
        shape = (draws, len(found.fish))
        marks = found.by_row(rng.beta(found.marked + 0.5, found.fish - found.marked + 0.5, shape))
    values = np.full((draws, len(survey.hatcheries)), np.nan)
    checks = []
    for rows, sample in survey.parts:
        if sample.carcasses:
            own = None if marks is None else marks[:, rows]
            shares, check = draw_shares(rng, sample, prior_fish(len(sample.tags)), draws, own)
            values[:, rows] = shares[:, :-1]
            checks.append(check)
    return hatchery_estimate(
        survey,
        layout,
        method="posterior",
        distribution=weighted_draws(rng, survey, layout, values),
        intervals=POSTERIOR,
        seed=seed,
        options={"draws": draws},
        diagnostics=worst(checks),
        notes=[
            *obstacles(survey, "The data cannot identify the total, so it rests on the prior"),
            *_pull_on_the_sum(survey, layout, values),
        ],
    )


def _pull_on_the_sum(survey: HatcherySurvey, layout: Shares, values: Floats) -> list[Note]:
    """Warn where the samples' priors, which are each slight, together move their sum."""
    totals = np.column_stack([values[:, rows].sum(axis=1) for rows, _ in survey.parts])
    mean, variance = totals.mean(axis=0), totals.var(axis=0)
    pull = np.nansum(layout.weight * ratio(variance * (0.5 - mean), mean * (1 - mean), 0.0))
    sd = np.sqrt(np.nansum(layout.weight**2 * variance))
    if len(mean) == 1 or abs(pull) <= _SLIGHT * sd:
        return []
    text = (
        f"Each sample's prior is worth one fish. Over all {len(mean)} they move the sum towards a "
        f"half by {abs(pull) / sd:.1f} standard errors. For sums, use closed-form or hierarchical."
    )
    return [Note.warning("priors-add-up", text)]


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

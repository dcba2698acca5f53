"""The hierarchical model's parentage: which release groups the unmarked hatchery fish are from."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fishtally.estimands.escapement.layout import Run
from fishtally.hierarchical.coordinates import normal_effects
from fishtally.hierarchical.escapement.effects import walk
from fishtally.hierarchical.escapement.priors import Priors
from fishtally.hierarchical.escapement.stage_draws import Releases
from fishtally.hierarchical.variables import normal

_CELL = ("stratum", "release_group")


def pooled_releases(run: Run, priors: Priors) -> Any:
    """Add the fish ``assigned`` to each release group. Give each stratum's siblings per such fish.

        log mean_sj = effect_j + trend_sj + log tag_rate_j
        assigned_s ~ DirichletMultinomial(concentration x mean_s)

    A fish of a group with tag rate g has 1/g - 1 untagged siblings, which pass for wild.
    """
    releases = Releases.of(run)
    if not releases.pooled:
        return pt.full((len(run.count),), (1 / releases.tag_rate - 1).sum())
    pm.modelcontext(None).add_coord("release_group", releases.names)
    tag_rate = pm.Data("tag_rate", releases.tag_rate, dims="release_group")
    log = normal("log_release_concentration", priors.concentration_mean, priors.concentration_sd)
    mean = pt.special.softmax(_log_shares(releases, priors) + pt.log(tag_rate), axis=-1)
    alpha = pm.Deterministic("release_alpha", mean / (pt.exp(-log) + 1e-7), dims=_CELL)
    updated = alpha + pt.zeros(releases.counts.shape)[releases.rows].set(_observe(run, alpha))
    return (updated * (1 / tag_rate - 1)).sum(axis=1) / updated.sum(axis=1)


def _log_shares(releases: Releases, priors: Priors) -> Any:
    """Give each group a level against the commonest, and a random walk. The walks share a scale."""
    season, fish = releases.counts.sum(axis=0), releases.counts.sum(axis=1, dtype=float)
    walks = [walk(own, fish, own.sum() / fish.sum()) for own in releases.counts.T]
    basis, information = (np.stack(x, axis=-1) for x in zip(*walks, strict=True))
    others = pm.Data("design_release_others", 1.0 * (np.arange(len(season)) != season.argmax()))
    level = normal("release_effect", 0, priors.level_sd, dims="release_group") * others
    sd = pt.exp(normal("log_release_trend_sd", priors.trend_mean, priors.trend_sd))
    told = pm.Data("design_release_information", information)
    wave = normal_effects("release_trend", sd, told, dims=("wave", "release_group"))
    return level + (pm.Data("design_release_basis", basis) * wave).sum(axis=1)


def given_releases(run: Run) -> None:
    """Add the assigned fish alone, to predict them from anybody's draws of ``release_alpha``."""
    if (releases := Releases.of(run)).pooled:
        pm.modelcontext(None).add_coord("release_group", releases.names)
        pm.Data("tag_rate", releases.tag_rate, dims="release_group")
        _observe(run, pm.Flat("release_alpha", dims=_CELL))


def _observe(run: Run, alpha: Any) -> Any:
    releases = Releases.of(run)
    first = "stratum" if len(releases.rows) == len(run.strata) else "assigned_stratum"
    pm.modelcontext(None).add_coord(first, [run.strata[row] for row in releases.rows])
    counts, dims = releases.counts[releases.rows], (first, "release_group")
    size = pm.Data("assigned_size", counts.sum(axis=1), dims=first)
    observed = pm.Data("assigned_counts", counts, dims=dims)
    alpha = alpha[pm.Data("assigned_rows", releases.rows)]
    return pm.DirichletMultinomial("assigned", size, alpha, observed=observed, dims=dims)

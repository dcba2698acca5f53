"""The hierarchical model's parentage: which release groups the unmarked hatchery fish are from."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fishtally.estimands.escapement.layout import Run
from fishtally.hierarchical.escapement.priors import Priors
from fishtally.hierarchical.escapement.stage_draws import Releases
from fishtally.hierarchical.variables import normal


def pooled_releases(run: Run, priors: Priors) -> Any:
    """Add the fish ``assigned`` to each release group. Give each stratum's siblings per such fish.

        mean_j = share_j x tag_rate_j, scaled to add up to 1
        assigned_s ~ DirichletMultinomial(concentration x mean)

    A fish of a group with tag rate g has 1/g - 1 untagged siblings, which pass for wild.
    """
    releases = Releases.of(run)
    if not releases.pooled:
        return pt.full((len(run.count),), (1 / releases.tag_rate - 1).sum())
    pm.modelcontext(None).add_coord("release_group", releases.names)
    tag_rate = pm.Data("tag_rate", releases.tag_rate, dims="release_group")
    season = releases.counts.sum(axis=0)
    others = pm.Data("design_release_others", 1.0 * (np.arange(len(season)) != season.argmax()))
    effect = normal("release_effect", 0, priors.level_sd, dims="release_group") * others
    log = normal("log_release_concentration", priors.concentration_mean, priors.concentration_sd)
    mean = pt.special.softmax(effect + pt.log(tag_rate), axis=-1)
    alpha = pm.Deterministic("release_alpha", mean / (pt.exp(-log) + 1e-7), dims="release_group")
    updated = alpha + pt.zeros(releases.counts.shape)[releases.rows].set(_observe(run, alpha))
    return (updated * (1 / tag_rate - 1)).sum(axis=1) / updated.sum(axis=1)


def given_releases(run: Run) -> None:
    """Add the assigned fish alone, to predict them from anybody's draws of ``release_alpha``."""
    if (releases := Releases.of(run)).pooled:
        pm.modelcontext(None).add_coord("release_group", releases.names)
        pm.Data("tag_rate", releases.tag_rate, dims="release_group")
        _observe(run, pm.Flat("release_alpha", dims="release_group"))


def _observe(run: Run, alpha: Any) -> Any:
    releases = Releases.of(run)
    first = "stratum" if len(releases.rows) == len(run.strata) else "assigned_stratum"
    pm.modelcontext(None).add_coord(first, [run.strata[row] for row in releases.rows])
    counts, dims = releases.counts[releases.rows], (first, "release_group")
    size = pm.Data("assigned_size", counts.sum(axis=1), dims=first)
    observed = pm.Data("assigned_counts", counts, dims=dims)
    return pm.DirichletMultinomial("assigned", size, alpha, observed=observed, dims=dims)

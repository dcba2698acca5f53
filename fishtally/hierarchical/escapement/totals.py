"""The model's own estimand: the season's fish, from the mean and variance of those unseen."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fishtally._arrays import Floats
from fishtally.estimands.escapement.layout import Run
from fishtally.estimands.escapement.stages import StagedRun
from fishtally.hierarchical.effects import unseen_fish, varying_effects
from fishtally.hierarchical.escapement.first_order import GroupAdjustments, by_origin
from fishtally.hierarchical.escapement.observation import count_cv, finite, matrices_of
from fishtally.hierarchical.escapement.patterns import Pattern, patterns, trap_pattern
from fishtally.hierarchical.escapement.stage_draws import Releases

TOTALS = {"escapement": "origin", "escapement_by_group": "group"}
Moments = tuple[Any, Any]  # A mean and a variance.


def escapement(
    run: Run, traits: Sequence[str], shares: Sequence[Any], known: Mapping[str, Any]
) -> None:
    """Add the season's fish of each origin, and the chosen origin's fish in each group."""
    alphas = [finite(known["concentration"][part]) * shares[part] for part in (0, 1)]
    found = [[trap_pattern(run)], patterns(run, traits, matrices_of(traits, known))]
    if isinstance(run, StagedRun):
        moments = _through_the_stages(run, traits, alphas, found[1], known)
    else:
        moments = _counted(run, alphas, found, known)
    for (name, dim), sample, (mean, variance) in zip(TOTALS.items(), found, moments, strict=False):
        unseen = unseen_fish(f"unseen_by_{dim}", mean.sum(axis=0), variance, dims=dim)
        pm.Deterministic(name, certain_fish(run, sample) + unseen, dims=dim)


def certain_fish(run: Run, found: Sequence[Pattern]) -> Floats | int:
    """Count the fish whose cell is certain. With further stages, any may have fallen back."""
    staged = isinstance(run, StagedRun)
    return sum(item.counts.sum(axis=0) for item in found if item.exact and not staged)


def _counted(
    run: Run, alphas: Sequence[Any], found: Sequence[list[Pattern]], known: Mapping[str, Any]
) -> list[Moments]:
    """Divide the count among origins, and the chosen origin among groups."""
    count = known["count"]
    error = (count * known["count_cv"] * (count > run.trapped.sum(axis=1))) ** 2
    mean, variance = _unseen(alphas[0], found[0], count, error)
    moments = [(mean, variance.sum(axis=0))]
    if found[1]:
        chosen = (mean + run.trapped)[:, run.chosen], variance[:, run.chosen]
        mean, variance = _unseen(alphas[1], found[1], *chosen)
        moments.append((mean, variance.sum(axis=0)))
    return moments


def _unseen(alpha: Any, found: Sequence[Pattern], total: Any, total_variance: Any) -> Moments:
    """Give the fish of each stratum and cell, besides those whose record names the cell.

    The sampled fish update the Dirichlet, and the others are then Dirichlet-multinomial. A fish
    whose record leaves its cell open is shared out first, which adds the variance of `placing`.
    """
    known = sum((item.counts for item in found if item.exact), np.zeros((1, 1)))
    updated, placing = alpha + known, 0
    for item in (item for item in found if not item.exact):
        weight = updated @ item.chance.T
        spread = item.counts / weight * (weight + item.counts) / (weight + 1)
        placing += updated * (spread @ item.chance - updated * (spread / weight @ item.chance**2))
        updated *= 1 + (item.counts / weight) @ item.chance
    worth = updated.sum(axis=1, keepdims=True)
    share, sampled = updated / worth, sum(item.counts.sum(axis=1) for item in found)
    unseen, error = pt.maximum(total - sampled, 0)[:, None], total_variance[:, None]

    mean = pt.maximum(updated - alpha - known, 0) + unseen * share
    variance = share * (1 - share) * (unseen * (worth + unseen) + error) / (worth + 1)
    variance += share**2 * error + (1 + unseen / worth) ** 2 * pt.maximum(placing, 0)
    return mean, variance


def passage(run: Run, known: Mapping[str, Any]) -> dict[str, Any]:
    """Add ``count_cv``, and with further stages the ``ascents`` and the untagged ``siblings``."""
    cv = count_cv(run)
    if not isinstance(run, StagedRun):
        return {"count_cv": cv}
    count, watched = known["count"], known["watched"]
    # A count tells of its own week alone, so count ~ Binomial(daytime, watched) is solved here.
    sd = pt.sqrt(abs(count) * (1 - watched) + (count * cv) ** 2 + 1e-6)
    daytime = varying_effects("daytime", count / watched, sd / watched, dims="week")
    night, fallback = (
        known[f"{name}_rate"][tags.period] if tags.names else pt.zeros(tags.period.shape)
        for name, tags in run.tags.items()
    )
    inside = np.eye(len(run.count))[run.weeks["stratum"]]
    ascents = pm.Deterministic("ascents", (daytime / (1 - night[0])) @ inside, dims="stratum")
    weight = (abs(count) + 1e-9) / (1 - night[0])
    stay = (weight * (1 - fallback)) @ inside / (weight @ inside)
    return {"ascents": ascents, "stay": stay.T, "siblings": _siblings(run, known)}


def _siblings(run: StagedRun, known: Mapping[str, Any]) -> Any:
    """Give the siblings per assigned fish: 1/g - 1 for a tag rate g. They pass for wild."""
    if run.tag_rates is None:
        return pt.zeros(len(run.count))
    releases = Releases.of(run)
    fish = releases.counts + known.get("release_alpha", pt.ones(1))
    each = 1 / known["tag_rate"][releases.places] - 1
    siblings = (fish * each).sum(axis=1) / pt.maximum(fish.sum(axis=1), 1e-300)
    return pm.Deterministic("siblings", siblings, dims="stratum")


def _through_the_stages(
    run: StagedRun,
    traits: Sequence[str],
    alphas: Sequence[Any],
    found: Sequence[Pattern],
    known: Mapping[str, Any],
) -> list[Moments]:
    """Divide the ascents likewise, with parentage, fallback and stock draws to first order."""
    ascents, stay = known["ascents"], known["stay"]
    without, per_sibling, mix = by_origin(run)
    transfer = without + per_sibling * known["siblings"][:, None, None]

    # An ascent of one apparent origin stands for `worth` fish of each actual origin that stay.
    usual = (mix * stay[:, None]).sum(axis=2)
    worth = ascents[:, None, None] * transfer * usual[:, None]
    alpha = alphas[0] + run.trapped
    size = alpha.sum(axis=1, keepdims=True)
    share = (alpha / size)[:, :, None]
    fish = (share * worth).sum(axis=1)
    variance = (share * (worth - fish[:, None]) ** 2).sum(axis=1) / (size + 1)
    mixing = (mix * (stay[:, None] / usual[:, :, None] - 1) ** 2).sum(axis=2) / (run.trapped + 1)
    origins = fish, (variance + fish**2 * mixing).sum(axis=0)
    if not traits:
        return [origins]

    # The groups divide the fish from before parentage, and then lose their siblings.
    before = ascents[:, None] * (share * without).sum(axis=1) * usual
    before, after, error, usual = (x[:, [run.chosen]] for x in (before, fish, variance, usual))
    alpha, groups = alphas[1], GroupAdjustments.of(run, tuple(traits))
    for item in found:
        alpha *= 1 + (item.counts / (alpha @ item.chance.T)) @ item.chance
    staying = stay @ groups.fallback + usual * (1 - groups.fallback.sum(axis=0))
    share = alpha * groups.shift * staying
    share /= share.sum(axis=1, keepdims=True)
    spread = share * (1 - share) / (alpha.sum(axis=1, keepdims=True) + 1)
    variance = ((before**2 + error) * spread + error * share**2).sum(axis=0)
    variance += (before - after).sum() ** 2 * groups.siblings_variance
    variance += after.sum() ** 2 * groups.assignment_variance
    return [origins, (before * share - (before - after) * groups.siblings, variance)]

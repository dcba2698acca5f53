"""The hierarchical model's stages beyond the paper, and the escapement that they lead to."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.linalg import block_diag

from fishtally._arrays import Floats
from fishtally.estimands.escapement.layout import Run
from fishtally.estimands.escapement.stages import EVENTS, StagedRun, Tags
from fishtally.hierarchical.coordinates import normal_effects
from fishtally.hierarchical.effects import waves
from fishtally.hierarchical.escapement.patterns import patterns
from fishtally.hierarchical.escapement.priors import Priors
from fishtally.hierarchical.escapement.stage_draws import reference_beta, tagged
from fishtally.hierarchical.escapement.stage_parentage import pooled_releases
from fishtally.hierarchical.escapement.stage_terms import GroupTerms, by_origin
from fishtally.hierarchical.escapement.terms import Terms
from fishtally.hierarchical.variables import normal, unseen_fish


def pooled_rates(run: Run, priors: Priors) -> dict[str, Any]:
    """Add ``night_rate`` and ``fallback_rate``, and the tags that tell of them.

    logit rate = the group's mean + a random walk over its periods
    """
    rates = {}
    for name, tags in tagged(run).items():
        basis, information = _walks(tags)
        pm.modelcontext(None).add_coords(
            {f"{name}_group": tags.groups, f"{name}_wave": range(len(information))}
        )
        mean = normal(f"{name}_mean", priors.rate_mean, priors.rate_sd, dims=f"{name}_group")
        sd = pt.exp(normal(f"log_{name}_trend_sd", priors.rate_trend_mean, priors.rate_trend_sd))
        information = pm.Data(f"design_{name}_information", information)
        wave = normal_effects(f"{name}_trend", sd, information, dims=f"{name}_wave")
        group = pm.Data(f"design_{name}_group", tags.group)
        logit = mean[group] + (pm.Data(f"design_{name}_basis", basis) * wave).sum(axis=1)
        rates[name] = pm.math.sigmoid(logit)
        rates[name] = pm.Deterministic(f"{name}_rate", rates[name], dims=_periods(name, tags))
        _observe(name, tags, rates[name])
    return rates


def reference_rates(run: Run) -> None:
    """Add a rate for each period, as `posterior` has them. One that was never seen is 0."""
    for name, tags in tagged(run).items():
        (a, b), dims = reference_beta(name, tags), _periods(name, tags)
        never = tags.events == 0
        raw = pm.Beta(f"raw_{name}_rate", a + never, b + (tags.events == tags.passed), dims=dims)
        pm.Deterministic(f"{name}_rate", raw * ~never, dims=dims)
        _observe(name, tags, raw)


def given_rates(run: Run) -> None:
    """Add the tags alone, to predict them from anybody's draws of the rates."""
    if isinstance(run, StagedRun):
        weekly_counts(run)  # `fit` uses the survey's, so a model that has others must be refused.
    for name, tags in tagged(run).items():
        _observe(name, tags, pm.Flat(f"{name}_rate", dims=_periods(name, tags)))


def weekly_counts(run: StagedRun) -> tuple[Any, Any]:
    """Add the data ``counted`` and ``watched``."""
    pm.modelcontext(None).add_coord("week", run.weeks["week"].tolist())
    count = run.weeks["count"].to_numpy(float)
    return pm.Data("counted", count, dims="week"), pm.Data("watched", run.watched)


def _periods(name: str, tags: Tags) -> str:
    pm.modelcontext(None).add_coord(f"{name}_period", tags.names)
    return f"{name}_period"


def _observe(name: str, tags: Tags, rate: Any) -> None:
    rows = np.flatnonzero(tags.passed)
    dims = f"{name}_period" if len(rows) == len(tags.passed) else f"{name}_tagged_period"
    pm.modelcontext(None).add_coord(dims, [tags.names[row] for row in rows])
    passed = pm.Data(f"{name}_passed", tags.passed[rows].astype(int), dims=dims)
    events = pm.Data(f"{name}_counts", tags.events[rows].astype(int), dims=dims)
    pm.Binomial(
        EVENTS[name], passed, rate[pm.Data(f"{name}_rows", rows)], observed=events, dims=dims
    )


def _walks(tags: Tags) -> tuple[Floats, Floats]:
    """Give each group a walk of its own, as periods by waves, and what the tags tell of each."""
    weeks = np.indices(tags.period.shape)[1].ravel()
    time = np.bincount(tags.period.ravel(), weeks) / np.bincount(tags.period.ravel())
    season = (tags.events.sum() + 0.5) / (tags.passed.sum() + 1)
    rate = (tags.events + 3 * season) / (tags.passed + 3)
    worth = tags.passed * rate * (1 - rate) + 1e-6
    own = [tags.group == group for group in range(len(tags.period))]
    basis = block_diag(*(waves(time[rows], worth[rows]) for rows in own))
    return basis, worth @ basis**2


def escapement(terms: Terms, priors: Priors, origin_alpha: Any, group_alpha: Any) -> None:
    """Add the rates, the ``ascents``, and the escapement by origin and by group."""
    run = terms.run
    assert isinstance(run, StagedRun)
    ascents, stay = _passage(run, pooled_rates(run, priors))
    names = "origin_without_siblings", "origin_per_sibling", "fallback_mix"
    without, per_sibling, mix = map(pm.Data, names, by_origin(run))
    transfer = without
    if run.tag_rates is not None:
        siblings = pm.Deterministic("siblings", pooled_releases(run, priors), dims="stratum")
        transfer += per_sibling * siblings[:, None, None]

    # An ascent of one apparent origin stands for `worth` fish of each actual origin that stay.
    usual = (mix * stay[:, None]).sum(axis=2)
    worth = ascents[:, None, None] * transfer * usual[:, None]
    alpha = origin_alpha + _drawn(terms, (), run.trapped)
    size = alpha.sum(axis=1, keepdims=True)
    share = (alpha / size)[:, :, None]
    fish = (share * worth).sum(axis=1)
    variance = (share * (worth - fish[:, None]) ** 2).sum(axis=1) / (size + 1)
    mixing = (mix * (stay[:, None] / usual[:, :, None] - 1) ** 2).sum(axis=2) / (run.trapped + 1)
    _add_total("escapement", "origin", fish, (variance + fish**2 * mixing).sum(axis=0))
    if terms.traits:
        before = ascents[:, None] * (share * without).sum(axis=1) * usual
        own = (x[:, [run.chosen]] for x in (before, fish, variance, usual))
        _by_group(terms, group_alpha, stay, *own)


def _drawn(terms: Terms, known: tuple[str, ...], counts: Floats) -> Any:
    """Count the observed variable's fish, so that a prior draw knows nothing of the data."""
    for item in terms.samples:
        if item.pattern.known == known:
            return pt.zeros(counts.shape)[item.rows].set(pm.modelcontext(None)[item.name])
    return counts


def _by_group(
    terms: Terms, alpha: Any, stay: Any, before: Any, after: Any, doubt: Any, usual: Any
) -> None:
    """Divide the fish `before` parentage among the groups, and take away each one's siblings."""
    for item in patterns(terms.run, terms.traits, misassigned=False):
        alpha *= (
            1 + (_drawn(terms, item.known, item.counts) / (alpha @ item.chance.T)) @ item.chance
        )
    fixed = vars(GroupTerms.of(terms.run, terms.traits))
    data = GroupTerms(**{name: pm.Data(f"group_{name}", x) for name, x in fixed.items()})
    share = alpha * data.shift * (stay @ data.fallback + usual * (1 - data.fallback.sum(axis=0)))
    share /= share.sum(axis=1, keepdims=True)
    fish = before * share - (before - after) * data.siblings
    spread = share * (1 - share) / (alpha.sum(axis=1, keepdims=True) + 1)
    variance = ((before**2 + doubt) * spread + doubt * share**2).sum(axis=0)
    variance += (before - after).sum() ** 2 * data.siblings_variance
    variance += after.sum() ** 2 * data.assignment_variance
    _add_total("escapement_by_group", "group", fish, variance)


def _add_total(name: str, dim: str, strata: Any, variance: Any) -> None:
    mean = pt.maximum(strata.sum(axis=0), 0)
    pm.Deterministic(name, unseen_fish(name, mean, variance, dims=dim), dims=dim)


def _passage(run: StagedRun, rates: dict[str, Any]) -> tuple[Any, Any]:
    """Add each stratum's ``ascents``. Also give the share that stays, as strata by groups."""
    count, cv = run.weeks[["count", "count_cv"]].to_numpy(float).T
    counted, watched = weekly_counts(run)
    # A count tells of its own week alone, so counted ~ Binomial(daytime, watched) is solved here.
    sd = pt.sqrt(abs(counted) * (1 - watched) + (counted * cv) ** 2)
    daytime = (counted + sd * pm.Normal("raw_daytime", dims="week")) / watched
    daytime = pm.Deterministic("daytime", daytime, dims="week")
    night, fallback = (
        rates[name][tags.period] if name in rates else pt.zeros(tags.period.shape)
        for name, tags in run.tags.items()
    )
    weekly = daytime / (1 - night[0])
    inside = pm.Data("week_in_stratum", np.eye(len(run.count))[run.weeks["stratum"]])
    weight = (np.abs(count) + 1e-9) / (1 - night[0])
    stay = (weight * (1 - fallback)) @ inside / (weight @ inside)
    return pm.Deterministic("ascents", weekly @ inside, dims="stratum"), stay.T

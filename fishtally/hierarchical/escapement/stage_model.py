"""The hierarchical model's stages beyond the paper: effort, night passage, parentage, fallback."""

from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.linalg import block_diag

from fishtally._arrays import Floats, ratio
from fishtally.estimands.escapement.layout import Run
from fishtally.estimands.escapement.records import Records
from fishtally.estimands.escapement.stages import EVENTS, StagedRun, Tags
from fishtally.hierarchical.coordinates import normal_effects
from fishtally.hierarchical.escapement.patterns import patterns
from fishtally.hierarchical.escapement.priors import Priors
from fishtally.hierarchical.escapement.stage_draws import reference_beta, tagged
from fishtally.hierarchical.escapement.terms import Terms
from fishtally.hierarchical.variables import normal, unseen_fish
from fishtally.hierarchical.walks import waves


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
    for name, tags in tagged(run).items():
        _observe(name, tags, pm.Flat(f"{name}_rate", dims=_periods(name, tags)))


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
    run, built = terms.run, pm.modelcontext(None)
    assert isinstance(run, StagedRun)
    ascents, stay = _passage(run, pooled_rates(run, priors))

    def drawn(known: tuple[str, ...], counts: Floats) -> Any:
        """Count the observed variable's fish, so that a prior draw knows nothing of the data."""
        for item in terms.samples:
            if item.pattern.known == known:
                return pt.zeros(counts.shape)[item.rows].set(built[item.name])
        return counts

    # An ascent of one apparent origin stands for `worth` fish of each actual origin that stay.
    transfer, mix = map(pm.Data, ("parentage", "fallback_mix"), _by_origin(run))
    usual = (mix * stay[:, None]).sum(axis=2)
    worth = ascents[:, None, None] * transfer * usual[:, None]
    alpha = origin_alpha + drawn((), run.trapped)
    size = alpha.sum(axis=1, keepdims=True)
    share = (alpha / size)[:, :, None]
    fish = (share * worth).sum(axis=1)
    variance = (share * (worth - fish[:, None]) ** 2).sum(axis=1) / (size + 1)
    mixing = (mix * (stay[:, None] / usual[:, :, None] - 1) ** 2).sum(axis=2) / (run.trapped + 1)
    _add_total("escapement", "origin", fish, (variance + fish**2 * mixing).sum(axis=0))
    if not terms.traits:
        return

    alpha = group_alpha
    for item in patterns(run, terms.traits, misassigned=False):
        alpha *= 1 + (drawn(item.known, item.counts) / (alpha @ item.chance.T)) @ item.chance
    names = "group_correction", "group_assignment_cv", "group_fallback"
    correction, cv, member = map(pm.Data, names, _by_group(run, terms.traits))
    own, own_variance, own_stay = (x[:, [run.chosen]] for x in (fish, variance, usual))
    share = alpha * correction * (stay @ member + own_stay * (1 - member.sum(axis=0)))
    share /= share.sum(axis=1, keepdims=True)
    spread = share * (1 - share) / (alpha.sum(axis=1, keepdims=True) + 1)
    variance = ((own**2 + own_variance) * spread + own_variance * share**2).sum(axis=0)
    variance += (cv * (own * share).sum(axis=0)) ** 2
    _add_total("escapement_by_group", "group", own * share, variance)


def _add_total(name: str, dim: str, strata: Any, variance: Any) -> None:
    mean = pt.maximum(strata.sum(axis=0), 0)
    pm.Deterministic(name, unseen_fish(name, mean, variance, dims=dim), dims=dim)


def _passage(run: StagedRun, rates: dict[str, Any]) -> tuple[Any, Any]:
    """Add each stratum's ``ascents``. Also give the share that stays, as strata by groups."""
    pm.modelcontext(None).add_coord("week", run.weeks["week"].tolist())
    count, cv = run.weeks[["count", "count_cv"]].to_numpy(float).T
    sd = np.sqrt(np.abs(count) * (1 - run.watched) + (count * cv) ** 2) / run.watched
    daytime = pm.Data("daytime_mean", count / run.watched, dims="week")
    daytime += pm.Data("daytime_sd", sd, dims="week") * pm.Normal("raw_daytime", dims="week")
    night, fallback = (
        rates[name][tags.period] if name in rates else pt.zeros(tags.period.shape)
        for name, tags in run.tags.items()
    )
    weekly = daytime / (1 - night[0])
    inside = pm.Data("week_in_stratum", np.eye(len(run.count))[run.weeks["stratum"]])
    weight = (np.abs(count) + 1e-9) / (1 - night[0])
    stay = (weight * (1 - fallback)) @ inside / (weight @ inside)
    return pm.Deterministic("ascents", weekly @ inside, dims="stratum"), stay.T


def _by_origin(run: StagedRun) -> tuple[Floats, Floats]:
    """Give what one more fish of an apparent origin adds to each actual one, and the fallback mix."""
    records, step = Records(run.group(["origin"])), 1e-6
    origins = np.eye(len(run.origins))[records.origin].T
    transfer, mix = [], []
    for stratum in range(len(run.count)):
        kinds, counts = records.sample(stratum)
        fish = step**0.5 * records.season
        fish[kinds] += counts.mean(axis=0)
        more = step * origins * fish / np.maximum(origins @ fish, step)[:, None]
        rows = np.vstack([fish, fish + more])
        shares = records.shares(np.arange(len(fish)), rows)
        actual = shares.actual * rows.sum(axis=1, keepdims=True)
        transfer.append((actual[1:] - actual[0]) / step)
        mix.append(shares.mix[0])
    return np.array(transfer), np.array(mix)


def _by_group(run: StagedRun, traits: tuple[str, ...]) -> tuple[Floats, Floats, Floats]:
    """Give the season's factor on each group from parentage and stock draws, and its CV.

    Also give fallback groups by groups, with a 1 where a group's traits decide its fallback.
    """

    def season(version: StagedRun) -> Floats:
        records = Records(replace(grouping, run=version))
        kinds = map(records.sample, range(len(run.count)))
        stay = np.ones((1, len(run.tags["fallback"].period)))
        fish = sum(
            (abs(n) * records.escaped(*x, stay) for n, x in zip(run.count, kinds, strict=True)),
            np.full((1, 1), 1e-6),
        )
        return fish / fish.sum(axis=1, keepdims=True)

    grouping = run.group(traits)
    actual, apparent = season(run), season(replace(run, tag_rates=None, stock_draws=None))[0]
    smooth = 0.5 / run.trapped[:, run.chosen].sum()
    trait, groups = run.groups_by(run.chosen == run.wild)
    group = np.full(len(grouping.kinds), -1)
    if trait in traits:
        group = groups[run.fish[trait].array.categories.get_indexer(grouping.kinds[trait])]
    member = np.arange(len(run.tags["fallback"].period))[:, None] == group
    mean = actual.mean(axis=0)
    return (mean + smooth) / (apparent + smooth), ratio(actual.std(axis=0), mean, 0.0), 1.0 * member

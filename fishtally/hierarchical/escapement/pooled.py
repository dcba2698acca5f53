"""The hierarchical model of run composition, as a PyMC user would write it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.linalg import block_diag

from fishtally import limits
from fishtally._arrays import Floats
from fishtally.estimands.escapement.layout import Run
from fishtally.estimands.escapement.stages import Tags
from fishtally.hierarchical.covariates import Covariates
from fishtally.hierarchical.effects import varying_effects
from fishtally.hierarchical.escapement import observation, totals
from fishtally.hierarchical.escapement.coordinates import EffectCoordinates
from fishtally.hierarchical.escapement.effects import Effects, walk
from fishtally.hierarchical.escapement.priors import Priors
from fishtally.hierarchical.escapement.stage_draws import Releases, tagged
from fishtally.hierarchical.priors import Prior
from fishtally.hierarchical.variables import normal, regression, setting
from fishtally.results.cells import By
from fishtally.surveys.escapement import EscapementSurvey

_MOST_CELLS = 30_000
_FEW_CELLS = 2000  # A trace has room for every draw of so many.


def model(
    survey: EscapementSurvey,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    origin: str | None = None,
    traits: By = None,
    covariates: By = None,
) -> pm.Model:
    """Build the hierarchical model: priors, then `observe`, then the season's ``escapement``.

        log mean_sc = sum over traits of (level + trend_s) + sum over pairs of interaction
        q_s ~ Dirichlet(concentration x mean_s)          r_s ~ Multinomial(q_s)

    The origins have a model of the same form. The shares q are summed out. Fish that lack some
    traits inform the margins that they have, as if each such set of fish had its own q. A pair's
    interactions share a scale, which any one level can widen. The runs of a series have their own
    levels, trends and interactions, and share only those scales and the concentration.

    Tables of tags add the observed ``night`` and ``reascended``, which are binomial with rates that
    follow random walks. Tag rates add the fish ``assigned`` to each release group.

    Parameters
    ----------
    survey : EscapementSurvey
    priors : Priors or dict, optional
    origin : str, optional
        Whose composition to model. By default the wild fish.
    traits : list of str, optional
        The traits to cross. By default SCOBI's sex, stock and age, or in plain tables every trait
        of up to 40 levels, as far as 600 combinations.
    covariates : list of str, optional
        Numeric columns of the counts. Each has an effect on the log ratio of every level.
    """
    run, chosen = observation.modelled(survey, origin, traits)
    remedy = "Use fit without a model: it samples the same posterior, and lists no empty cell."
    limits.check_size(cells(run, chosen), _MOST_CELLS, "Strata times groups in a model", remedy)
    effects = Effects.of(run, chosen, Covariates.of(covariates, counts=survey.counts))
    return pooled_model(run, chosen, effects, Priors.given(priors))


def pooled_model(run: Run, traits: Sequence[str], effects: Effects, priors: Priors) -> pm.Model:
    """Stand behind `model`, for a survey of any size."""
    with pm.Model(coords=effects.coords, model=None) as model:
        shares, known = unknowns(run, traits, effects, priors)
        observation.observe_run(run, traits, shares, known)
        totals.escapement(run, traits, shares, known | totals.passage(run, known))
    return model


def cells(run: Run, traits: Sequence[str]) -> int:
    """Count the strata times the groups."""
    return len(run.strata) * int(np.prod(run.shape(traits)))


def is_small(run: Run, traits: Sequence[str]) -> bool:
    """Tell whether the model records each stratum's ``composition``."""
    return cells(run, traits) <= _FEW_CELLS


def unknowns(
    run: Run, traits: Sequence[str], effects: Effects, priors: Priors
) -> tuple[list[Any], dict[str, Any]]:
    """Add the priors. Give the expected shares, and all else that `observe` takes."""
    observation.dimensions(run, traits)
    level_effect, interaction = _effects(effects, priors)
    shares = expected_shares(effects, level_effect, interaction)
    shares[0] = pm.Deterministic("origin_shares", shares[0], dims=("stratum", "origin"))
    if traits and is_small(run, traits):
        shares[1] = pm.Deterministic("composition", shares[1], dims=("stratum", "group"))

    log = normal("log_concentration", priors.concentration_mean, priors.concentration_sd, "part")
    rates = {f"{name}_rate": _rate(name, tags, priors) for name, tags in tagged(run).items()}
    known = observation.known_quantities(run, traits, concentration=pt.exp(log), **rates)
    if (releases := Releases.of(run)).pooled:
        known["release_alpha"] = _release_alpha(releases, known["tag_rate"], priors)
    return shares, known


def expected_shares(effects: Effects, level_effect: Any, interaction: Any) -> list[Any]:
    """Give each stratum's expected shares of origins, and of groups."""
    logs = (
        effects.log_shares(part, level_effect, effects.by_stratum(interaction)) for part in (0, 1)
    )
    return [pt.special.softmax(log, axis=-1) for log in logs]


def _effects(effects: Effects, priors: Priors) -> tuple[Any, Any]:
    """Add the normal effects, and give ``level_effect`` and ``interaction``."""
    pairs = effects.interactions
    level_sd = pt.full(effects.mains, setting("main_width", priors.level_sd), "float64")
    trend_sd = pt.exp(normal("log_trend_sd", priors.trend_mean, priors.trend_sd, dims="level"))
    trend_sd = pt.broadcast_to(trend_sd, effects.information.shape).ravel()
    log_sd = normal("log_interaction_sd", priors.interaction_mean, priors.interaction_sd, "pair")
    # A level can widen its own but not narrow them: one stock may be unlike the rest in its ages.
    own = normal("log_own_scale", priors.own_scale_mean, priors.own_scale_sd, "pair_level")
    cell_sd = pt.exp(log_sd)[pairs.pair] * pt.sqrt(1 + pairs.member @ pt.exp(2 * own))
    sd = pt.concatenate([level_sd, trend_sd, cell_sd])
    effect = pm.Normal("effect", 0, sd, dims="term", default_transform=EffectCoordinates(effects))

    # A level's log ratio to its factor's commonest level is a random walk about `main`.
    main, trend, cells = effects.split(effect)
    main = pm.Deterministic("main", effects.by_run(main), dims=effects.dims("level"))
    (explained,) = regression(effects.covariates, priors.covariate_sd, each="level")
    if effects.runs:
        walks = (effects.basis * effects.by_stratum(trend)).sum(axis=1)
    else:
        walks = pt.matvec(effects.basis.transpose(2, 0, 1), trend.T).T  # Each level has its waves.
    level = effects.by_stratum(main) + walks + explained
    interaction = effects.by_run(cells) @ pairs.groups
    return (
        pm.Deterministic("level_effect", level, dims=("stratum", "level")),
        pm.Deterministic("interaction", interaction, dims=effects.dims("group")),
    )


def _rate(name: str, tags: Tags, priors: Priors) -> Any:
    """Give each period's rate, whose logit is a random walk about its fallback group's mean."""
    basis, information = _walks(tags)
    group, wave = f"{name}_group", f"{name}_wave"
    pm.modelcontext(None).add_coords({group: tags.groups, wave: range(len(information))})
    mean = normal(f"{name}_mean", priors.rate_mean, priors.rate_sd, dims=group)
    sd = pt.exp(normal(f"log_{name}_trend_sd", priors.rate_trend_mean, priors.rate_trend_sd))
    trend = varying_effects(f"{name}_trend", 0, sd, dims=wave, information=information)
    return pm.math.sigmoid(mean[tags.group] + (trend * basis).sum(axis=1))


def _walks(tags: Tags) -> tuple[Floats, Floats]:
    """Give each group a walk of its own, as periods by waves, and what the tags tell of each."""
    weeks = np.indices(tags.period.shape)[1].ravel()
    time = np.bincount(tags.period.ravel(), weeks) / np.bincount(tags.period.ravel())
    season = float((tags.events.sum() + 0.5) / (tags.passed.sum() + 1))
    rows = [tags.group == group for group in range(len(tags.period))]
    walks = [walk(tags.events[own], tags.passed[own], season, time[own]) for own in rows]
    bases, information, _ = zip(*walks, strict=True)
    return block_diag(*bases), np.concatenate(information)


def _release_alpha(releases: Releases, tag_rate: Any, priors: Priors) -> Any:
    """Give each release group a level against the commonest, and a walk. Those share a scale."""
    pm.modelcontext(None).add_coord("release_group", releases.names)
    season, fish = releases.counts.sum(axis=0), releases.counts.sum(axis=1, dtype=float)
    walks = [walk(own, fish, own.sum() / fish.sum()) for own in releases.counts.T]
    basis, information, _ = (np.stack(x, axis=-1) for x in zip(*walks, strict=True))
    others = np.arange(len(season)) != season.argmax()
    level = normal("release_effect", 0, priors.level_sd, dims="release_group") * others
    sd = pt.exp(normal("log_release_trend_sd", priors.trend_mean, priors.trend_sd))
    dims = "wave", "release_group"
    trend = varying_effects("release_trend", 0, sd, dims=dims, information=information)
    logs = level + (trend * basis).sum(axis=1) + pt.log(tag_rate[releases.places])
    log = normal("log_release_concentration", priors.concentration_mean, priors.concentration_sd)
    alpha = observation.finite(pt.exp(log)) * pt.special.softmax(logs, axis=-1)
    return pm.Deterministic("release_alpha", alpha, dims=("stratum", "release_group"))

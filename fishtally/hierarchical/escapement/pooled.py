"""The hierarchical model of run composition, as a PyMC user would write it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fishtally import limits
from fishtally.hierarchical.coordinates import normal_effects
from fishtally.hierarchical.escapement import stage_model
from fishtally.hierarchical.escapement.patterns import Pattern, patterns, trap_pattern
from fishtally.hierarchical.escapement.priors import Priors
from fishtally.hierarchical.escapement.stage_parentage import given_releases
from fishtally.hierarchical.escapement.terms import Terms
from fishtally.hierarchical.priors import Prior
from fishtally.hierarchical.variables import normal, regression, unseen_fish
from fishtally.results.cells import By
from fishtally.surveys.escapement import EscapementSurvey

_MOST_CELLS = 30_000


def model(
    survey: EscapementSurvey,
    priors: Priors | Mapping[str, Prior] | None = None,
    *,
    origin: str | None = None,
    traits: By = None,
    covariates: By = None,
) -> pm.Model:
    """Build the hierarchical model, with the variables ``escapement`` and ``escapement_by_group``.

        log mean_sc = sum over traits of (level + trend_s) + sum over pairs of interaction
        q_s ~ Dirichlet(concentration x mean_s)          r_s ~ Multinomial(q_s)

    The origins have a model of the same form. The shares q are summed out. Fish that lack some
    traits inform the margins that they have, as if each such set of fish had its own q. A pair's
    interactions share a scale, which is wider in rare groups and which any one level can widen.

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
    terms = Terms.of(survey, origin, traits, covariates)
    remedy = "Use fit without a model: it samples the same posterior, and lists no empty cell."
    size = len(terms.run.strata) * len(terms.structure.part)
    limits.check_size(size, _MOST_CELLS, "Strata times groups in a model", remedy)

    with pm.Model(coords=terms.coords) as model:
        level_effect, interaction, concentration = parameters(terms, Priors.given(priors))
        origin_alpha, group_alpha = observe(terms, level_effect, interaction, concentration)
        if survey.weeks is None:
            escapement(terms, origin_alpha, group_alpha)
        else:
            stage_model.escapement(terms, Priors.given(priors), origin_alpha, group_alpha)
    return model


def parameters(terms: Terms, priors: Priors) -> tuple[Any, Any, Any]:
    """Add the priors, and give ``level_effect``, ``interaction`` and ``concentration``."""

    def design(name: str, columns: Any = slice(None)) -> Any:
        values = getattr(terms.structure, name)[..., columns]
        return pm.Data(f"design_{name}", np.ascontiguousarray(values))

    # A level's log ratio to its factor's commonest level is a random walk about `main`.
    main = normal("main", 0, priors.level_sd, dims="level")
    sd = pt.exp(normal("log_trend_sd", priors.trend_mean, priors.trend_sd, dims="level"))
    wave = normal_effects("trend", sd, design("trend_information"), dims=("wave", "level"))
    (explained,) = regression(terms.covariates, priors.covariate_sd, each="level")
    walk = pt.matvec(design("basis").transpose(2, 0, 1), wave.T).T  # Each level has its own waves.
    level_effect = main + walk + explained

    # Each pair of traits departs from independence by normal effects, the same all season.
    # A level can widen its own but not narrow them: one stock may be unlike the rest in its ages.
    log_sd = normal("log_interaction_sd", priors.interaction_mean, priors.interaction_sd, "pair")
    own = normal("log_own_scale", priors.own_scale_mean, priors.own_scale_sd, "pair_level")
    member = pm.Data("design_pair_level", terms.interactions.member)
    # That levels off at 100 times, so that a prior which rules out a pair's interaction holds.
    extra = member @ (1 / (pt.exp(-2 * own) + 1e-4))
    sd = pt.exp(log_sd)[design("pair")] * pt.sqrt(1 + extra)
    # In any one cell the spread levels off at 3. More only makes a cliff where no fish was seen.
    reach = pm.Data("design_reach", np.abs(terms.structure.contrasts).max(axis=1) / 3)
    sd /= pt.sqrt(pt.sqrt(1 + (reach * sd) ** 4))
    contrast = normal_effects("interaction", sd, design("pair_information"), dims="contrast")
    z = contrast @ design("contrasts", terms.structure.part == 1)
    # This cubic gives them the long lower tail of a gamma's log: a stock may all but lack an age.
    interaction = z - z**2 / 6 + z**3 / 36

    # It levels off at ten million fish. Beyond that, rounding in the log-gammas makes false peaks.
    log = normal("log_concentration", priors.concentration_mean, priors.concentration_sd, "part")
    return (
        pm.Deterministic("level_effect", level_effect, dims=("stratum", "level")),
        pm.Deterministic("interaction", interaction, dims="group"),
        pm.Deterministic("concentration", 1 / (pt.exp(-log) + 1e-7), dims="part"),
    )


def log_means(terms: Terms, level_effect: Any, interaction: Any) -> tuple[Any, Any]:
    """Give the logs of each stratum's unscaled mean shares: of the origins, and of the groups."""
    member, part = terms.structure.member, terms.structure.part
    origins = level_effect @ pm.Data("levels_of_origin", member[:, part == 0])
    groups = level_effect @ pm.Data("levels_of_group", member[:, part == 1])
    return origins, groups + interaction


def observe(terms: Terms, level_effect: Any, interaction: Any, concentration: Any) -> list[Any]:
    """Add the samples of fish. Give each stratum's Dirichlet of origins, and that of groups."""
    alphas = [
        concentration[part] * pt.special.softmax(log_mean, axis=-1)
        for part, log_mean in enumerate(log_means(terms, level_effect, interaction))
    ]
    for item in terms.samples:
        alpha = alphas[item.part][pm.Data(f"{item.name}_rows", item.rows)]
        if not item.pattern.exact:  # A record stands for every group that could have given it.
            alpha = alpha @ pm.Data(f"{item.name}_chance", item.pattern.chance.T)
        dims = tuple(item.coords)
        size = pm.Data(f"{item.name}_size", item.counts.sum(axis=1), dims=dims[0])
        counts = pm.Data(f"{item.name}_counts", item.counts, dims=dims)
        pm.DirichletMultinomial(item.name, size, alpha, observed=counts, dims=dims)
    return alphas


def escapement(terms: Terms, origin_alpha: Any, group_alpha: Any) -> None:
    """Add the season's fish of each origin, and the chosen origin's fish in each group."""
    run, built = terms.run, pm.modelcontext(None)

    def drawn(pattern: Pattern) -> Pattern:
        """Count the observed variable's fish, so that a prior draw knows nothing of the data."""
        for item in terms.samples:
            if item.pattern.known == pattern.known:
                counts = pt.zeros(pattern.counts.shape)[item.rows].set(built[item.name])
                return replace(pattern, counts=counts)
        return pattern

    error = (run.count * run.count_cv * (run.count > run.trapped.sum(axis=1))) ** 2
    found = [drawn(trap_pattern(run))]
    mean, variance = _all_fish("escapement", "origin", origin_alpha, found, run.count, error)
    if terms.traits:
        found = list(map(drawn, patterns(run, terms.traits, misassigned=True)))
        chosen = mean[:, run.chosen], variance[:, run.chosen]
        _all_fish("escapement_by_group", "group", group_alpha, found, *chosen)


def _all_fish(
    name: str, dim: str, alpha: Any, found: Sequence[Pattern], total: Any, total_variance: Any
) -> tuple[Any, Any]:
    """Add the season's fish in each cell, and give each stratum's mean and variance.

    The sampled fish update the Dirichlet, and the others are then Dirichlet-multinomial. A fish
    whose record leaves its cell open is shared out first, which adds the variance of `placing`.
    """
    known = sum((item.counts for item in found if item.exact), pt.zeros((1, 1)))
    updated, placing = alpha + known, 0
    for item in (item for item in found if not item.exact):
        weight = updated @ item.chance.T
        spread = item.counts / weight * (weight + item.counts) / (weight + 1)
        placing += updated * (spread @ item.chance - updated * (spread / weight @ item.chance**2))
        updated *= 1 + (item.counts / weight) @ item.chance
    worth = updated.sum(axis=1, keepdims=True)
    share, sampled = updated / worth, sum(item.counts.sum(axis=1) for item in found)
    unseen, doubt = pt.maximum(total - sampled, 0)[:, None], total_variance[:, None]

    mean = pt.maximum(updated - alpha - known, 0) + unseen * share
    variance = share * (1 - share) * (unseen * (worth + unseen) + doubt) / (worth + 1)
    variance += share**2 * doubt + (1 + unseen / worth) ** 2 * pt.maximum(placing, 0)
    others = unseen_fish(name, mean.sum(axis=0), variance.sum(axis=0), dims=dim)
    pm.Deterministic(name, known.sum(axis=0) + others, dims=dim)
    return known + mean, variance


def observation_model(terms: Terms) -> pm.Model:
    """Build the last stage alone, to predict the fish from anybody's draws of its inputs."""
    inputs = {"level_effect": ("stratum", "level"), "interaction": "group", "concentration": "part"}
    with pm.Model(coords=terms.coords) as model:
        observe(terms, *(pm.Flat(name, dims=dims) for name, dims in inputs.items()))
        stage_model.given_rates(terms.run)
        given_releases(terms.run)
    return model

"""The hierarchical model of run composition."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fishtally.errors import counted, listing
from fishtally.estimands.escapement.choices import main_traits, run_of
from fishtally.estimands.escapement.estimate import escapement_estimate
from fishtally.estimands.escapement.layout import Run
from fishtally.hierarchical.coordinates import normal_effects, prior_width
from fishtally.hierarchical.escapement import likelihood
from fishtally.hierarchical.escapement.effects import Structure, build
from fishtally.hierarchical.escapement.patterns import Pattern
from fishtally.hierarchical.escapement.prediction import RunDraws, Trends, check_cells
from fishtally.hierarchical.priors import PriorScales
from fishtally.hierarchical.sampling import Fit, sample
from fishtally.results.cells import By
from fishtally.results.estimate import POSTERIOR, Estimate
from fishtally.surveys.escapement import EscapementSurvey

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True, kw_only=True)
class Priors(PriorScales):
    """The priors of the hierarchical escapement model. All are normal, on the log scale.

    Attributes
    ----------
    level_sd : float
        For the season's ratio of a level to its factor's commonest level.
    trend_mean, trend_sd : float
        For the log of how far a level's ratio wanders through the season. Each level has its own,
        so one stock can run late while the others hold steady.
    interaction_mean, interaction_sd : float
        For the log of the spread of two traits' interaction: anything from next to independence
        to stocks whose ages have little in common.
    concentration_mean, concentration_sd : float
        For the log of the number of fish that the trend is worth within one stratum.
    """

    level_sd: float = 3.0
    trend_mean: float = -1.0
    trend_sd: float = 1.0
    interaction_mean: float = -4.0
    interaction_sd: float = 2.0
    concentration_mean: float = 9.0
    concentration_sd: float = 2.5


def model(
    survey: EscapementSurvey,
    priors: Priors | Mapping[str, float] | None = None,
    *,
    origin: str | None = None,
    traits: By = None,
) -> "pm.Model":
    """Build the model that `fit` samples.

        log mean_sc = sum over traits of (level + trend_s) + sum over pairs of interaction
        q_s ~ Dirichlet(concentration x mean_s)          r_s ~ Multinomial(q_s)

    The origins have a model of the same form. The shares q are summed out. Fish that lack some
    traits inform the margins that they have, as if each such set of fish had its own q.

    Parameters
    ----------
    survey : EscapementSurvey
    priors : Priors or dict, optional
    origin : str, optional
        Whose composition to model. By default the wild fish.
    traits : list of str, optional
        The traits to cross. By default SCOBI's sex, stock and age, or in plain tables every trait
        of up to 40 levels, as far as 600 combinations.
    """
    run = run_of(survey, origin)
    chosen = main_traits(run, traits)
    check_cells(run, chosen, 2)
    return pooled_model(build(run, chosen), likelihood.samples(run, chosen), Priors.given(priors))


def _capped(concentration: Any) -> Any:
    """Level off at ten million fish, far past any sample.

    Beyond that, rounding in the log-gammas makes false peaks, where a chain can stay for good.
    """
    return 1 / (1 / concentration + 1e-7)


def pooled_model(
    structure: Structure, samples: Sequence[tuple[int, Pattern]], priors: Priors
) -> "pm.Model":
    """Build the model from its terms and its data."""
    from fishtally._compat import pm, pt

    coords = {
        "part": ["origin", "traits"],
        "level": structure.levels,
        "pair": structure.pairs,
        "wave": range(structure.basis.shape[1]),
        "contrast": range(len(structure.pair)),
    }
    with pm.Model(coords=coords, check_bounds=False) as built:

        def data(name: str) -> Any:
            return pm.Data(f"design_{name}", np.ascontiguousarray(getattr(structure, name)))

        def scale(name: str, mean: float, sd: float, dim: str) -> Any:
            return pt.exp(pm.Normal(f"log_{name}", mean, sd, dims=dim))

        main = pm.Normal("main", 0, priors.level_sd, dims="level")
        sd = scale("trend_sd", priors.trend_mean, priors.trend_sd, "level")
        trend = normal_effects("trend", sd, data("trend_information"), dims=("wave", "level"))
        sd = scale("interaction_sd", priors.interaction_mean, priors.interaction_sd, "pair")
        interaction = normal_effects(
            "interaction", sd[data("pair")], data("pair_information"), dims="contrast"
        )
        worth = scale("concentration", priors.concentration_mean, priors.concentration_sd, "part")
        worth = _capped(worth)
        effects = main + (data("basis") * trend).sum(axis=1)
        log_mean = effects @ data("member") + interaction @ data("contrasts")
        pm.Potential("fish", likelihood.log_likelihood(structure, samples, log_mean, worth))
    return built


def _trends(structure: Structure, nuts: Fit) -> Trends:
    sd = np.exp(nuts.values("log_trend_sd"))[:, None]
    trend = nuts.values("raw_trend") * sd / prior_width(sd, structure.trend_information)
    sd = np.exp(nuts.values("log_interaction_sd"))[:, structure.pair]
    interaction = nuts.values("raw_interaction") * sd / prior_width(sd, structure.pair_information)
    return Trends(
        structure=structure,
        constant=nuts.values("main") @ structure.member + interaction @ structure.contrasts,
        trend=trend,
        concentration=_capped(np.exp(nuts.values("log_concentration"))),
    )


def fit(
    survey: EscapementSurvey,
    priors: Priors | Mapping[str, float] | None = None,
    *,
    origin: str | None = None,
    traits: By = None,
    draws: int = 4000,
    seed: int | None = None,
    progress: bool = True,
    sampler: Mapping[str, Any] | None = None,
) -> Estimate:
    """Estimate run composition with partial pooling, for small groups and unsampled strata.

    Parameters
    ----------
    survey, priors, origin, traits
        As in `model`. Results can be grouped by the modelled traits only.
    draws : int
        Posterior draws over all chains.
    seed, progress, sampler
        For `fishtally.hierarchical.sampling.sample`; `sampler` is a dict of its further options.

    Returns
    -------
    Estimate
        Its trace has the log-likelihood of each stratum, for ``arviz.loo``.
    """
    settings, run = Priors.given(priors), run_of(survey, origin)
    chosen = main_traits(run, traits)
    check_cells(run, chosen, draws)
    structure, samples = build(run, chosen), likelihood.samples(run, chosen)
    built = pooled_model(structure, samples, settings)
    nuts = sample(built, draws=draws, seed=seed, progress=progress, **(sampler or {}))
    trends = _trends(structure, nuts)
    sampled = np.flatnonzero(run.trapped.any(axis=1)).tolist()
    parts = np.unique(structure.part)
    pointwise = [
        likelihood.stratum_log_likelihood(samples, s, [trends.alpha(s, part) for part in parts])
        for s in sampled
    ]
    strata = np.array(run.strata, dtype=object)[sampled]
    options = {"draws": draws, "priors": asdict(settings), "origin": run.origin, "traits": chosen}
    return escapement_estimate(
        survey,
        run,
        notes=_borrowed(run, chosen),
        method="hierarchical",
        distribution=RunDraws(
            seed=nuts.seed, draws=len(trends.trend), traits=chosen, trends=trends
        ),
        intervals=POSTERIOR,
        seed=nuts.seed,
        diagnostics=nuts.diagnostics,
        trace_groups={
            **nuts.groups,
            "log_likelihood": nuts.pointwise("fish", np.column_stack(pointwise), stratum=strata),
        },
        options=options | dict(sampler or {}),
    )


def _borrowed(run: Run, traits: Sequence[str]) -> list[str]:
    """Say which strata rest on their neighbours alone."""
    tables = {"origin": run.trapped} | {trait: run.examined([trait]) for trait in traits}
    gaps: dict[tuple[int, ...], list[str]] = {}
    for name, table in tables.items():
        if empty := tuple(np.flatnonzero((run.count > 0) & ~table.any(axis=1)).tolist()):
            gaps.setdefault(empty, []).append(name)
    return [
        f"No fish gives the {' or '.join(names)} in {counted(len(empty), 'stratum', 'strata')} "
        f"({listing(run.strata[s] for s in empty)}), where {run.count[list(empty)].sum():,.0f} "
        "fish were counted. Their shares come from the trend through the other strata."
        for empty, names in gaps.items()
    ]

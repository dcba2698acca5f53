"""The hierarchical model of age at length."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fishtally import limits
from fishtally.errors import counted, listing
from fishtally.estimands.age.cautions import require_clusters
from fishtally.estimands.age.estimate import age_estimate
from fishtally.estimands.age.layout import Composition
from fishtally.hierarchical.age.effects import Structure, build
from fishtally.hierarchical.age.prediction import Key, composition
from fishtally.hierarchical.priors import PriorScales
from fishtally.hierarchical.sampling import sample
from fishtally.results.distributions import Draws
from fishtally.results.estimate import POSTERIOR, Estimate
from fishtally.surveys.age import AgeSurvey

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True, kw_only=True)
class Priors(PriorScales):
    """The priors of the smooth key, on the logit scale, with length in standard deviations.

    Attributes
    ----------
    height_mean, height_sd : float
        The normal prior on the log-odds that a fish midway between two ages' mean lengths is the
        younger age rather than any older one.
    slope_mean, slope_sd : float
        The normal prior on the log of how fast those odds fall with length, at a middling age.
    trend_mean, trend_sd : float
        The normal prior on how that log slope changes with log(age + 1). Old ages overlap more.
    age_sd : float
        How far one age's log slope departs from the trend.
    bend_sd : float
        How far an age's curve departs from a straight line.
    effect_sd : float
        The scale of the half-normal priors on the spread of cluster and stratum effects.
    """

    height_mean: float = -0.5
    height_sd: float = 1.25
    slope_mean: float = 1.0
    slope_sd: float = 1.0
    trend_mean: float = -0.5
    trend_sd: float = 0.5
    age_sd: float = 0.4
    bend_sd: float = 0.5
    effect_sd: float = 1.0


def model(survey: AgeSurvey, priors: Priors | Mapping[str, float] | None = None) -> "pm.Model":
    """Build the model that `fit` samples: the ages of the aged fish, given their lengths.

        logit P(age = e | age >= e) = height_e - slope_e d + bend_e (1 - exp(-d^2)) + u_k + v_he

    Here d is the fish's standardised length less the midpoint between the mean lengths of age e
    and the next, u_k is its cluster's effect, and v_he its stratum's. Fish are chosen for ageing
    by length alone, so that stage of `generative_model` drops out of the likelihood.

    Parameters
    ----------
    survey : AgeSurvey
    priors : Priors or dict, optional
    """
    return pooled_model(build(survey), Priors.given(priors))


def pooled_model(structure: Structure, priors: Priors) -> "pm.Model":
    """Build the model for given lots of fish."""
    from fishtally._compat import pm, pt

    at_least = structure.aged[:, ::-1].cumsum(axis=1)[:, :0:-1]
    lot, step = np.nonzero(at_least)
    gap, bent = structure.distance(lot, step)
    with pm.Model(coords={"age": structure.ages[:-1]}, check_bounds=False) as model:
        height = pm.Normal("height", priors.height_mean, priors.height_sd, dims="age")
        typical = pm.Normal("typical_log_slope", priors.slope_mean, priors.slope_sd)
        trend = pm.Normal("trend", priors.trend_mean, priors.trend_sd)
        expected = typical + trend * pm.Data("maturity", structure.maturity)
        log_slope = pm.Normal("log_slope", expected, priors.age_sd, dims="age")
        bend = pm.Normal("bend", 0, priors.bend_sd, dims="age")
        e = pm.Data("step", step)
        logit = height[e] - pt.exp(log_slope)[e] * pm.Data("gap", gap)
        logit += bend[e] * pm.Data("bent", bent)
        if structure.clustered:
            model.add_coord("cluster", structure.informed)
            k = pm.Data("in_cluster", np.searchsorted(structure.informed, structure.cluster[lot]))
            sd = pm.HalfNormal("cluster_sd", priors.effect_sd)
            logit += (sd * pm.Normal("cluster_raw", dims="cluster"))[k]
        if structure.strata > 1:
            model.add_coord("stratum", np.arange(structure.strata))
            h = pm.Data("in_stratum", structure.stratum[lot] * len(structure.anchor) + step)
            sd = pm.HalfNormal("stratum_sd", priors.effect_sd)
            logit += (sd * pm.Normal("stratum_raw", dims=("stratum", "age"))).ravel()[h]
        stopped = pm.Data("stopped", structure.aged[lot, step])
        tried = pm.Data("at_least", at_least[lot, step])
        pm.Potential("aged", pt.sum(stopped * logit - tried * pt.softplus(logit)))
    return model


def fit(
    survey: AgeSurvey,
    priors: Priors | Mapping[str, float] | None = None,
    *,
    numbers: bool = False,
    draws: int = 4000,
    seed: int | None = None,
    progress: bool = True,
    sampler: Mapping[str, Any] | None = None,
) -> Estimate:
    """Estimate the age composition through a key that is smooth in length, and needs no classes.

    Parameters
    ----------
    survey, priors
        As in `model`.
    numbers : bool
        Give the catch at age in fish, not proportions.
    draws : int
        Posterior draws over all chains.
    seed, progress, sampler
        For `fishtally.hierarchical.sampling.sample`; `sampler` is a dict of its further options.

    Returns
    -------
    Estimate
        Its trace has the log-likelihood of the fish of each cluster, length and age.
    """
    settings, structure = Priors.given(priors), build(survey)
    layout = Composition.of(survey, numbers, structure.ages)
    limits.check_draws(draws, int(max(np.count_nonzero(structure.aged), structure.cluster.max())))
    doubts = require_clusters(survey) if survey.clustered else []
    built = pooled_model(structure, settings)
    run = sample(built, draws=draws, seed=seed, progress=progress, **(sampler or {}))
    rng = np.random.default_rng([run.seed, 1])
    key = Key.of(structure, {str(n): run.values(str(n)) for n in run.groups["posterior"]}, rng)
    fish = composition(key, rng) * layout.weight[:, None]
    likelihood = key.log_likelihood()
    return age_estimate(
        survey,
        layout,
        key.table(survey.weights.index),
        notes=_borrowed(survey),
        doubts=doubts,
        method="hierarchical",
        distribution=Draws(values=fish.reshape(len(fish), -1)),
        intervals=POSTERIOR,
        seed=run.seed,
        diagnostics=run.diagnostics,
        trace_groups={
            **run.groups,
            "log_likelihood": run.pointwise("aged", likelihood, row=np.arange(likelihood.shape[1])),
        },
        options={"draws": draws, "numbers": numbers, "priors": asdict(settings), **(sampler or {})},
    )


def _borrowed(survey: AgeSurvey) -> list[str]:
    """Say which fish get their ages from the model alone."""
    notes, measured = [], survey.measured
    least, most = survey.aged["length"].agg(["min", "max"])
    if beyond := measured["fish"][~measured["length"].between(least, most)].sum():
        notes.append(
            f"The aged fish span lengths {least:g} to {most:g}. The smooth key is extended to "
            f"{counted(beyond, 'fish', 'fish')} beyond that, but gives no age outside those listed."
        )
    if unaged := sorted(set(survey.weights.index) - set(survey.aged["stratum"])):
        notes.append(
            f"No fish was aged in stratum {listing(unaged)}, which borrows the others' key."
        )
    return notes

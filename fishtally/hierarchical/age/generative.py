"""Robotham et al.'s two-phase sample, stage by stage, as PyMC random variables."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fishtally import limits
from fishtally._arrays import ratio
from fishtally.adjustments.ageing_error import error_of, true_given_read
from fishtally.errors import InputError
from fishtally.estimands.age.samples import KeySample, Tabulation
from fishtally.estimands.age.tabulation import tabulate
from fishtally.hierarchical.age.observation import ClassCounts, reading_error, shares_of
from fishtally.hierarchical.distributions import MultivariateHypergeometric
from fishtally.hierarchical.quantities import dimension, open_model
from fishtally.surveys.age import AgeSurvey


def generative_model(
    survey: AgeSurvey,
    aged: Any = None,
    sampled: int | None = None,
    *,
    length_frequency: Any = None,
    key: Any = None,
    ageing_error: Any = None,
) -> pm.Model:
    """Build the model that simulates a sample, or add it to the open model.

    ==============  ======  ================================================================
    variable        symbol  distribution
    ==============  ======  ================================================================
    ``drawn``       k       n of the population's clusters, equally likely, with replacement
    ``measured``    m_kg    the drawn clusters' fish; without clusters, Multinomial(m, p_g)
    ``subsample``   r_kg    hypergeometric, r_g of the m_g fish in each class
    ``aged``        r_kge   hypergeometric, from the ages of the cluster's fish in the class;
                            without clusters, Multinomial(r_g, q_ge)
    ``raising``     w_k     with the clusters' catches: those drawn, over their measured fish
    ``read``                Multinomial(r_kge, E_e), for each true age e
    ==============  ======  ================================================================

    Catches by weight add ``mean_weight``: that of each drawn cluster's fish or, without clusters,
    gamma about that of the fish's classes and ages.

    Strata are sampled independently. With several, the variables of the first are
    ``stratum_0_aged`` and so on, in the order of ``survey.weights``.

    Parameters
    ----------
    survey : AgeSurvey
        The population. Fish with no age are given one from the key, in proportion.
    aged : int or array, optional
        The most fish to age in each length class. By default, as many as the survey did.
    sampled : int, optional
        The clusters to draw in a stratum, or without clusters the fish. By default, as it has.
    length_frequency, key : optional
        As in `observe`, in place of the population; give both. The survey's own clusters then each
        measure as many fish as they did, and their lengths and ages are multinomial.
    ageing_error : optional
        As in `observe`.
    """
    if (length_frequency is None) != (key is None):
        raise InputError("Give both length_frequency and key, or neither.")
    count = len(survey.weights)
    prefixes = [f"stratum_{place}_" for place in range(count)] if count > 1 else [""]
    with open_model() as model:
        if key is None:
            ages = _from_population(survey, prefixes, aged, sampled)
        else:
            ages = _from_truth(survey, prefixes, aged, sampled, length_frequency, key)
        error = reading_error(survey, ages, ageing_error, "age")
        for prefix in prefixes:
            true = model[f"{prefix}aged"]
            dims = (*model.named_vars_to_dims[true.name], dimension("read_age", ages))
            pm.Multinomial(f"{prefix}read", true, error, dims=dims)
    return model


def _from_population(survey: AgeSurvey, prefixes: list[str], aged: Any, sampled: int | None) -> Any:
    """Add each stratum's sample of the survey's own fish, and give the ages."""
    found = tabulate(survey)
    strata = [(sample, h) for sample in found.samples for h in range(len(sample.weight))]
    for place, (prefix, (sample, h)) in enumerate(zip(prefixes, strata, strict=True)):
        ages, fish, lower, quota = _population(survey, found, sample, h, aged)
        ages = survey.age_names(ages)
        population = pm.Data(f"{prefix}population", fish)
        if not survey.clustered:
            count = round(fish.sum()) if sampled is None else sampled
            at_length = population.sum(axis=2)
            truth = at_length / population.sum(), population / at_length[:, :, None]
            _independent_fish(prefix, _dims(prefix, lower, 1, ages), [count], quota, *truth)
            if survey.weighing is not None:
                _weigh(prefix, found, sample, h, survey.weighing.mean[place])
            continue
        dims = _dims(prefix, lower, len(fish) if sampled is None else sampled, ages)
        drawn = pm.DiscreteUniform(f"{prefix}drawn", 0, len(fish) - 1, dims=dims[1])
        held = population[drawn].transpose(1, 0, 2)
        subsample = _subsample(prefix, dims, held.sum(axis=2), quota)
        MultivariateHypergeometric(f"{prefix}aged", held, subsample, dims=dims)
        if survey.clusters is not None:
            factors = pm.Data(f"{prefix}population_raising", sample.raising[sample.stratum == h])
            pm.Deterministic(f"{prefix}raising", factors[drawn], dims=dims[1])
        if survey.weighing is not None:
            heavier = 1 + ratio(sample.cluster_excess, sample.caught.sum(axis=1), 0.0)
            means = survey.weighing.mean[place] * heavier[sample.stratum == h]
            means = pm.Data(f"{prefix}population_weight", means)
            pm.Deterministic(f"{prefix}mean_weight", means[drawn], dims=dims[1])
    return ages


def _weigh(prefix: str, found: Tabulation, sample: KeySample, stratum: int, mean: float) -> None:
    """Add the mean weight of a stratum's independent fish, given their classes and any ages."""
    model, held = pm.modelcontext(None), sample.measured[stratum] > 0
    ages, of_kind = np.unique(found.layout.kinds["age"], return_inverse=True)
    age, own = of_kind[sample.cell % len(of_kind)], sample.cluster == stratum
    aged, excess = (
        sample.by_class(x * own, age, len(ages))[held] for x in (sample.aged, sample.aged_excess)
    )
    of_class = ratio(excess.sum(axis=1), aged.sum(axis=1), 0.0)[:, None]
    at_age = np.where(aged > 0, ratio(excess, aged, 0.0) - of_class, 0.0)
    at_length = 1 + sample.class_excess[stratum, held]
    sd = np.sqrt(sample.scatter(age)[stratum] / sample.measured[stratum].sum())
    at_length = pm.Data(f"{prefix}weight_at_length", mean * at_length, dims=f"{prefix}length")
    at_age = pm.Data(f"{prefix}weight_at_age", mean * at_age, dims=(f"{prefix}length", "age"))
    sd = pm.Data(f"{prefix}weight_sd", mean * (sd + 1e-6))
    measured, aged = (model[prefix + name][:, 0] for name in ("measured", "aged"))
    fish = measured.sum()
    expected = (measured @ at_length + (aged * at_age).sum()) / fish
    pm.Gamma(f"{prefix}mean_weight", mu=expected, sigma=sd / fish**0.5, dims=f"{prefix}cluster")


def _from_truth(
    survey: AgeSurvey, prefixes: list[str], aged: Any, sampled: int | None, p: Any, q: Any
) -> Any:
    """Add each stratum's sample of a length frequency p and a key q, and give the ages."""
    if survey.clustered and sampled is not None:
        raise InputError("A length_frequency is of the survey's own clusters. Leave out sampled.")
    counts = ClassCounts.of(survey)
    p, q = shares_of("length_frequency", p, *counts.axes[:2]), shares_of("key", q, *counts.axes)
    lower, ages = counts.axes[1]["length"], counts.axes[2]["age"].to_numpy()
    for stratum, prefix in enumerate(prefixes):
        own = np.flatnonzero(counts.stratum == stratum)
        fish = np.round(counts.measured[own].sum(axis=1)) if sampled is None else [sampled]
        quota = _quota(aged, counts.aged[own])
        _independent_fish(prefix, _dims(prefix, lower, len(own), ages), fish, quota, p[own], q[own])
    return ages


def _dims(prefix: str, lower: Any, clusters: int, ages: Any) -> tuple[str, str, str]:
    length = dimension(f"{prefix}length", lower)
    return length, dimension(f"{prefix}cluster", range(clusters)), dimension("age", ages)


def _independent_fish(prefix: str, dims: Any, fish: Any, quota: Any, p: Any, q: Any) -> None:
    """Add both phases, for fish that are independent within a cluster."""
    # PyMC 5 would store a small count in 8 bits, and take its factorial in single precision.
    lengths = pm.Multinomial(f"{prefix}lengths", np.array(fish, np.int64), p, dims=dims[1::-1])
    subsample = _subsample(prefix, dims, lengths.T, quota)
    pm.Multinomial(f"{prefix}aged", subsample, q.transpose(1, 0, 2), dims=dims)


def _subsample(prefix: str, dims: Any, measured: Any, quota: Any) -> Any:
    """Add the measured fish, as classes by clusters, and those that are chosen for ageing."""
    measured = pm.Deterministic(f"{prefix}measured", measured, dims=dims[:2])
    chosen = pt.minimum(pm.Data(f"{prefix}quota", quota, dims=dims[0]), measured.sum(axis=1))
    return MultivariateHypergeometric(f"{prefix}subsample", measured, chosen, dims=dims[:2])


def _quota(aged: Any, read: Any) -> Any:
    """Give the most fish to age in each class: the user's, or as many as were read."""
    classes = read.shape[1]
    quota = np.ceil(read.sum(axis=(0, 2))).astype(int) if aged is None else np.asarray(aged)
    if quota.dtype.kind not in "iu" or quota.shape not in ((), (classes,)) or quota.min() < 0:
        raise InputError(f"aged must be a whole number, or one for each of the {classes} classes.")
    return np.full(classes, quota)


def _population(
    survey: AgeSurvey, found: Tabulation, sample: KeySample, stratum: int, aged: Any
) -> tuple[Any, Any, Any, Any]:
    """Give the ages, the fish by cluster, class and age, the classes' lower edges and quotas."""
    clusters, classes = sample.measured.shape
    ages, of_kind = np.unique(found.layout.kinds["age"], return_inverse=True)
    age = of_kind[sample.cell % len(of_kind)]
    limits.check_size(clusters * classes * len(ages), limits.ROWS, "Cells", "Widen the classes.")
    lot = sample.cluster * classes + sample.length_class
    own = sample.stratum == stratum
    measured = sample.measured[own]
    known = sample.table(sample.aged, lot, clusters * classes, age, len(ages))
    known = known.reshape(clusters, classes, -1)[own]
    key = sample.by_class(sample.keyed, age, len(ages))
    fish = known * np.minimum(ratio(measured, known.sum(axis=2), 1.0), 1)[..., None]
    fish += (measured - fish.sum(axis=2))[..., None] * key / key.sum(axis=1, keepdims=True)
    if (error := error_of(survey)) is not None:  # Each reading is shared among its true ages.
        fish = fish @ true_given_read(fish.sum(axis=(0, 1)), error)
    if survey.clustered:
        # Rounding running totals from a staggered start keeps every cluster's fish, and rare ages.
        start = (np.arange(measured.size) * 0.618034 % 0.998 + 0.001).reshape(*measured.shape, 1)
        fish = np.diff(np.floor(fish.cumsum(axis=2) + start), axis=2, prepend=0).astype(np.int64)
    held = measured.any(axis=0)
    return ages, fish[:, held], sample.lower[held], _quota(aged, known)[held]

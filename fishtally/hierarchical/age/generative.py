"""Robotham et al.'s two-phase sample, stage by stage, as PyMC random variables."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fishtally import limits
from fishtally._arrays import ratio
from fishtally.adjustments.ageing_error import error_of, true_given_read
from fishtally.errors import InputError
from fishtally.estimands.age.samples import KeySample, Tabulation
from fishtally.estimands.age.tabulation import tabulate
from fishtally.surveys.age import AgeSurvey

if TYPE_CHECKING:
    import pymc as pm


def generative_model(survey: AgeSurvey, aged: Any = None, sampled: int | None = None) -> "pm.Model":
    """Build the model that simulates a sample, for ``pm.draw``.

    ==============  ======  ================================================================
    variable        symbol  distribution
    ==============  ======  ================================================================
    ``drawn``       k       n of the population's clusters, equally likely, with replacement
    ``measured``    m_kg    the drawn clusters' fish; without clusters, Multinomial(m, p_g)
    ``subsample``   r_kg    hypergeometric, r_g of the m_g fish in each class
    ``aged``        r_kge   hypergeometric, from the ages of the cluster's fish in the class;
                            without clusters, Multinomial(r_g, q_ge)
    ``raising``     w_k     with the clusters' catches: those drawn, over their measured fish
    ``read``                with an ageing error: Multinomial(r_kge, E_e), for each true age e
    ==============  ======  ================================================================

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
    """
    from fishtally._compat import pm

    found = tabulate(survey)
    with pm.Model() as model:
        strata = [(sample, h) for sample in found.samples for h in range(len(sample.weight))]
        for place, (sample, h) in enumerate(strata):
            prefix = f"stratum_{place}_" if len(strata) > 1 else ""
            _add_stages(
                prefix, *_population(survey, found, sample, h, aged), survey.clustered, sampled
            )
            _add_options(prefix, survey, sample.raising[sample.stratum == h])
    return model


def _add_stages(
    prefix: str, ages: Any, fish: Any, lower: Any, quota: Any, clustered: bool, sampled: int | None
) -> None:
    """Add one stratum's sample to the open model."""
    from fishtally._compat import pm, pt
    from fishtally.hierarchical.distributions import MultivariateHypergeometric

    usual = len(fish) if clustered else round(fish.sum())
    count = usual if sampled is None else sampled
    length, cluster = dims = (f"{prefix}length", f"{prefix}cluster")
    coords = {cluster: range(count if clustered else 1), length: lower, "age": ages}
    pm.modelcontext(None).add_coords(coords)
    population = pm.Data(f"{prefix}population", fish)
    if clustered:
        drawn = pm.DiscreteUniform(f"{prefix}drawn", 0, len(fish) - 1, dims=cluster)
        held = population[drawn].transpose(1, 0, 2)
        measured = pm.Deterministic(f"{prefix}measured", held.sum(axis=2), dims=dims)
    else:
        p = population[0].sum(axis=1) / population.sum()
        # PyMC 5 would store a small count in 8 bits, and take its factorial in single precision.
        lengths = pm.Multinomial(f"{prefix}length_frequency", np.int64(count), p, dims=length)
        measured = pm.Deterministic(f"{prefix}measured", lengths[:, None], dims=dims)
    total, quota = measured.sum(axis=1), pm.Data(f"{prefix}quota", quota, dims=length)
    subsample = MultivariateHypergeometric(
        f"{prefix}subsample", measured, pt.minimum(quota, total), dims=dims
    )
    if clustered:
        MultivariateHypergeometric(f"{prefix}aged", held, subsample, dims=(*dims, "age"))
    else:
        key = population[0] / population[0].sum(axis=1, keepdims=True)
        pm.Multinomial(f"{prefix}aged", subsample, key[:, None], dims=(*dims, "age"))


def _add_options(prefix: str, survey: AgeSurvey, raising: Any) -> None:
    """Add the stages that only some surveys have."""
    from fishtally._compat import pm

    model, dims = pm.modelcontext(None), (f"{prefix}length", f"{prefix}cluster", "age")
    if survey.clusters is not None:
        factors = pm.Data(f"{prefix}population_raising", raising)
        pm.Deterministic(f"{prefix}raising", factors[model[f"{prefix}drawn"]], dims=dims[1])
    if survey.misreading is not None:
        ages, error = survey.misreading
        model.add_coord("read_age", ages)
        pm.Multinomial(f"{prefix}read", model[f"{prefix}aged"], error, dims=(*dims, "read_age"))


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
    quota = np.ceil(known.sum(axis=(0, 2))).astype(int) if aged is None else np.asarray(aged)
    if quota.dtype.kind not in "iu" or quota.shape not in ((), (classes,)) or quota.min() < 0:
        raise InputError(f"aged must be a whole number, or one for each of the {classes} classes.")
    if survey.clustered:
        # Rounding running totals from a staggered start keeps every cluster's fish, and rare ages.
        start = (np.arange(measured.size) * 0.618034 % 0.998 + 0.001).reshape(*measured.shape, 1)
        fish = np.diff(np.floor(fish.cumsum(axis=2) + start), axis=2, prepend=0).astype(np.int64)
    held = measured.any(axis=0)
    return ages, fish[:, held], sample.lower[held], np.broadcast_to(quota, classes)[held]

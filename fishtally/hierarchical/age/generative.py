"""Robotham et al.'s two-phase sample, stage by stage, as PyMC random variables."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fishtally import limits
from fishtally._arrays import ratio
from fishtally.errors import InputError
from fishtally.estimands.age.tabulation import tabulate
from fishtally.surveys.age import AgeSurvey

if TYPE_CHECKING:
    import pymc as pm


def generative_model(survey: AgeSurvey, aged: Any = None, sampled: int | None = None) -> "pm.Model":
    """Build the model that simulates one stratum's sample, for ``pm.draw``.

    ==============  ======  ================================================================
    variable        symbol  distribution
    ==============  ======  ================================================================
    ``drawn``       k       n of the population's clusters, equally likely, with replacement
    ``measured``    m_kg    the drawn clusters' fish; without clusters, Multinomial(m, p_g)
    ``subsample``   r_kg    hypergeometric, r_g of the m_g fish in each class
    ``aged``        r_kge   hypergeometric, from the ages of the cluster's fish in the class;
                            without clusters, Multinomial(r_g, q_ge)
    ==============  ======  ================================================================

    Parameters
    ----------
    survey : AgeSurvey
        The population. Fish with no age are given one from the key, in proportion.
    aged : int or array, optional
        The most fish to age in each length class. By default, as many as the survey did.
    sampled : int, optional
        The clusters to draw, or without clusters the fish. By default, as many as the survey has.
    """
    from fishtally._compat import pm, pt
    from fishtally.hierarchical.hypergeometric import multivariate_hypergeometric

    if len(survey.weights) > 1:
        raise InputError("Strata are sampled independently. Simulate them one at a time.")
    ages, fish, lower, quota = _population(survey, aged)
    usual = len(fish) if survey.clustered else round(fish.sum())
    count = usual if sampled is None else sampled
    coords = {"cluster": range(count if survey.clustered else 1), "length": lower, "age": ages}
    dims = ("length", "cluster")
    with pm.Model(coords=coords) as model:
        if survey.clustered:
            drawn = pm.DiscreteUniform("drawn", 0, len(fish) - 1, dims="cluster")
            held = pm.Data("population", fish)[drawn].transpose(1, 0, 2)
            measured = pm.Deterministic("measured", held.sum(axis=2), dims=dims)
        else:
            p = fish[0].sum(axis=1) / fish.sum()
            lengths = pm.Multinomial("length_frequency", count, p, dims="length")
            measured = pm.Deterministic("measured", lengths[:, None], dims=dims)
        total = measured.sum(axis=1)
        subsample = multivariate_hypergeometric(
            "subsample", measured, population=total, taken=pt.minimum(quota, total), dims=dims
        )
        if survey.clustered:
            multivariate_hypergeometric(
                "aged", held, population=measured, taken=subsample, dims=(*dims, "age")
            )
        else:
            key = fish[0] / fish[0].sum(axis=1, keepdims=True)
            pm.Multinomial("aged", subsample, key[:, None], dims=(*dims, "age"))
    return model


def _population(survey: AgeSurvey, aged: Any) -> tuple[Any, Any, Any, Any]:
    """Give the ages, the fish by cluster, class and age, the classes' lower edges and quotas."""
    found = tabulate(survey)
    (sample,), (clusters, classes) = found.samples, found.samples[0].measured.shape
    ages, age = np.unique(found.layout.kinds["age"].to_numpy()[sample.cell], return_inverse=True)
    limits.check_size(clusters * classes * len(ages), limits.ROWS, "Cells", "Widen the classes.")
    lot = sample.cluster * classes + sample.length_class
    known = sample.aged_by(lot, clusters * classes, age, len(ages)).reshape(clusters, classes, -1)
    key = known.sum(axis=0) / known.sum(axis=(0, 2))[:, None]
    fish = known * np.minimum(ratio(sample.measured, known.sum(axis=2), 1.0), 1)[..., None]
    fish += (sample.measured - fish.sum(axis=2))[..., None] * key
    quota = np.ceil(known.sum(axis=(0, 2))).astype(int) if aged is None else np.asarray(aged)
    if quota.dtype.kind not in "iu" or quota.shape not in ((), (classes,)) or quota.min() < 0:
        raise InputError(f"aged must be a whole number, or one for each of the {classes} classes.")
    if survey.clustered:
        # Rounding running totals from a staggered start keeps every cluster's fish, and rare ages.
        start = (np.arange(clusters * classes) * 0.618034 % 0.998 + 0.001).reshape(clusters, -1, 1)
        fish = np.diff(np.floor(fish.cumsum(axis=2) + start), axis=2, prepend=0).astype(np.int64)
    held = sample.measured.any(axis=0)
    return ages, fish[:, held], sample.lower[held], np.broadcast_to(quota, classes)[held]

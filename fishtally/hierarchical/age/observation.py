"""The observation model of age: the lengths that were measured, and the ages that were read."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from fishtally import limits
from fishtally._arrays import Floats, Ints, sum_by
from fishtally.adjustments.ageing_error import error_of
from fishtally.errors import InputError
from fishtally.estimands.age.tabulation import cluster_numbers
from fishtally.hierarchical.age.bins import ages_of, cluster_names
from fishtally.hierarchical.quantities import dimension, given, known
from fishtally.surveys.age import AgeSurvey
from fishtally.surveys.age.classes import classify


def observe(survey: AgeSurvey, length_frequency: Any, key: Any, *, ageing_error: Any = None) -> Any:
    """Add the survey's lengths and ages to the open model, as ``measured`` and ``aged``.

        m_k ~ Multinomial(p_k)        r_kg ~ Multinomial(q_kg E)

    Here k is a cluster, or a stratum if there are none. Fish are chosen for ageing by length
    alone, so that stage of `generative_model` drops out. Each argument may be an array, a labelled
    table or a PyMC variable, and broadcasts to the labels that `coords` gives. One p or q for all
    clusters takes the fish as independent, as equation 8 does.

    Parameters
    ----------
    survey : AgeSurvey
    length_frequency
        p: clusters by length classes. With None, the lengths are taken as given.
    key
        q: clusters by length classes by true ages.
    ageing_error : optional
        E: true ages by read ages. By default the survey's, which may be that of a perfect reader.

    Returns
    -------
    TensorVariable
        ``aged``, with a ``lot`` for each cluster and length class that has aged fish.
    """
    counts = ClassCounts.of(survey)
    units, lengths, ages = counts.axes
    if length_frequency is not None:
        shares = shares_of("length_frequency", length_frequency, units, lengths)
        dims = tuple(dimension(axis.columns[0], axis.iloc[:, 0]) for axis in (units, lengths))
        _multinomial("measured", counts.measured, shares, dims)
    lots = np.nonzero(counts.aged.any(axis=2))
    key = shares_of("key", key, *counts.axes)[lots]
    error = reading_error(survey, ages["age"].to_numpy(), ageing_error)
    return observe_lots(counts.aged[lots], ages["age"].to_numpy(), key, error)


def observe_lots(aged: Floats, ages: Ints, key: Any, error: Any) -> Any:
    """Stand behind `observe`, for any lots of fish that each have one row of the key."""
    dims = dimension("lot", range(len(aged))), dimension("age_class", ages)
    return _multinomial("aged", aged, pt.dot(key, error), dims)


def coords(survey: AgeSurvey) -> dict[str, list[Any]]:
    """Give the labels of `observe`'s truths, for ``pm.Model(coords=...)``.

    They are ``cluster`` (or without clusters ``stratum``), ``length``, which is each class's lower
    edge, and ``age``.
    """
    return {axis.columns[0]: axis.iloc[:, 0].tolist() for axis in ClassCounts.of(survey).axes}


def reading_error(survey: AgeSurvey, ages: Ints, value: Any = None, dim: str = "age_class") -> Any:
    """Add ``ageing_error`` to the open model."""
    axes = {
        dimension(dim, ages): pd.DataFrame({"age": ages}),
        dimension("read_age", ages): pd.DataFrame({"read_age": ages}),
    }
    value = None if value is None else shares_of("ageing_error", value, *axes.values(), keep=True)
    usual = error_of(survey)
    return known("ageing_error", value, np.eye(len(ages)) if usual is None else usual, axes)


def shares_of(name: str, value: Any, *axes: pd.DataFrame, keep: bool = False) -> Any:
    """Broadcast shares that add up to 1 along the last axis. With `keep`, numbers stay an array."""
    shares = given(name, value, *axes, most=1)
    if isinstance(shares, np.ndarray):
        total = shares.sum(axis=-1, keepdims=True)
        if not np.allclose(total, 1, atol=1e-3):
            raise InputError(f"{name} must add up to 1 over each row's {axes[-1].columns[0]}s.")
        shares = shares / total
    return shares if keep else pt.as_tensor(shares)


def multinomial_logp(counts: Any, fish: Any, shares: Any) -> Any:
    """Give a multinomial's log-probability, extended to counts that are fractions."""
    terms = counts * pt.log(shares + 1e-300) - pt.gammaln(counts + 1)
    return pt.gammaln(fish + 1) + terms.sum(axis=-1)


def _multinomial(name: str, counts: Floats, shares: Any, dims: tuple[str, ...]) -> Any:
    if not (counts % 1).any():
        whole = counts.astype(np.int64)
        return pm.Multinomial(name, whole.sum(axis=1), shares, observed=whole, dims=dims)

    def draw(fish: Floats, shares: Floats, rng: np.random.Generator, size: Any) -> Floats:
        return rng.multinomial(np.round(fish).astype(np.int64), shares, size).astype(float)

    # PyMC's multinomial would cut the fractions off.
    parts: dict[str, Any] = {"logp": multinomial_logp, "random": draw, "signature": "(),(k)->(k)"}
    return pm.CustomDist(name, counts.sum(axis=1), shares, **parts, observed=counts, dims=dims)


@dataclass(frozen=True)
class ClassCounts:
    """A survey's fish by cluster, or without clusters by stratum, in classes that are not merged.

    Attributes
    ----------
    axes : tuple of DataFrame
        The labels of the clusters, the length classes and the ages.
    stratum : array
        Each cluster's.
    measured, aged : array
        m_kg and r_kge.
    """

    axes: tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]
    stratum: Ints
    measured: Floats
    aged: Floats

    @classmethod
    def of(cls, survey: AgeSurvey) -> "ClassCounts":
        """Count the fish."""
        stratum, cluster, names = cluster_numbers(survey)
        stratum = stratum[np.unique(cluster, return_index=True)[1]]
        ages, lower = ages_of(survey), survey.edges[:-1]
        shape = len(names), len(lower), len(ages)
        size = int(np.prod(shape))
        limits.check_size(size, limits.ROWS, "Clusters by classes by ages", "Widen the classes.")
        length = np.concatenate([survey.measured["length"], survey.aged["length"]])
        place = cluster * len(lower) + classify(length, survey.edges)
        of_measured, of_aged = np.split(place, [len(survey.measured)])
        of_aged = of_aged * len(ages) + np.searchsorted(ages, survey.aged["age"])
        measured = sum_by(survey.measured["fish"].to_numpy(float), of_measured, size // len(ages))
        aged = sum_by(survey.aged["fish"].to_numpy(float), of_aged, size)

        units = pd.DataFrame({"stratum": survey.weights.index[stratum]})
        for name in survey.each:
            units[name] = survey.strata_labels[name].to_numpy()[stratum]
        if survey.clustered:
            units.insert(0, "cluster", cluster_names(survey, stratum, names))
        axes = units, pd.DataFrame({"length": lower}), pd.DataFrame({"age": survey.age_names(ages)})
        return cls(axes, stratum, measured.reshape(shape[:2]), aged.reshape(shape))

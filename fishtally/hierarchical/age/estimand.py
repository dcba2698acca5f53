"""The age composition as a variable of a model."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fishtally._arrays import Floats, Ints
from fishtally.hierarchical.age.bins import LengthBins
from fishtally.hierarchical.age.reference import concentration
from fishtally.hierarchical.effects import unseen_fish
from fishtally.hierarchical.quantities import dimension
from fishtally.surveys.age import AgeSurvey


def raised_fish(bins: LengthBins, key: Any, error: Any) -> Any:
    """Add ``raised_fish``: each stratum's measured fish by true age, carried to the catch.

    A fish that was read gets an age given its reading, and any other one from the `key`, which is
    lots by ages. Dirichlet weights on the clusters, or on the fish, carry them to the catch.
    """
    read_lot, read, *of_read = bins.readings
    joint = (key[read_lot] + 1e-100) * error.T[read]
    chances = pt.concatenate([key, joint / joint.sum(axis=1, keepdims=True)])
    lot = np.append(np.arange(len(bins.x)), read_lot)
    fish, each = map(np.append, bins.unaged, of_read)

    weight = pt.as_tensor(bins.raising)
    if bins.clustered:
        weight *= cluster_weights(_concentrations(bins), bins.cluster_stratum)
    weight = (weight[bins.cluster[lot]] * each)[:, None]
    expected = fish[:, None] * weight * chances
    mean = add_up(expected, bins.stratum[lot])
    variance = add_up(expected * weight * (1 - chances), bins.stratum[lot])
    # The ages vary independently here, and dividing by their sum will take this factor back.
    variance /= 1 + 1e-9 - mean / mean.sum(axis=1, keepdims=True)
    if not bins.clustered:  # Weights on single fish add a Poisson's variance.
        variance += mean
    return unseen_fish("raised_fish", mean, variance, dims=("stratum", "age_class"))


def cluster_weights(shape: Floats, stratum: Ints) -> Any:
    """Add ``cluster_weight``, and give it over its stratum's mean, which makes it Dirichlet."""
    weight = pm.Gamma("cluster_weight", shape[stratum], 1, dims="cluster")
    return weight / (add_up(weight, stratum) / np.bincount(stratum))[stratum]


def add_up(values: Any, group: Ints) -> Any:
    """Sum the rows of each group."""
    # Not values.shape[1:]: PyTensor 2.38 triples its memory each time it simplifies that slice.
    others = (values.shape[axis] for axis in range(1, values.ndim))
    return pt.zeros((group.max() + 1, *others))[group].inc(values)


def add_proportion(survey: AgeSurvey, fish: Any, ages: str, catch: Any = None) -> None:
    """Add ``proportion``, from raised fish as strata by the dimension `ages`."""
    if survey.known_weights:
        catch = survey.weights.to_numpy(float) if catch is None else catch
        fish = fish * (catch[:, None] / fish.sum(axis=1, keepdims=True))
    whole = add_up(fish, survey.series)
    whole /= whole.sum(axis=1, keepdims=True)
    if survey.each:
        pm.Deterministic("proportion", whole, dims=(dimension("series", survey.series_names), ages))
    else:
        pm.Deterministic("proportion", whole[0], dims=ages)


def _concentrations(bins: LengthBins) -> Floats:
    """Give each stratum the concentration at which a mean has the variance that `fit` gives it.

    There the concentration is itself random. As a variable, it would make a funnel.
    """
    from scipy.stats import chi2

    counts = np.bincount(bins.cluster_stratum[np.unique(bins.cluster[bins.measured > 0])])
    df, total = counts - 1, counts * np.array([concentration(n) for n in counts.tolist()])
    precision = chi2.ppf((np.arange(1000)[:, None] + 0.5) / 1000, df) / df
    return (1 / np.mean(1 / (total * precision + 1), axis=0) - 1) / counts

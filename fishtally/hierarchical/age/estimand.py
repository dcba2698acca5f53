"""The age composition as a variable of the model."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fishtally.hierarchical.age.effects import Structure
from fishtally.hierarchical.age.reference import add_proportion, concentration
from fishtally.surveys.age import AgeSurvey


def proportion_at_age(survey: AgeSurvey, structure: Structure, key: Any) -> None:
    """Add ``proportion``, with the mean and the variance that `fit` gives it.

    Aged fish keep their ages, and the others get one from the `key`, which is lots by ages.
    Dirichlet weights on the clusters, or on the fish, carry that sample to the catch.
    """
    lot, (whole, each), known = np.arange(len(structure.x)), structure.unaged, structure.known
    if structure.error is not None:  # A fish that was read is then one more of uncertain age.
        read_lot, read, read_whole, read_each = structure.misread
        joint = key[read_lot] * structure.error.T[read]
        key = pt.concatenate([key, joint / joint.sum(axis=1, keepdims=True)])
        lot, known = np.append(lot, read_lot), np.zeros(1)
        whole, each = np.append(whole, read_whole), np.append(each, read_each)
    in_stratum = (structure.stratum == np.arange(structure.strata)[:, None]).astype(float)
    weight = pt.as_tensor(structure.raising)
    if structure.clustered:
        home = in_stratum[:, np.unique(structure.cluster, return_index=True)[1]]
        drawn = pm.Gamma("cluster_weight", _cluster_shapes(structure), 1, dims="cluster")
        weight *= drawn / ((home @ drawn / home.sum(axis=1)) @ home)
    weight = in_stratum[:, lot] * weight[structure.cluster[lot]]  # Strata by lots.
    fish = weight @ (known + (whole * each)[:, None] * key)

    # Chance moves unaged fish between any two ages, with a variance of n q_e q_f.
    moved = (key.T * (weight**2 * whole * each**2)[:, None, :]) @ key
    if not structure.clustered:
        n = (in_stratum @ structure.measured)[:, None, None]
        moved = (n * moved + fish[:, :, None] * fish[:, None, :]) / (n + 1)  # The Dirichlet's.
    fish = _exchanged(fish, moved * (1 - np.eye(len(structure.ages))))

    if survey.known_weights:
        fish *= survey.weights.to_numpy(float)[:, None] / fish.sum(axis=1, keepdims=True)
    add_proportion(survey, fish, "age_class")


def _exchanged(fish: Any, variance: Any) -> Any:
    """Move fish between pairs of ages at random.

    NUTS cannot sample counts, so each age gets a log-normal factor with their variance.
    """
    model = pm.modelcontext(None)
    model.add_coord("other_age", model.coords["age_class"])
    raw = pm.Normal("raw_proportion", dims=("stratum", "age_class", "other_age"))
    net = (pt.sqrt(variance / 2) * (raw - raw.transpose(0, 2, 1))).sum(axis=2)
    sd = pt.sqrt(variance.sum(axis=2)) + 1e-100
    width = pt.sqrt(pt.log1p((sd / (fish + 1e-100)) ** 2))
    return fish * pt.exp(width * net / sd - width**2 / 2)


def _cluster_shapes(structure: Structure) -> Any:
    """Give each cluster the concentration at which a mean has the variance that `fit` gives it.

    There the concentration is itself random. As a variable, it would make a funnel.
    """
    from scipy.stats import chi2

    stratum = structure.stratum[np.unique(structure.cluster, return_index=True)[1]]
    counts = np.bincount(stratum[np.unique(structure.cluster[structure.measured > 0])])
    df, total = counts - 1, counts * np.array([concentration(n) for n in counts.tolist()])
    precision = chi2.ppf((np.arange(1000)[:, None] + 0.5) / 1000, df) / df
    return ((1 / np.mean(1 / (total * precision + 1), axis=0) - 1) / counts)[stratum]

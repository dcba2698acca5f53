"""The reference posterior of an age composition, as a PyMC model."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fishtally._arrays import Floats, ratio
from fishtally.estimands.age.samples import Tabulation
from fishtally.estimands.age.tabulation import tabulate
from fishtally.hierarchical.age.bins import ages_of
from fishtally.hierarchical.age.estimand import add_proportion, add_up, cluster_weights
from fishtally.hierarchical.age.observation import ClassCounts, observe
from fishtally.hierarchical.age.reference import concentration
from fishtally.hierarchical.quantities import dimension
from fishtally.surveys.age import AgeSurvey

_NONE = -100.0  # The log-odds of a share that the posterior puts at 0.


def reference_model(survey: AgeSurvey) -> pm.Model:
    """Build the model whose posterior `posterior` draws exactly.

    Without clusters it is `observe`, with Dirichlet priors of no weight on ``length_frequency``
    and ``key``. With clusters it is a Bayesian bootstrap, which observes nothing: each
    ``cluster_weight`` multiplies all of a cluster's fish.

    The age composition is ``stratum_proportion`` in each stratum, and ``proportion`` in the whole
    catch, or with `each` in every ``series``. Both are of the ages as they were read. Catches by
    weight are divided by each stratum's ``mean_weight``.
    """
    found, counts = tabulate(survey), ClassCounts.of(survey)
    ages, every_age = np.unique(found.layout.kinds["age"]), ages_of(survey)
    coords = {"stratum": survey.weights.index.tolist(), "age": survey.age_names(ages)}
    with pm.Model(coords=coords, model=None) as model:
        if survey.clustered:
            fish = _reweighted(found, counts)
        else:
            fish = _independent(survey, found, counts)[:, np.searchsorted(every_age, ages)]
        total = fish.sum(axis=1)
        pm.Deterministic("stratum_proportion", fish / total[:, None], dims=("stratum", "age"))
        catch = pt.as_tensor(found.layout.weight) if survey.known_weights else total
        if survey.weighing is not None:
            heavier = _by_clusters(found) if survey.clustered else _by_fish(survey, found)
            pm.Deterministic("mean_weight", survey.weighing.mean * heavier, dims="stratum")
            catch = catch / heavier
        pm.Deterministic("stratum_catch", catch, dims="stratum")
        add_proportion(survey, fish, "age", catch)
    return model


def _by_clusters(found: Tabulation) -> Any:
    """Give each stratum's mean weight over its estimate, under the clusters' weights."""
    weight, samples = pm.modelcontext(None)["cluster_weight"], found.samples
    first = np.cumsum([0, *(len(sample.weight) for sample in samples)])
    stratum = np.concatenate([x.stratum + start for x, start in zip(samples, first, strict=False)])
    excess = np.concatenate([sample.cluster_excess for sample in samples])
    fish = np.concatenate([sample.caught.sum(axis=1) for sample in samples])
    return 1 + add_up(weight * excess, stratum) / add_up(weight * fish, stratum)


def _by_fish(survey: AgeSurvey, found: Tabulation) -> Any:
    """Give it from the length frequency and the key, with ``weight_error`` for what they leave."""
    model, ages = pm.modelcontext(None), ages_of(survey)
    lower = np.array(model.coords["length"])
    logs: list[Any] = []
    error = pm.Normal("weight_error", dims="stratum")
    for sample in found.samples:
        age = np.searchsorted(
            ages, found.layout.kinds["age"].to_numpy()[sample.cell % sample.stride]
        )
        aged = sample.by_class(sample.aged, age, len(ages))
        merged = np.searchsorted(sample.lower[1:], lower, "right")
        first = np.unique(merged, return_index=True)[1]
        for h, scatter in enumerate(sample.scatter(age)):
            p, q = model["length_frequency"][len(logs)], model["key"][len(logs)][first]
            fish = sample.measured[h]
            excess = sample.by_class(sample.aged_excess * (sample.cluster == h), age, len(ages))
            by_length = (
                p @ sample.class_excess[h, merged] - fish @ sample.class_excess[h] / fish.sum()
            )
            by_age = (q * ratio(excess, aged, 0.0) * aged.sum(axis=1)[:, None]).sum() - excess.sum()
            rest = np.sqrt(scatter) * error[len(logs)]
            logs.append(pt.log1p(by_length) + (by_age + rest) / fish.sum())
    return pt.exp(pt.stack(logs))


def _independent(survey: AgeSurvey, found: Tabulation, counts: ClassCounts) -> Any:
    """Add the priors and `observe`, and give the measured fish as strata by ages."""
    lower, ages = counts.axes[1]["length"], counts.axes[2]["age"]
    dims = "stratum", dimension("length", lower), dimension("age_class", ages)
    # Classes that were merged, and strata that share a key, have one row of it.
    starts = np.cumsum([0, *(len(sample.lower) for sample in found.samples)])
    merged = [np.searchsorted(sample.lower[1:], lower, "right") for sample in found.samples]
    row = (starts[:-1, None] + merged)[survey.keys]
    aged = np.zeros((starts[-1], len(ages)))
    np.add.at(aged, row, counts.aged)

    p = pm.Deterministic("length_frequency", _weightless("length", counts.measured), dims=dims[:2])
    q = pm.Deterministic("key", _weightless("key", aged)[row], dims=dims)
    observe(survey, p, q, ageing_error=np.eye(len(ages)))
    return counts.measured.sum(axis=1)[:, None] * (p[:, :, None] * q).sum(axis=1)


def _weightless(name: str, counts: Floats) -> Any:
    """Give rows of shares a Dirichlet prior of no weight, which is flat in their log-odds.

    Its posterior is 0 wherever no fish was seen, so those shares need no variable. The odds are
    against the commonest of the row.
    """
    free = counts > 0
    log_odds = pt.as_tensor(np.where(free, 0.0, _NONE))
    free[np.arange(len(counts)), counts.argmax(axis=1)] = False
    if free.any():
        flat = pm.Flat(f"{name}_log_odds", dims=dimension(f"{name}_cell", range(free.sum())))
        log_odds = log_odds[np.nonzero(free)].inc(flat)
    return pt.exp(log_odds) / pt.exp(log_odds).sum(axis=1, keepdims=True)


def _reweighted(found: Tabulation, counts: ClassCounts) -> Any:
    """Add the clusters' weights, and give equation 1 under them, as strata by ages."""
    dimension("cluster", counts.axes[0]["cluster"])
    effective = np.concatenate([sample.effective_clusters() for sample in found.samples])
    weights = cluster_weights(np.array([concentration(n) for n in effective]), counts.stratum)
    ages, age = np.unique(found.layout.kinds["age"], return_inverse=True)
    fish, start = [], 0
    for sample in found.samples:
        weight = weights[start : start + len(sample.stratum)]
        start += len(sample.stratum)
        of_age = np.eye(len(ages))[age[sample.cell % len(age)]]
        key = add_up((weight[sample.cluster] * sample.keyed)[:, None] * of_age, sample.length_class)
        lengths = add_up(weight[:, None] * sample.caught, sample.stratum)
        fish.append(pt.dot(lengths, key / key.sum(axis=1, keepdims=True)))
    return pt.concatenate(fish)

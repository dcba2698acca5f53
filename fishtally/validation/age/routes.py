"""The age models, as `agreement` uses them."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, Ints
from fishtally.adjustments.ageing_error import corrected, error_of
from fishtally.estimands.age.layout import Composition, of_fixed_catch
from fishtally.hierarchical import age
from fishtally.results.cells import Grouping
from fishtally.surveys.age import AgeSurvey
from fishtally.validation.age.simulation import catches, fixed_weights
from fishtally.validation.parts import Sampled, Unavailable
from fishtally.validation.simulators import (
    MOST_CELLS,
    MOST_PARAMETERS,
    Generated,
    by_nuts,
    check_size,
    drawer,
)


def _by_age(survey: AgeSurvey, by: Sequence[str], numbers: bool) -> Grouping:
    """Gather the models' cells, which are strata by ages."""
    layout = Composition.of(survey, numbers, np.unique(survey.aged["age"]))
    if own := [name for name in by if name in layout.unmodelled]:
        raise Unavailable(f"it knows no label of single fish, such as {own[0]!r}")
    return layout.group(by)


def generated(
    survey: AgeSurvey, by: Sequence[str], *, seed: int, numbers: bool = False
) -> Generated:
    """Draw clusters or fish again from those of the survey, and age some in each class."""
    grouping, model = _by_age(survey, by, numbers), age.generative_model(survey)
    strata = survey.weights.index
    prefixes = [f"stratum_{place}_" for place in range(len(strata))] if len(strata) > 1 else [""]
    fish = [model[f"{prefix}population"].get_value() for prefix in prefixes]
    check_size(sum(item.size for item in fish), MOST_CELLS, "cells")
    stages = ["measured", "aged" if survey.misreading is None else "read"]
    stages += ["raising"] * (survey.clusters is not None) + ["mean_weight"] * survey.by_weight
    draw = drawer(model, [prefix + name for prefix in prefixes for name in stages], seed)
    labels = survey.strata_labels[survey._stratum].to_dict("records")
    ages = np.append(
        Composition.of(survey, numbers, np.unique(survey.aged["age"])).kinds["age"], np.nan
    )
    # An open first class has no lower edge to stand for its lengths.
    shortest = min(survey.measured["length"].min(), survey.aged["length"].min())
    lengths = [np.maximum(model.coords[f"{prefix}length"], shortest) for prefix in prefixes]
    same = {
        "class_edges": tuple(survey.edges),
        "strata": fixed_weights(survey),
        "merge_classes": True,
        "lengths": None,
        "lengths_include_aged": None,
    }

    def simulate(rng: np.random.Generator) -> AgeSurvey:
        drawn, parts, raising = draw(), [], []
        for stratum, prefix, length in zip(labels, prefixes, lengths, strict=True):
            aged = drawn[prefix + stages[1]]
            aged = aged if survey.misreading is None else aged.sum(axis=2)
            counts = np.dstack([aged, drawn[f"{prefix}measured"] - aged.sum(axis=2)])
            g, k, e = np.nonzero(counts)
            rows = {**stratum, "length": length[g], "age": ages[e], "fish": counts[g, k, e] * 1.0}
            if survey.by_weight:
                rows["weight"] = drawn[f"{prefix}mean_weight"][k]
            if survey.by_weight and not survey.clustered:
                rows, k = _scattered(model, prefix, rows, g, e), np.tile(k, 2)
            parts.append(pd.DataFrame(rows | ({"cluster": k} if survey.clustered else {})))
            raising.append(drawn.get(f"{prefix}raising", np.ones(counts.shape[1]))[k])
        table = pd.concat(parts, ignore_index=True)
        clusters = catches(survey, table, np.concatenate(raising))
        return survey._with(fish=table, clusters=clusters, **same)

    truth = grouping.add(_catch_at_age(survey, model, prefixes).ravel()) / grouping.divisor
    return Generated(simulate, grouping.keys.assign(truth=truth))


def _scattered(model: Any, prefix: str, rows: dict[str, Any], g: Ints, e: Ints) -> dict[str, Any]:
    """Spread the fish's weights about their mean, as the model has them vary.

    Half of each row's fish are a standard deviation heavier than expected, and half are lighter.
    """
    at_length, at_age, sd = (
        model[f"{prefix}weight_{name}"].get_value() for name in ("at_length", "at_age", "sd")
    )
    expected = at_length[g] + np.pad(at_age, [(0, 0), (0, 1)])[g, e]  # The last is for no age.
    expected += rows["weight"] - np.average(expected, weights=rows["fish"])
    twice = {name: np.tile(x, 2) if np.ndim(x) else x for name, x in rows.items()}
    return twice | {"fish": twice["fish"] / 2, "weight": np.append(expected - sd, expected + sd)}


def _catch_at_age(survey: AgeSurvey, model: Any, prefixes: Sequence[str]) -> Floats:
    """Give the population's catch, as strata by ages, under the key that its samples tend to.

    A shared or unweighted key assumes that age at length is alike in all strata or hauls. The
    population keeps the survey's chance differences, which are no fault of the estimator.
    """
    lengths, keys = [], []
    for prefix in prefixes:
        fish, lower = model[f"{prefix}population"].get_value(), model.coords[f"{prefix}length"]
        raised = fish
        if survey.clusters is not None:
            raised = fish * model[f"{prefix}population_raising"].get_value()[:, None, None]
        chance = np.minimum(model[f"{prefix}quota"].get_value() / fish.sum(axis=(0, 2)), 1)
        aged = (raised if survey.weighted_key else fish).sum(axis=0) * chance[:, None]
        lengths.append(pd.Series(raised.sum(axis=(0, 2)) / raised.sum(), lower))
        keys.append(pd.DataFrame(aged, lower))
    catch = []
    for weight, shares, own in zip(survey.weights, lengths, survey.keys, strict=True):
        key = pd.concat(compress(keys, survey.keys == own)).groupby(level=0).sum().loc[shares.index]
        catch.append(weight * shares @ key.div(key.sum(axis=1), axis=0))
    return np.array(catch)


def sampled(
    survey: AgeSurvey,
    by: Sequence[str],
    *,
    seed: int,
    draws: int,
    progress: bool,
    numbers: bool = False,
) -> Sampled:
    """Sample the weights on the clusters, or on the fish."""
    grouping, model = _by_age(survey, by, numbers), age.reference_model(survey)
    dims = [model.named_vars_to_dims[item.name][0] for item in model.free_RVs]
    check_size(sum(len(model.coords[dim]) for dim in dims), MOST_PARAMETERS, "weights")

    def grouped(shares: Floats, catch: Floats) -> Floats:
        fish = grouping.add((shares * catch[..., None]).reshape(len(shares), -1))
        if survey.by_weight or not survey.known_weights:
            fish = of_fixed_catch(fish, grouping, len(survey.weights))
        return corrected(fish, grouping, error_of(survey)) / grouping.divisor

    # A weight's log has a long tail on one side and a wall on the other, which needs short steps.
    options = {"seed": seed, "draws": draws, "progress": progress, "target_accept": 0.95}
    return by_nuts(
        model, grouping.keys, grouped, ["stratum_proportion", "stratum_catch"], **options
    )

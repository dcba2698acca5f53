"""The age models, as `agreement` uses them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fishtally._arrays import Floats
from fishtally.estimands.age.layout import Composition
from fishtally.hierarchical import age
from fishtally.results.cells import Grouping
from fishtally.surveys.age import AgeSurvey
from fishtally.validation.age.simulation import fixed_weights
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
    draw = drawer(
        model, [prefix + name for prefix in prefixes for name in ("measured", "aged")], seed
    )
    ages = np.append(model.coords["age"], np.nan)
    # An open first class has no lower edge to stand for its lengths.
    shortest = min(survey.measured["length"].min(), survey.aged["length"].min())
    lengths = [np.maximum(model.coords[f"{prefix}length"], shortest) for prefix in prefixes]
    same = {
        "class_edges": tuple(survey.edges),
        "strata": fixed_weights(survey),
        "merge_classes": True,
    }

    def simulate(rng: np.random.Generator) -> AgeSurvey:
        drawn, parts = draw(), []
        for stratum, prefix, length in zip(strata, prefixes, lengths, strict=True):
            aged = drawn[f"{prefix}aged"]
            counts = np.dstack([aged, drawn[f"{prefix}measured"] - aged.sum(axis=2)])
            g, k, e = np.nonzero(counts)
            rows = {
                "stratum": stratum,
                "length": length[g],
                "age": ages[e],
                "fish": counts[g, k, e] * 1.0,
            }
            parts.append(pd.DataFrame(rows | ({"cluster": k} if survey.clustered else {})))
        table = pd.concat(parts, ignore_index=True)
        return survey._with(fish=table, lengths=None, lengths_include_aged=None, **same)

    catch = [
        w * item.sum(axis=(0, 1)) / item.sum() for w, item in zip(survey.weights, fish, strict=True)
    ]
    truth = grouping.add(np.ravel(catch)) / grouping.divisor
    return Generated(simulate, grouping.keys.assign(truth=truth))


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
    unknown = model["concentration" if survey.clustered else "aged_fish"].get_value()
    check_size(len(unknown), MOST_PARAMETERS, "weights")

    def grouped(shares: Floats) -> Floats:
        fish = shares * survey.weights.to_numpy()[:, None]
        return grouping.add(fish.reshape(len(fish), -1)) / grouping.divisor

    # A weight's log has a long tail on one side and a wall on the other, which needs short steps.
    options = {"seed": seed, "draws": draws, "progress": progress, "target_accept": 0.95}
    return by_nuts(model, grouping.keys, grouped, ["stratum_proportion"], **options)

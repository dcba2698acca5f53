"""Coordinates in which NUTS can sample nested effects. They leave the model as it is."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fishtally.hierarchical.coordinates import normal_effects
from fishtally.hierarchical.survival.effects import Codes


def nested_effects(codes: Codes, sd: Any, log_rate: Any) -> Any:
    """Give every term's Normal(0, sd) effects, which are to be added to `log_rate`.

    A code with many tags fixes the sum of its effects. So each term, from the coarsest down to the
    code, makes room for those before it.
    """
    tags = codes.recovery.recovered + 0.5
    rough = pm.Data("rough_log_rate", np.log(tags / codes.recovery.exposure), dims="code")
    levels = [_levels(k, row) for k, row in enumerate(codes.effects.matrix.coefficient[1:])]
    # What a code tells about a term is blurred by the finer terms.
    weights = [pm.Data("rough_tags", tags, dims="code")]
    for k in range(len(levels) - 1, 0, -1):
        information = _by_level(weights[0], k, levels[k])[levels[k]]
        weights.insert(0, weights[0] / (1 + information * sd[k] ** 2))

    parts = []
    for k, (level, weight) in enumerate(zip(levels, weights, strict=True)):
        information = _by_level(weight, k, level)
        excess = _by_level(weight * (log_rate - rough), k, level) / information
        parts.append(normal_effects(f"term_{k}", sd[k], information, excess, dims=f"term_{k}"))
        log_rate = log_rate + parts[-1][level]
    return pt.concatenate(parts)


def _levels(term: int, coefficient: Any) -> Any:
    """Add a term's dimension, and give each code's place on it."""
    level = coefficient - coefficient.min()
    pm.modelcontext(None).add_coord(f"term_{term}", range(level.max() + 1))
    return pm.Data(f"level_in_term_{term}", level, dims="code")


def _by_level(values: Any, term: int, level: Any) -> Any:
    return pt.zeros(pm.modelcontext(None).dim_lengths[f"term_{term}"])[level].inc(values)

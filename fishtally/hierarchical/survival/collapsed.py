"""The twin that `fit` samples: the same posterior, without its ridges."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fishtally.hierarchical.coordinates import normal_effects
from fishtally.hierarchical.recovery.likelihood import observe
from fishtally.hierarchical.recovery.pooled import coordinates
from fishtally.hierarchical.survival.effects import Codes
from fishtally.hierarchical.survival.priors import Priors
from fishtally.hierarchical.variables import half_normal, normal, regression, setting


def twin(codes: Codes, priors: Priors) -> pm.Model:
    """Build the twin of `model`.

    A code with many tags fixes the sum of its effects. So each term, from the coarsest down to the
    code, makes room for those before it.
    """
    survey, effects = codes.recovery, codes.effects
    with pm.Model(coords=coordinates(survey, effects), check_bounds=False) as model:
        sd = half_normal("sd", priors.effect_sd, dims="term")
        pm.Deterministic("code_sd", sd[-1])
        log_rate = setting("baseline", priors.baseline) + normal(
            "intercept", 0, priors.intercept_sd
        )
        log_rate += regression(effects.covariates, priors.covariate_sd)[0]

        tags = survey.recovered + 0.5
        rough = pm.Data("rough_log_rate", np.log(tags / survey.exposure), dims="code")
        levels = [_levels(k, row) for k, row in enumerate(effects.matrix.coefficient[1:])]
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
            log_rate += parts[-1][level]
        pm.Deterministic("effect", pt.concatenate(parts), dims="level")
        log_rate = pm.Deterministic("log_rate", log_rate[:, None], dims=("code", "stratum"))
        observe(survey, log_rate, None, "poisson")
    return model


def _levels(term: int, coefficient: Any) -> Any:
    """Add a term's dimension, and give each code's place on it."""
    level = coefficient - coefficient.min()
    pm.modelcontext(None).add_coord(f"term_{term}", range(level.max() + 1))
    return pm.Data(f"level_in_term_{term}", level, dims="code")


def _by_level(values: Any, term: int, level: Any) -> Any:
    return pt.zeros(pm.modelcontext(None).dim_lengths[f"term_{term}"])[level].inc(values)

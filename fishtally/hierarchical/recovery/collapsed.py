"""The twins that `fit` and `posterior` sample: the same posteriors, without their ridges."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fishtally._arrays import Floats
from fishtally.hierarchical.priors import Prior, is_distribution
from fishtally.hierarchical.recovery.effects import FixedEffects, MixedEffects
from fishtally.hierarchical.recovery.likelihood import excess_dispersion, observe, observe_formula
from fishtally.hierarchical.recovery.pooled import coordinates, log_rates, random_effects
from fishtally.hierarchical.recovery.priors import Priors
from fishtally.hierarchical.variables import setting
from fishtally.surveys.recovery import RecoverySurvey


def twin(
    survey: RecoverySurvey, effects: MixedEffects, priors: Priors, likelihood: str
) -> pm.Model:
    """Build the twin of `model`."""
    first = 1 + effects.fixed
    fixed, random = effects.matrix.sparse[:, :first], effects.matrix.sparse[:, first:]
    tags = survey.recovered @ random
    with pm.Model(coords=coordinates(survey, effects), check_bounds=False) as model:
        varying = random_effects(survey, effects, priors)
        # The tags fix the intercept plus the average effect, so the intercept makes room: no ridge.
        average = pt.sum(pm.Data("tag_share", tags / survey.recovered.sum()) * varying)
        is_intercept = np.eye(first)[0]
        rough = np.where(is_intercept, _typical(priors.intercept_sd), _typical(priors.group_sd))
        flag = pm.Data("is_intercept", is_intercept)
        steady = _mixed(fixed, survey.recovered, rough) - average * flag
        group_sd = setting("group_width", priors.group_sd) if effects.fixed else 1.0
        _normal(steady, pt.switch(flag, setting("intercept_width", priors.intercept_sd), group_sd))

        intercept = pm.Deterministic("intercept", steady[0])
        effect = pm.Deterministic("effect", pt.concatenate([steady[1:], varying]), dims="level")
        log_rate = log_rates(effects, priors, intercept, effect)
        observe(survey, log_rate, excess_dispersion(likelihood, priors), likelihood)
    return model


def reference_twin(
    survey: RecoverySurvey, effects: FixedEffects, priors: Priors, likelihood: str
) -> pm.Model:
    """Build the twin of `reference_model`."""
    used, matrix = (survey.fraction > 0) & ~effects.zero, effects.identified.matrix
    rough = np.full(matrix.size, _typical(priors.coefficient_sd))
    with pm.Model(coords={"level": effects.names}, check_bounds=False) as model:
        mixed = _mixed(matrix.sparse[used], survey.recovered[used], rough)
        coefficient = pm.Deterministic("coefficient", mixed, dims="level")
        _normal(coefficient, setting("coefficient_width", priors.coefficient_sd))
        observe_formula(survey, effects, coefficient, likelihood, priors)
    return model


def _mixed(columns: Any, tags: Floats, sd: Floats) -> Any:
    """Give flat coefficients of the sparse `columns`, whose prior width will be about `sd`.

    The tags tie coefficients together: raise every group and lower every stratum, and nothing
    changes. So NUTS samples combinations that are roughly independent in the posterior.
    """
    precision = ((columns.T * (tags + 0.1)) @ columns).toarray() + np.diag(sd**-2.0)
    mixing = pm.Data("mixing", np.linalg.inv(np.linalg.cholesky(precision)).T)
    pm.modelcontext(None).add_coord("combination", range(len(sd)))
    return pt.sum(mixing * pm.Flat("raw_fixed", dims="combination"), axis=1)


def _normal(coefficients: Any, sd: Any) -> None:
    pm.Potential("fixed_prior", pm.logp(pm.Normal.dist(0, sd), coefficients).sum())


def _typical(width: Prior) -> float:
    given: Any = width
    return float(given.median() if is_distribution(given) else given)

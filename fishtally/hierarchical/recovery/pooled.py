"""The hierarchical model of recovery rates."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fishtally._arrays import Ints
from fishtally.estimands.recovery import matrices
from fishtally.estimands.recovery.formulas import Term, Variable, parse, term_name
from fishtally.estimands.recovery.layout import CoefficientDraws
from fishtally.hierarchical.coordinates import normal_effects
from fishtally.hierarchical.recovery.likelihood import check_request, normal_coefficients, observe
from fishtally.hierarchical.recovery.prediction import posterior_estimate
from fishtally.hierarchical.recovery.priors import Priors
from fishtally.hierarchical.sampling import sample
from fishtally.results.estimate import Estimate
from fishtally.surveys.recovery import RecoverySurvey

if TYPE_CHECKING:
    import pymc as pm

_ALWAYS = [("stratum",), ("code",), ("group", "stratum")]


@dataclass(frozen=True, kw_only=True)
class MixedEffects:
    """The model's matrix, whose first coefficient is the intercept, and its other coefficients.

    `term` gives each of those its place in `random`, or -1 if it is a fixed effect.
    """

    matrix: matrices.ModelMatrix
    names: list[str]
    term: Ints
    random: list[str]

    @classmethod
    def of(cls, survey: RecoverySurvey, formula: str | None) -> "MixedEffects":
        """Sort a formula's terms into fixed and random ones, and add the model's own."""
        given = parse(formula, survey)
        fixed = [term for term in given if _is_fixed(survey, term)]
        own = [frozenset(map(Variable, columns)) for columns in _ALWAYS]
        terms: list[Term] = []
        seen = {np.zeros(len(survey.recovered), np.intp).tobytes()}
        for term in dict.fromkeys([*fixed, *own, *given]):
            level, loading, _ = matrices.term_levels(survey, term)
            # Two terms that divide the cells alike, such as area:week and stratum, are one.
            partition = (
                pd.factorize(level)[0].tobytes() if (loading == 1).all() else repr(term).encode()
            )
            if partition not in seen or (term == own[0] and len(survey.strata) == 1):
                seen.add(partition)
                terms.append(term)
        random = [term for term in terms if term not in fixed]
        names = [
            matrices.level_names(term, matrices.term_levels(survey, term)[2]) for term in terms
        ]
        places = [random.index(term) if term in random else -1 for term in terms]
        return cls(
            matrix=_standardised(matrices.stack(survey, [frozenset(), *terms]), terms),
            names=[name for levels in names for name in levels],
            term=np.repeat(places, [len(levels) for levels in names]),
            random=[term_name(term) for term in random],
        )


def _is_fixed(survey: RecoverySurvey, term: Term) -> bool:
    """Say whether a term is a covariate, or a factor of the releases other than the code."""
    if any(variable.transform for variable in term):
        return True
    return all(item.column in survey.codes and item.column != "code" for item in term)


def _standardised(matrix: matrices.ModelMatrix, terms: list[Term]) -> matrices.ModelMatrix:
    """Centre and scale covariates, so that one prior suits them in any unit."""
    loading = matrix.loading.copy()
    for row, term in zip(loading[1:], terms, strict=True):
        if any(variable.transform for variable in term):
            row[:] = (row - row.mean()) / (row.std() or 1)
    return replace(matrix, loading=loading)


def model(
    survey: RecoverySurvey,
    priors: Priors | Mapping[str, float] | None = None,
    *,
    formula: str | None = None,
    likelihood: str = "quasi-poisson",
) -> "pm.Model":
    """Build the model that `fit` samples.

        log theta = baseline + intercept + group + code + stratum + group:stratum

    The last three are random effects. Groups are fixed effects, so that few groups are not shrunk
    together. The counts are negative binomial, with a variance of phi times their mean.

    Parameters
    ----------
    survey : RecoverySurvey
    priors : Priors or dict, optional
    formula : str, optional
        Its covariates and its factors of the releases replace ``group`` as the fixed effects. Its
        other terms become further random effects.
    likelihood : str
        As in `posterior`.
    """
    likelihood = check_request(survey, likelihood)
    return pooled_model(survey, MixedEffects.of(survey, formula), Priors.given(priors), likelihood)


def pooled_model(
    survey: RecoverySurvey, effects: MixedEffects, priors: Priors, likelihood: str
) -> "pm.Model":
    """Build `model` from its prepared parts."""
    from fishtally._compat import pm, pt

    first = 1 + int((effects.term < 0).sum())  # The intercept and the fixed effects come first.
    fixed, random = effects.matrix.sparse[:, :first], effects.matrix.sparse[:, first:]
    tags = survey.recovered @ random
    coords = {"term": effects.random, "level": effects.names, "random": effects.names[first - 1 :]}
    with pm.Model(coords=coords, check_bounds=False) as model:
        term = pm.Data("effect_term", effects.term[first - 1 :])
        sd = pm.HalfNormal("sd", priors.effect_sd, dims="term")[term]
        information = pm.Data("information", tags / (2 + 0.1 * tags))
        varying = normal_effects("effect", sd, information, dims="random")
        # The tags fix the intercept plus the average effect, so the intercept makes room: no ridge.
        average = pt.sum(pm.Data("tag_share", tags / survey.recovered.sum()) * varying)
        room = -average * pm.Data("is_intercept", np.eye(first)[0])
        widths = np.append(priors.intercept_sd, np.full(first - 1, priors.group_sd))
        steady = normal_coefficients(fixed, survey.recovered, widths, room)
        coefficients = pt.concatenate([steady, varying])
        pm.Deterministic("intercept", coefficients[0])
        pm.Deterministic("effect", coefficients[1:], dims="level")
        observe(survey, effects.matrix, survey.fraction > 0, coefficients, likelihood, priors)
    return model


def fit(
    survey: RecoverySurvey,
    priors: Priors | Mapping[str, float] | None = None,
    *,
    formula: str | None = None,
    likelihood: str = "quasi-poisson",
    draws: int = 4000,
    seed: int | None = None,
    progress: bool = True,
    sampler: Mapping[str, Any] | None = None,
) -> Estimate:
    """Estimate recovery rates with partial pooling, and without assuming that groups are mixed.

    Parameters
    ----------
    survey, priors, formula, likelihood
        As in `model`.
    draws, seed, progress, sampler
        As in `posterior`.

    Returns
    -------
    Estimate
        Its trace has the pointwise log-likelihood and posterior predictive draws.
    """
    settings, likelihood = Priors.given(priors), check_request(survey, likelihood)
    effects = MixedEffects.of(survey, formula)
    built = pooled_model(survey, effects, settings, likelihood)
    run = sample(built, draws=draws, seed=seed, progress=progress, **(sampler or {}))
    distribution = CoefficientDraws(
        coefficients=np.column_stack([run.values("intercept"), run.values("effect")]),
        matrix=effects.matrix,
        scale=survey.released * np.exp(settings.baseline),
    )
    options: dict[str, Any] = {"formula": formula, "likelihood": likelihood, "draws": draws}
    options |= {"priors": asdict(settings), **(sampler or {})}
    return posterior_estimate(survey, run, distribution, None, options, method="hierarchical")

"""The reference posterior of recovery rates: the log-linear model with vague priors."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fishtally._arrays import Flags
from fishtally.estimands.recovery import matrices
from fishtally.estimands.recovery.formulas import Term, parse
from fishtally.estimands.recovery.layout import CoefficientDraws
from fishtally.hierarchical.recovery.likelihood import check_request, normal_coefficients, observe
from fishtally.hierarchical.recovery.prediction import posterior_estimate
from fishtally.hierarchical.recovery.priors import Priors
from fishtally.hierarchical.sampling import sample
from fishtally.results.estimate import Estimate
from fishtally.surveys.recovery import RecoverySurvey

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True)
class FixedEffects:
    """A formula's identified coefficients, their names, and the cells that are fitted as zero."""

    identified: matrices.Identified
    names: list[str]
    zero: Flags

    @classmethod
    def of(cls, survey: RecoverySurvey, given: Sequence[Term]) -> "FixedEffects":
        """Lay out a formula. A coefficient with no tags is, in the limit, minus infinity."""
        terms = matrices.highest(given)
        whole = matrices.stack(survey, terms)
        zero = matrices.empty_margins(whole, survey)
        identified = matrices.identify(whole, (survey.fraction > 0) & ~zero)
        names = [
            name
            for term in terms
            for name in matrices.level_names(term, matrices.term_levels(survey, term)[2])
        ]
        return cls(identified, [names[place] for place in identified.kept], zero)


def reference_model(
    survey: RecoverySurvey,
    formula: str | None = None,
    priors: Priors | Mapping[str, float] | None = None,
    *,
    likelihood: str = "quasi-poisson",
) -> "pm.Model":
    """Build the model that `posterior` samples. The arguments are those of `posterior`."""
    likelihood = check_request(survey, likelihood)
    effects = FixedEffects.of(survey, parse(formula, survey))
    return _model(survey, effects, Priors.given(priors), likelihood)


def _model(
    survey: RecoverySurvey, effects: FixedEffects, priors: Priors, likelihood: str
) -> "pm.Model":
    from fishtally._compat import pm

    with pm.Model(coords={"level": effects.names}, check_bounds=False) as model:
        used, matrix = (survey.fraction > 0) & ~effects.zero, effects.identified.matrix
        sd = np.full(matrix.size, priors.coefficient_sd)
        coefficients = normal_coefficients(matrix.sparse[used], survey.recovered[used], sd)
        pm.Deterministic("coefficient", coefficients, dims="level")
        observe(survey, matrix, used, coefficients, likelihood, priors)
    return model


def posterior(
    survey: RecoverySurvey,
    formula: str | None = None,
    priors: Priors | Mapping[str, float] | None = None,
    *,
    likelihood: str = "quasi-poisson",
    draws: int = 4000,
    seed: int | None = None,
    progress: bool = True,
    sampler: Mapping[str, Any] | None = None,
) -> Estimate:
    """Sample the log-linear model with vague priors and no pooling.

    Parameters
    ----------
    survey : RecoverySurvey
    formula : str, optional
        As in the closed form.
    priors : Priors or dict, optional
    likelihood : str
        ``quasi-poisson`` (a negative binomial with the variance phi mu), ``poisson``, or
        ``negative-binomial`` (the variance mu + mu^2/k).
    draws : int
        Posterior draws over all chains.
    seed, progress, sampler
        For `fishtally.hierarchical.sampling.sample`; `sampler` is a dict of its further options.

    Returns
    -------
    Estimate
        Its trace has the pointwise log-likelihood and posterior predictive draws.
    """
    settings, likelihood = Priors.given(priors), check_request(survey, likelihood)
    terms = parse(formula, survey)
    effects, notes = FixedEffects.of(survey, terms), []
    if ((survey.fraction > 0) & ~effects.zero).sum() == len(effects.names):
        likelihood = "poisson"
        notes.append(
            "No degrees of freedom are left for a dispersion, so the posterior is Poisson."
        )
    built = _model(survey, effects, settings, likelihood)
    run = sample(built, draws=draws, seed=seed, progress=progress, **(sampler or {}))
    status = effects.identified.status(effects.zero)
    distribution = CoefficientDraws(
        coefficients=run.values("coefficient"),
        matrix=effects.identified.matrix,
        scale=survey.released * np.exp(settings.baseline) * status,
    )
    options: dict[str, Any] = {"formula": formula, "likelihood": likelihood, "draws": draws}
    options |= {"priors": asdict(settings), **(sampler or {})}
    return posterior_estimate(
        survey, run, distribution, terms, options, method="posterior", notes=notes
    )

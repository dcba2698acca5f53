"""The parametric bootstrap of recovery rates."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fishtally import limits
from fishtally._arrays import Flags, Floats, batches
from fishtally._notes import Note
from fishtally._random import overdispersed_counts, settle_seed
from fishtally.errors import InputError, choose
from fishtally.estimands.recovery.estimate import recovery_estimate
from fishtally.estimands.recovery.formulas import unmixed
from fishtally.estimands.recovery.layout import COUNTING, DIRECT, CoefficientDraws
from fishtally.frequentist.recovery import direct
from fishtally.frequentist.recovery.analytic import fit_notes, fit_table
from fishtally.frequentist.recovery.fits import Fit, count_problem, fit_counts
from fishtally.results.estimate import PERCENTILE, Estimate
from fishtally.surveys.recovery import RecoverySurvey


def refits(
    survey: RecoverySurvey, fit: Fit, dispersion: float, draws: int, seed: int
) -> Iterator[tuple[Floats, Floats, Floats, Flags]]:
    """Simulate counts around a fit and fit them again: tags, means, coefficients and success."""
    problem = count_problem(survey, fit)
    mean = problem.mean(fit.coefficients)
    variance_ratio: Any = dispersion + mean / fit.k
    for rows in batches(draws, len(mean) + len(fit.coefficients) ** 2):
        rng = np.random.default_rng([seed, rows.start])
        tags = overdispersed_counts(rng, np.tile(mean, (rows.stop - rows.start, 1)), variance_ratio)
        coefficients, converged, _ = problem.solve(tags, fit.coefficients, tolerance=1e-7)
        yield tags, problem.mean(coefficients), coefficients, converged


def bootstrap(
    survey: RecoverySurvey,
    formula: str | None = None,
    *,
    likelihood: str = "quasi-poisson",
    draws: int = 2000,
    seed: int | None = None,
) -> Estimate:
    """Estimate recovery rates with percentile intervals from a parametric bootstrap.

    Each replicate draws negative binomial counts with the fitted means and variances, and expands
    them, or fits the formula, again.

    Parameters
    ----------
    survey, formula
        As in `closed_form`.
    likelihood : str
        ``quasi-poisson``, ``poisson`` or ``negative-binomial``.
    draws : int
    seed : int, optional
    """
    seed = settle_seed(seed)
    likelihood = choose(likelihood, COUNTING, "likelihood")
    if formula is None and likelihood in DIRECT:
        return direct.bootstrap(survey, likelihood, draws, seed)
    formula = unmixed(survey) if formula is None else formula
    fit = fit_counts(survey, formula, likelihood)
    limits.check_draws(draws, len(fit.coefficients))
    kept = np.concatenate(
        [
            found[ok]
            for _, _, found, ok in refits(survey, fit, fit.scale, draws, survey.stream(seed))
        ]
    )
    if len(kept) < max(draws / 2, 2):
        raise InputError("Most replicates could not be fitted. Use a simpler formula.")
    text = f"{draws - len(kept):,} of {draws:,} replicates could not be fitted, and are left out."
    failed = Note.at_stake("failed-replicates", text, 1 - len(kept) / draws)
    distribution = CoefficientDraws(
        coefficients=kept,
        matrix=fit.identified.matrix,
        scale=survey.released * np.sign(fit.rate),
        point=survey.released * fit.rate,
    )
    return recovery_estimate(
        survey,
        fit.terms,
        method="bootstrap",
        distribution=distribution,
        intervals=PERCENTILE,
        seed=seed,
        tables={"fit": fit_table(survey, fit, formula)},
        notes=fit_notes(survey, fit, fit) + [failed] * (len(kept) < draws),
        options={"formula": formula, "likelihood": fit.likelihood, "draws": draws},
    )

"""Fit one mean structure under one of the paper's error structures (its Table 2)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import xlogy

from fishtally._arrays import Flags, Floats
from fishtally.errors import InputError, choose
from fishtally.estimands.recovery.formulas import Term, parse, written
from fishtally.estimands.recovery.layout import COUNTING
from fishtally.estimands.recovery.matrices import (
    Identified,
    empty_margins,
    highest,
    identify,
    stack,
)
from fishtally.frequentist.recovery.least_squares import Problem
from fishtally.surveys.recovery import RecoverySurvey

NORMAL_THEORY = ("normal", "log-normal")
VARIANTS = ("3A", "3B", "3C")


@dataclass(frozen=True, kw_only=True)
class Fit:
    """A fitted model. Arrays by cell run through the strata code by code.

    Attributes
    ----------
    used : array of bool
        The cells that were fitted: observed, and not under a coefficient with no tags.
    rate, slope : array
        theta for each cell, and its derivative by the linear predictor.
    covariance : array
        Of the coefficients, before any scaling by the dispersion.
    df : int
        Used cells less coefficients, which is the paper's rule for zeros.
    """

    terms: Sequence[Term]
    likelihood: str
    identified: Identified
    used: Flags
    coefficients: Floats
    covariance: Floats
    rate: Floats
    slope: Floats
    deviance: float
    pearson: float
    df: int
    k: float = np.inf

    @property
    def formula(self) -> str:
        """The terms, written out."""
        return written(self.terms)

    @property
    def dispersion(self) -> float:
        """Pearson's chi-square over its degrees of freedom."""
        return self.pearson / self.df if self.df else np.nan

    @property
    def scale(self) -> float:
        """phi: what variances are multiplied by. The paper never takes it below 1."""
        if self.likelihood in NORMAL_THEORY:
            return self.dispersion
        return max(self.dispersion, 1.0) if self.likelihood == "quasi-poisson" and self.df else 1.0


def deviance(tags: Floats, mean: Floats, k: float = np.inf) -> Floats:
    """Give the Poisson or negative binomial deviance, along the last axis."""
    rest = tags - mean if np.isinf(k) else (tags + k) * np.log1p((tags - mean) / (mean + k))
    return np.maximum(2 * (xlogy(tags, tags / mean) - rest).sum(axis=-1), 0)


def fit_terms(
    survey: RecoverySurvey,
    terms: Sequence[Term],
    likelihood: str = "quasi-poisson",
    variant: str = "3A",
    constant: float | None = None,
) -> Fit:
    """Fit a model."""
    likelihood = choose(likelihood, COUNTING + NORMAL_THEORY, "likelihood")
    variant = choose(variant, VARIANTS, "variant")
    if constant is not None and likelihood != "log-normal":
        raise InputError("A constant is added only under the log-normal likelihood. Leave it out.")
    if likelihood in NORMAL_THEORY:
        return _normal_theory(survey, terms, likelihood, constant)
    fit = replace(_poisson(survey, terms, variant), likelihood=likelihood)
    return _negative_binomial(survey, fit) if likelihood == "negative-binomial" else fit


def fit_counts(survey: RecoverySurvey, formula: str | None, likelihood: str) -> Fit:
    """Fit a formula under a likelihood from which counts can be simulated."""
    return fit_terms(survey, parse(formula, survey), choose(likelihood, COUNTING, "likelihood"))


def count_problem(survey: RecoverySurvey, fit: Fit) -> Problem:
    """Set up a fit's cells again, as counts (variant 3A)."""
    offset = np.log(survey.exposure[fit.used])
    return Problem(matrix=fit.identified.matrix.rows(fit.used), offset=offset, k=fit.k)


def _poisson(survey: RecoverySurvey, terms: Sequence[Term], variant: str) -> Fit:
    whole = stack(survey, highest(terms))
    zero = empty_margins(whole, survey)
    while True:
        used = (survey.fraction > 0) & ~zero
        identified = identify(whole, used)
        tags, released, fraction = (
            survey.recovered[used],
            survey.released[used],
            survey.fraction[used],
        )
        # The response is n, n/f or n/(R f); what it is divided by becomes its weight.
        weight = {"3A": np.ones(len(tags)), "3B": fraction, "3C": released * fraction}[variant]
        problem = Problem(
            matrix=identified.matrix.rows(used),
            offset=np.log(released * fraction / weight),
            weight=weight,
        )
        coefficients, converged, moves = problem.solve((tags / weight)[None], tolerance=1e-9)
        # Zeros can also send a combination of coefficients to infinity, a step of 1 at a time.
        sinking = (moves[0] < -0.1) & (tags == 0)
        if not sinking.any():
            break
        zero[np.flatnonzero(used)[sinking]] = True
    if not converged[0]:
        raise InputError(f"The fit of {written(terms)!r} did not converge. Use a simpler formula.")
    status = identified.status(zero)
    return _summed_up(survey, terms, identified, used, problem, coefficients[0], status)


def _summed_up(
    survey: RecoverySurvey,
    terms: Sequence[Term],
    identified: Identified,
    used: Flags,
    problem: Problem,
    coefficients: Floats,
    status: Floats,
) -> Fit:
    """Complete a fit. `status` is that of `Identified.status`."""
    rate = status * np.exp(np.where(status > 0, identified.matrix.predict(coefficients), 0))
    tags, mean = survey.recovered[used], (rate * survey.exposure)[used]
    weights = problem.working_weight(problem.mean(coefficients))
    return Fit(
        terms=terms,
        likelihood="quasi-poisson" if np.isinf(problem.k) else "negative-binomial",
        identified=identified,
        used=used,
        coefficients=coefficients,
        covariance=np.linalg.inv(problem.information(weights[None])[0]),
        rate=rate,
        slope=np.nan_to_num(rate),
        deviance=float(deviance(tags, mean, problem.k)),
        pearson=_pearson(tags, mean, problem.k),
        df=len(tags) - len(coefficients),
        k=problem.k,
    )


def _pearson(tags: Floats, mean: Floats, k: float) -> float:
    return float(((tags - mean) ** 2 / (mean + mean**2 / k)).sum())


def _negative_binomial(survey: RecoverySurvey, poisson: Fit) -> Fit:
    """Choose k so that Pearson's chi-square equals its degrees of freedom, refitting at each k."""
    from scipy.optimize import brentq

    if not poisson.df or poisson.pearson <= poisson.df:
        return poisson
    tags, counts = survey.recovered[poisson.used], count_problem(survey, poisson)

    def refit(inverse_k: float) -> tuple[Problem, Floats]:
        problem = replace(counts, k=1 / inverse_k if inverse_k else np.inf)
        coefficients, converged, _ = problem.solve(tags[None], poisson.coefficients)
        if not converged[0]:
            raise InputError("The negative binomial fit did not converge. Use quasi-poisson.")
        return problem, coefficients[0]

    def excess(inverse_k: float) -> float:
        problem, coefficients = refit(inverse_k)
        return _pearson(tags, problem.mean(coefficients), problem.k) - poisson.df

    upper = 0.01
    while excess(upper) > 0:
        upper *= 2
    problem, coefficients = refit(brentq(excess, 0, upper, xtol=1e-12))
    return _summed_up(
        survey,
        poisson.terms,
        poisson.identified,
        poisson.used,
        problem,
        coefficients,
        np.sign(poisson.rate),
    )


def _normal_theory(
    survey: RecoverySurvey, terms: Sequence[Term], likelihood: str, constant: float | None
) -> Fit:
    """Fit the recovery rate y, or log(y + constant), by ordinary least squares."""
    used = survey.fraction > 0
    identified = identify(stack(survey, highest(terms)), used)
    response = survey.recovered[used] / survey.exposure[used]
    if likelihood == "log-normal":
        constant = constant or 0.0
        if not (response + constant > 0).all() or not 0 <= constant < np.inf:
            raise InputError(
                "The log of a zero rate needs a positive constant added, and the result depends on "
                "it. Give one (the rates are fractions), or use quasi-poisson."
            )
        response = np.log(response + constant)
    problem = Problem(matrix=identified.matrix.rows(used), offset=np.zeros(len(response)))
    ones = np.ones((1, len(response)))
    coefficients = problem.least_squares(ones, response[None])[0]
    if len(response) == len(coefficients):
        raise InputError("This formula leaves no degrees of freedom for a variance. Simplify it.")
    predictor = np.where(identified.unknown, np.nan, identified.matrix.predict(coefficients))
    squares = float(((response - predictor[used]) ** 2).sum())
    return Fit(
        terms=terms,
        likelihood=likelihood,
        identified=identified,
        used=used,
        coefficients=coefficients,
        covariance=np.linalg.inv(problem.information(ones)[0]),
        rate=predictor if constant is None else np.exp(predictor) - constant,
        slope=np.nan_to_num(np.ones_like(predictor) if constant is None else np.exp(predictor)),
        deviance=squares,
        pearson=squares,
        df=len(response) - len(coefficients),
    )

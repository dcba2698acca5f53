"""Recovery rates from a log-linear model, with standard errors by the delta method."""

import numpy as np
import pandas as pd

from fishtally._notes import Note
from fishtally.adjustments.dispersion import NO_DISPERSION
from fishtally.errors import InputError, choose, counted
from fishtally.estimands.recovery.estimate import recovery_estimate
from fishtally.estimands.recovery.formulas import Variable, parse, unmixed
from fishtally.estimands.recovery.layout import COUNTING, DIRECT, typical_catch
from fishtally.frequentist.recovery import direct
from fishtally.frequentist.recovery.delta_method import DeltaMethod
from fishtally.frequentist.recovery.fits import (
    NORMAL_THEORY,
    VARIANTS,
    Fit,
    fit_terms,
)
from fishtally.results.estimate import NORMAL, Estimate
from fishtally.results.small_samples import SMALL_SAMPLE
from fishtally.surveys.recovery import RecoverySurvey

_LOG_RELEASED = frozenset([Variable("released", "log")])


def closed_form(
    survey: RecoverySurvey,
    formula: str | None = None,
    *,
    likelihood: str = "quasi-poisson",
    variant: str = "3A",
    dispersion_from: str | None = None,
    release_slope: bool = False,
    constant: float | None = None,
) -> Estimate:
    """Estimate recovery rates theta from E(n) = R f theta and Var(n) = phi E(n).

    Parameters
    ----------
    survey : RecoverySurvey
    formula : str, optional
        The terms of log theta, such as the paper's ``stratum + group``. With none, each tag is
        expanded directly, and phi comes from replicate codes; but the options below that need a
        model then take ``stratum*group``.
        Columns are factors, even if their values are numbers; ``numeric()``, ``log()`` and
        ``sqrt()`` make them covariates.
    likelihood : str
        ``quasi-poisson``; ``poisson`` (phi = 1); ``negative-binomial`` (Var = mu + mu^2/k, with the
        paper's moment estimate of k); or, for comparison only, the paper's variants 1 and 2:
        ``normal`` and ``log-normal`` rates with a constant variance.
    variant : str
        Fit the counts (``3A``), the expanded counts (``3B``) or the rates (``3C``). With their
        weights and offsets, all give the same answer.
    dispersion_from : str, optional
        Another formula, usually the largest considered, to take phi from.
    release_slope : bool
        Fit a slope on log R instead of fixing it at 1, as a probe for density dependence.
    constant : float, optional
        For ``log-normal``: what to add to each rate, so that zeros have a log.

    Returns
    -------
    Estimate
        ``tables["fit"]`` has the deviance, Pearson's chi-square, df and dispersion.
    """
    likelihood = choose(likelihood, COUNTING + NORMAL_THEORY, "likelihood")
    variant = choose(variant, VARIANTS, "variant")
    if formula is None:
        if likelihood in DIRECT and not (dispersion_from or release_slope) and constant is None:
            return direct.closed_form(survey, likelihood)
        formula = unmixed(survey)
    terms = list(dict.fromkeys(parse(formula, survey) + [_LOG_RELEASED] * release_slope))
    fit = scaling = fit_terms(survey, terms, likelihood, variant, constant)
    if dispersion_from is not None:
        scaling = fit_terms(survey, parse(dispersion_from, survey), likelihood, variant, constant)
    table = fit_table(survey, fit, formula)
    if release_slope:
        table = table.assign(**_release_slope(fit, scaling.scale))
    distribution = DeltaMethod(
        catch=fit.rate * survey.released,
        slope=fit.slope * survey.released,
        matrix=fit.identified.matrix,
        covariance=fit.covariance * scaling.scale,
        dispersion=1.0 if fit.likelihood in NORMAL_THEORY else scaling.scale,
        typical=typical_catch(survey),
        fraction=survey.fraction,
    )
    options = {"formula": formula, "likelihood": fit.likelihood, "variant": variant}
    extras = {
        "dispersion_from": dispersion_from,
        "release_slope": release_slope,
        "constant": constant,
    }
    return recovery_estimate(
        survey,
        fit.terms,
        method="closed-form",
        distribution=distribution,
        intervals=NORMAL
        if fit.likelihood in NORMAL_THEORY
        else ("log-normal", "normal", SMALL_SAMPLE),
        tables={"fit": table},
        notes=fit_notes(survey, fit, scaling),
        options=options | {name: value for name, value in extras.items() if value},
    )


def fit_table(survey: RecoverySurvey, fit: Fit, formula: str | None) -> pd.DataFrame:
    """Tabulate how well a model fits."""
    row = {
        "formula": formula or fit.formula,
        "likelihood": fit.likelihood,
        "rows": len(survey.recoveries),
        "deviance": fit.deviance,
        "pearson": fit.pearson,
        "df": fit.df,
        "dispersion": fit.dispersion,
    }
    return pd.DataFrame([row | ({"k": fit.k} if fit.likelihood == "negative-binomial" else {})])


def _release_slope(fit: Fit, scale: float) -> dict[str, float]:
    """Read off the last coefficient, which is the slope on log R less the offset's 1."""
    if (
        fit.identified.aliased[-1]
        or fit.terms[-1] != _LOG_RELEASED
        or fit.likelihood in NORMAL_THEORY
    ):
        raise InputError(
            "A slope on log releases needs a model of counts, codes of different sizes within a "
            "group, and a formula without 'code' or 'released'. Change those, or fit no slope."
        )
    return {
        "release_slope": 1 + fit.coefficients[-1],
        "release_slope_se": np.sqrt(fit.covariance[-1, -1] * scale),
    }


def fit_notes(survey: RecoverySurvey, fit: Fit, scaling: Fit) -> list[str]:
    """Say what a reader should know about a fit, whose dispersion comes from `scaling`."""
    zeros = len(survey.recoveries) - int(fit.used.sum())
    mean = (fit.rate * survey.exposure)[fit.used]
    notes: list[str] = [] if scaling.df else [NO_DISPERSION]
    if zeros:
        text = (
            f"{counted(zeros, 'cell')} under coefficients with no tags are fitted as zero, and "
            "left out of the degrees of freedom."
        )
        notes.append(Note.routine("fitted-zeros", text))
    if fit.likelihood == "negative-binomial" and np.isinf(fit.k):
        text = "The counts vary no more than Poisson ones, so k is infinite and the fit is Poisson."
        notes.append(Note.routine("poisson-fit", text))
    if fit.likelihood in NORMAL_THEORY:
        text = (
            "A constant variance ignores how the variance of a rate depends on its mean, the "
            "release and the sampling fraction. Use this fit for comparison only."
        )
        notes.append(Note.warning("constant-variance", text))
    elif np.median(mean) < 0.1:
        text = (
            "Most cells expect less than one tag in ten, so the dispersion is unsteady and the "
            "deviance is far from chi-square. Check the fit with monte_carlo_test."
        )
        notes.append(Note.caution("sparse-cells", text))
    return notes

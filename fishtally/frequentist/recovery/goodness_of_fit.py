"""Does a model fit? Residuals, the Monte Carlo test, and whether cohorts are well mixed."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from fishtally import limits
from fishtally._arrays import ratio
from fishtally._random import settle_seed
from fishtally.errors import InputError
from fishtally.estimands.recovery.formulas import parse
from fishtally.frequentist.recovery.fits import deviance, fit_terms
from fishtally.frequentist.recovery.resampling import refits
from fishtally.surveys.recovery import RecoverySurvey


def residuals(survey: RecoverySurvey, formula: str | None = None) -> pd.DataFrame:
    """Give the survey's rows with ``fitted`` counts and ``pearson`` and ``anscombe`` residuals.

    They are not scaled by the dispersion. A cell that is fitted as zero has residuals of zero.
    """
    fit = fit_terms(survey, parse(formula, survey))
    n, mean = survey.recovered[survey.cell], (fit.rate * survey.exposure)[survey.cell]
    return survey.recoveries.assign(
        fitted=mean,
        pearson=ratio(n - mean, np.sqrt(mean), 0.0),
        anscombe=1.5 * ratio(n ** (2 / 3) - mean ** (2 / 3), mean ** (1 / 6), 0.0),
    )


def monte_carlo_test(
    survey: RecoverySurvey,
    formula: str | None = None,
    *,
    draws: int = 2000,
    seed: int | None = None,
) -> pd.Series:
    """Test a Poisson model by simulation, which stays valid when many counts are small.

    Returns
    -------
    Series
        The observed ``deviance``; ``p_value``, the share of refitted Poisson simulations with one
        as large, and its Monte Carlo error ``p_value_mcse``; the simulated deviances' ``mean`` and
        ``variance``; the number of fits that ``failed``; and the ``seed``.
    """
    limits.check_draws(draws)
    seed = settle_seed(seed)
    fit = fit_terms(survey, parse(formula, survey))
    simulated = np.concatenate(
        [deviance(tags, mean)[ok] for tags, mean, _, ok in refits(survey, fit, 1.0, draws, seed)]
    )
    p_value = np.mean(simulated >= fit.deviance - 1e-6)
    found = {
        "deviance": fit.deviance,
        "p_value": p_value,
        "p_value_mcse": np.sqrt(p_value * (1 - p_value) / len(simulated)),
        "mean": simulated.mean(),
        "variance": simulated.var(ddof=1),
        "failed": draws - len(simulated),
        "seed": seed,
    }
    return pd.Series(found, dtype=object)


def check_mixing(survey: RecoverySurvey) -> pd.Series:
    """Check that cohorts are dispersed within strata, as Bernard and Clark (1996) do.

    The replicate codes of a cohort should share its tags in each stratum by their sizes. So the
    model ``stratum*group`` should leave a dispersion of 1 or less. More than that means that fish
    are clustered, or that the codes are not true replicates, and the variances of harvest are
    then too small.

    Parameters
    ----------
    survey : RecoverySurvey
        From ``read_recovery(harvest_survey, group=LABEL)``, where the label names the cohort that
        each code is a replicate of.

    Returns
    -------
    Series
        ``dispersion`` (their rho), ``pearson``, ``df``, the chi-square ``p_value``, and
        ``well_mixed``, which is whether that is above 0.05.
    """
    if not isinstance(survey, RecoverySurvey):
        raise InputError(
            "Give read_recovery(harvest_survey, group=LABEL), naming the cohorts' label."
        )
    fit = fit_terms(survey, parse("stratum*group", survey))
    if not fit.df:
        raise InputError("No group with tags has replicate codes, so mixing cannot be checked.")
    p_value = float(chdtrc(fit.df, fit.pearson))
    found = {"dispersion": fit.dispersion, "pearson": fit.pearson, "df": fit.df, "p_value": p_value}
    return pd.Series(found | {"well_mixed": p_value > 0.05}, dtype=object)

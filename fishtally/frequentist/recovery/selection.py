"""Choose among nested mean structures by their deviances."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from fishtally.errors import InputError
from fishtally.estimands.recovery.formulas import parse, term_name
from fishtally.estimands.recovery.matrices import rank
from fishtally.frequentist.recovery.fits import Fit, fit_terms
from fishtally.surveys.recovery import RecoverySurvey


def analysis_of_deviance(
    survey: RecoverySurvey,
    *formulas: str,
    likelihood: str = "quasi-poisson",
    dispersion_from: str | None = None,
    constant: float | None = None,
) -> pd.DataFrame:
    """Test each of a series of nested models against the next larger one, as in Table 4.

    Parameters
    ----------
    survey : RecoverySurvey
    *formulas : str
        In any order.
    likelihood, constant
        As in `closed_form`, but not ``negative-binomial``, whose deviances each have their own k.
    dispersion_from : str, optional
        The formula to take phi from. By default, the larger model of each pair.

    Returns
    -------
    DataFrame
        From the largest model down: ``formula, deviance, pearson, df, dispersion``; then, against
        the row above, ``deviance_change, df_change``, the paper's ``chi_square`` (the change over
        phi) with ``p_chi_square``, and ``F`` with ``p_F``.
    """
    if len(formulas) < 2:
        raise InputError("Give two or more formulas, one by one.")

    def fit(formula: str) -> Fit:
        return fit_terms(survey, parse(formula, survey), likelihood, constant=constant)

    fits = {formula: fit(formula) for formula in formulas}
    if any(item.likelihood == "negative-binomial" for item in fits.values()):
        raise InputError(
            "Negative binomial deviances with different k cannot be compared. Use quasi-poisson."
        )
    order = sorted(fits, key=lambda formula: -rank(survey, fits[formula].terms))
    scaling = None if dispersion_from is None else fit(dispersion_from)
    rows = [_row(order[0], fits[order[0]])]
    for large, small in pairwise(order):
        if rank(survey, [*fits[large].terms, *fits[small].terms]) > rank(survey, fits[large].terms):
            raise InputError(f"{small!r} is not nested in {large!r}. Compare them by QAIC or LOO.")
        rows.append(
            _row(small, fits[small]) | _test(fits[large], fits[small], scaling or fits[large])
        )
    return pd.DataFrame(rows)


def backward_selection(
    survey: RecoverySurvey, formula: str, *, alpha: float = 0.05
) -> pd.DataFrame:
    """Drop terms one at a time, each time the one that raises deviance/df least.

    A term that is part of another stays until that one has gone.

    Returns
    -------
    DataFrame
        The path down to the intercept, as in `analysis_of_deviance`, with the term ``dropped``.
        ``selected`` marks the last model before the first F test with a p-value under `alpha`.
    """
    current = fit_terms(survey, parse(formula, survey))
    rows = [_row(formula, current) | {"dropped": ""}]
    while current.terms:
        candidates = {
            term_name(term): fit_terms(survey, [other for other in current.terms if other != term])
            for term in current.terms
            if not any(term < other for other in current.terms)
        }
        name = min(
            candidates, key=lambda name: candidates[name].deviance / max(candidates[name].df, 1)
        )
        smaller = candidates[name]
        rows.append(
            _row(smaller.formula, smaller) | {"dropped": name} | _test(current, smaller, current)
        )
        current = smaller
    table = pd.DataFrame(rows)
    # A saturated model has no dispersion, and so no F test.
    tests = table.reindex(columns=["p_F", "p_chi_square"])[1:]
    rejected = (tests["p_F"].fillna(tests["p_chi_square"]) < alpha).tolist()
    return table.assign(selected=table.index == [*rejected, True].index(True))


def _row(formula: str, fit: Fit) -> dict[str, Any]:
    return {"formula": formula} | {
        name: getattr(fit, name) for name in ("deviance", "pearson", "df", "dispersion")
    }


def _test(large: Fit, small: Fit, scaling: Fit) -> dict[str, float]:
    change, df = small.deviance - large.deviance, small.df - large.df
    chi_square = max(change, 0) / scaling.scale if df > 0 else np.nan
    f = chi_square / df if df > 0 and scaling.df else np.nan
    return {
        "deviance_change": change,
        "df_change": df,
        "chi_square": chi_square,
        "p_chi_square": chdtrc(df, chi_square),
        "F": f,
        "p_F": fdtrc(df, scaling.df, f),
    }

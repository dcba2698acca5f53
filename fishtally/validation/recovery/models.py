"""Compare recovery models by both routes: QAIC from the deviance, and LOO from the posterior."""

import warnings
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from fishtally._notes import Note
from fishtally._random import settle_seed
from fishtally.errors import FishtallyWarning, InputError, choose
from fishtally.estimands.recovery.formulas import parse
from fishtally.estimands.recovery.layout import COUNTING
from fishtally.estimands.recovery.matrices import rank
from fishtally.frequentist.recovery.fits import Fit, fit_terms
from fishtally.hierarchical.recovery import posterior
from fishtally.surveys.recovery import RecoverySurvey
from fishtally.validation.model_comparisons import GOOD_K, behind_the_best


def compare_models(
    survey: RecoverySurvey,
    formulas: str | Sequence[str | None] | None = None,
    likelihoods: str | Sequence[str] = "quasi-poisson",
    *,
    loo: bool = True,
    draws: int = 4000,
    seed: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Fit every formula under every likelihood, and rank the fits.

    QAIC is deviance/phi + 2 (coefficients + 1), with one phi for all rows: that of the largest
    model that has degrees of freedom left. For ``poisson`` rows phi is 1, which gives AIC. Compare
    it only among rows of one likelihood; the negative binomial has none. LOO compares all rows.

    Parameters
    ----------
    survey : RecoverySurvey
    formulas : str or list of str, optional
    likelihoods : str or list of str
        From ``quasi-poisson``, ``poisson`` and ``negative-binomial``.
    loo : bool
        Whether to sample each reference posterior for ArviZ's leave-one-out cross-validation.
    draws, seed, progress
        For those posteriors.

    Returns
    -------
    DataFrame
        ``formula, likelihood, deviance, df, dispersion, qaic, qaic_diff``; and with `loo`,
        ``elpd_loo``, ``elpd_diff`` from the best with its standard error ``elpd_diff_se``,
        ``high_pareto_k`` (the cells where LOO's approximation fails) and ``converged``. Lower QAIC
        and higher elpd are better. Cautions are in ``attrs["notes"]``.
    """
    formulas = [formulas] if formulas is None or isinstance(formulas, str) else list(formulas)
    kinds = [
        choose(name, COUNTING, "likelihood")
        for name in ([likelihoods] if isinstance(likelihoods, str) else likelihoods)
    ]
    cases = list(product(formulas, kinds))
    if not cases:
        raise InputError(
            "There is nothing to compare. Give at least one formula and one likelihood."
        )
    fits = [fit_terms(survey, parse(formula, survey), kind) for formula, kind in cases]
    table = pd.DataFrame(
        {"formula": formula or fit.formula}
        | {name: getattr(fit, name) for name in ("likelihood", "deviance", "df", "dispersion")}
        for (formula, _), fit in zip(cases, fits, strict=True)
    )
    table["qaic"] = [_qaic(survey, fit, fits) for fit in fits]
    table["qaic_diff"] = table["qaic"] - table.groupby("likelihood")["qaic"].transform("min")
    text = "QAIC compares only rows of one likelihood, and the negative binomial has none."
    notes = [Note.routine("qaic", text)]
    notes *= len(kinds) > 1 or kinds == ["negative-binomial"]
    if loo:
        seed = settle_seed(seed)
        models = zip(table["formula"], table["likelihood"], strict=True)
        scores = [_loo(survey, *case, draws=draws, seed=seed, progress=progress) for case in models]
        table = pd.concat([table, _ranked(scores)], axis=1)
        notes += [*_cautions(table), Note.routine("seed", f"The seed was {seed}.")]
    table.attrs = {"notes": tuple(notes)}
    return table


def _qaic(survey: RecoverySurvey, fit: Fit, fits: Sequence[Fit]) -> float:
    if fit.likelihood == "negative-binomial":
        return np.nan
    alike = [other for other in fits if other.likelihood == fit.likelihood and other.df]
    scale = min(alike, key=lambda other: other.df).scale if alike else 1.0
    # Coefficients that zeros send to infinity were free to fit, so they count.
    return fit.deviance / scale + 2 * (
        rank(survey, fit.terms) + (fit.likelihood == "quasi-poisson")
    )


def _loo(
    survey: RecoverySurvey, formula: str | None, likelihood: str, **options: Any
) -> dict[str, Any]:
    from fishtally._compat import pointwise_loo

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FishtallyWarning)  # The table reports convergence.
        result = posterior(survey, formula, likelihood=likelihood, **options)
    groups = dict(result.trace_groups)
    # A cell that is fitted as zero has a constant log-likelihood of 0, and no Pareto tail.
    varies = (groups["log_likelihood"]["recovered"].min(["chain", "draw"]) < -1e-200).to_numpy()
    groups["log_likelihood"] = groups["log_likelihood"].isel(row=varies)
    elpd = np.zeros(len(varies))
    elpd[varies], pareto_k = pointwise_loo(
        {name: groups[name] for name in ("posterior", "log_likelihood")}
    )
    converged = result.diagnostics is not None and result.diagnostics.passed
    return {"elpd": elpd, "high": int((~(pareto_k <= GOOD_K)).sum()), "converged": converged}


def _ranked(scores: Sequence[dict[str, Any]]) -> pd.DataFrame:
    pointwise = np.array([score["elpd"] for score in scores])
    return pd.DataFrame(
        {
            "elpd_loo": pointwise.sum(axis=1),
            **behind_the_best(pointwise),
            "high_pareto_k": [score["high"] for score in scores],
            "converged": [score["converged"] for score in scores],
        }
    )


def _cautions(table: pd.DataFrame) -> list[Note]:
    notes = []
    if table["high_pareto_k"].any():
        text = (
            f"Where high_pareto_k is not 0, that many cells have a Pareto k above {GOOD_K}: they "
            "sway their own coefficient, so LOO flatters that model."
        )
        notes.append(Note.warning("high-pareto-k", text))
    if not table["converged"].all():
        text = "Some posteriors did not converge, so their LOO is unsound. Ask for more draws."
        notes.append(Note.warning("unconverged", text))
    return notes

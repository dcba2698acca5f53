"""The checks that a report runs on its own figures."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from fishtally import designs
from fishtally._notes import ordered
from fishtally.errors import FishtallyWarning, InputError
from fishtally.results.estimate import Estimate
from fishtally.surveys.survey import Survey
from fishtally.validation import agreement, predictive_check
from fishtally.validation.verdicts import DIFFERS

DEPTHS = ("quick", "pymc", "none")
_QUICK = {"pymc": False, "simulations": 100, "draws": 1000}
_MOST_ROWS = 50_000  # Of input. A hundred simulations of more would take minutes.
_SHOWN = 12


@dataclass(frozen=True)
class Finding:
    """One check's verdict, with the rows that bear it out."""

    text: str
    failed: bool = False
    table: pd.DataFrame = field(default_factory=pd.DataFrame)


def findings(
    survey: Survey, estimates: Sequence[Estimate], by: Sequence[str], depth: str
) -> list[Finding]:
    """Give the agreement of the methods, and for NUTS its convergence and its predictions."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FishtallyWarning)  # The estimates have given them.
        found = [_agreement(survey, estimates[0], by, depth)]
        for item in estimates:
            if item.diagnostics:
                found.append(Finding(f"{item.method}: {item.diagnostics}"))
            if item.method == "hierarchical" and depth == "pymc":
                found.append(_predictions(item))
    return found


def _agreement(survey: Survey, first: Estimate, by: Sequence[str], depth: str) -> Finding:
    rows = sum(len(x) for x in survey._observations().values() if isinstance(x, pd.DataFrame))
    if depth == "none" or (depth == "quick" and rows > _MOST_ROWS):
        why = "as asked" if depth == "none" else "as the survey is large"
        return Finding(f"Agreement was not checked, {why}. fishtally validate checks it.")
    options = designs.accepted(designs.estimator(survey.design, "closed-form"), first.options)
    settings: dict[str, Any] = options | (_QUICK if depth == "quick" else {})
    try:
        result = agreement(survey, by, seed=first.seed or 0, **settings)
    except InputError as error:
        return Finding(f"Agreement could not be checked. {error}")
    how = "through the PyMC models"
    if depth == "quick":
        how = "without the PyMC models, which --checks pymc adds"
    table = result.table.assign(_agrees=result.table["verdict"] != DIFFERS)
    table = table.sort_values(["_agrees", "n"], ascending=[True, False]).head(_SHOWN)
    reasons = [note for note in ordered(result.notes) if note.code == DIFFERS][:_SHOWN]
    errors = [name for name in table if name.endswith("_se")]
    return Finding(
        f"Agreement: the analytic estimates and standard errors were set beside other methods and "
        f"simulated surveys, {how}. {' '.join([result.conclusion, *reasons])}",
        failed=not table["_agrees"].all(),
        table=table[[*table.loc[:, :"se"], *errors, "verdict"]],
    )


def _predictions(estimate: Estimate) -> Finding:
    try:
        result = predictive_check(estimate)
    except InputError as error:
        return Finding(f"The model's predictions could not be checked. {error}")
    return Finding(f"Predictive check: {result.conclusion}", not result.passed, result.table)

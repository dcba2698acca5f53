"""Cormack and Skalski (1992): Tables 4 to 7, and the figures in the text."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fishtally import datasets
from fishtally.errors import FishtallyWarning
from fishtally.frequentist import recovery
from fishtally.surveys.recovery import RecoverySurvey
from fishtally.validation.printed.figure import Figure

_CHOSEN = "group + area*week"
_TABLE_4 = {
    "group*area*week": (62.84, 54.74, 60),
    "(group + area + week)^2": (93.60, 89.35, 84),
    "group*area + area*week": (102.75, 105.1, 92),
    _CHOSEN: (112.47, 115.3, 98),
    "group + area + week": (207.09, 240.0, 110),
}
# Rows are areas and weeks; columns are the six codes.
_TABLE_5 = """
    -0.8 2.1 2.6 0.8 1.4 2.6    -1.0 -0.5 0.5 -0.7 0.4 -1.0   0.2 0.1 1.5 -0.9 1.4 1.0
    2.7 0.3 0.2 1.4 -1.7 0.1    -2.4 -0.4 -0.1 -3.1 -1.7 -2.1 -1.5 -1.5 -0.4 -1.8 1.5 -1.1
    1.5 0.9 -1.1 0.3 2.9 0.0    0.1 2.5 -0.6 -0.6 -2.0 -0.6   -1.3 -1.4 -2.0 -1.6 -1.3 -0.7
    1.1 1.0 1.3 2.1 1.0 1.1     1.4 -0.6 -0.8 -0.8 1.7 -0.5   -1.1 0.6 0.3 0.3 -0.8 -0.8
    -1.2 0.4 -1.5 -1.5 -0.9 0.8 0.5 -0.5 1.5 1.5 0.0 0.1      -1.2 -1.2 -1.5 0.1 -0.9 -0.9
    -0.2 -0.2 -2.0 -2.0 -1.3 -1.3   -1.6 -0.2 -2.0 0.2 0.3 0.3    -0.7 -2.7 -2.1 0.2 -0.7 1.3
    -0.8 -1.3 -1.9 1.7 -0.6 1.3     1.3 0.6 2.8 2.0 2.0 1.4
"""
# For each form of the data: the full formula, its df, deviance and chi-square (Table 6); and the
# chosen formula with two log ratios and their errors, scaled Poisson then negative binomial (7).
_TABLES_6_AND_7 = {
    "all cells": ("", (), _CHOSEN, (0.376, 0.114, -0.566, 0.144), (0.396, 0.123, -0.495, 0.144)),
    "zeros ignored": (
        "group*area*week",
        (39, 39.3, 37.8),
        _CHOSEN,
        (0.360, 0.101, -0.572, 0.126),
        (0.364, 0.105, -0.558, 0.130),
    ),
    "week": (
        "group*area",
        (12, 16.5, 16.6),
        "group + area",
        (0.450, 0.109, -0.339, 0.138),
        (0.453, 0.110, -0.338, 0.134),
    ),
    "area": (
        "group*week",
        (15, 24.9, 31.2),
        "group + week",
        (0.438, 0.143, -0.534, 0.179),
        (0.473, 0.169, -0.419, 0.184),
    ),
    "area and week": (
        "group",
        (3, 6.6, 6.7),
        "group",
        (0.436, 0.148, -0.359, 0.187),
        (0.437, 0.152, -0.364, 0.170),
    ),
}

_EARLY = "The printed chi-square is below that of the converged fit."
_UNSCALED = "The printed error is the Poisson one, without the square root of phi."
_TOO_SCALED = "The printed error implies a phi near 1.31, not 1.18."
_AGGREGATED = (
    "Sums over weeks differ from the printed fit by up to 0.003, for no reason that we know."
)
# Each is keyed by its table and printed value, and gives the right value and the reason.
_ERRATA = {
    ("Table 4", 60): (
        52,
        "By the paper's own rule, 8 pairs of zeros leave the degrees of freedom.",
    ),
    ("Table 4", 89.35): (89.68, _EARLY),
    ("Table 4", 105.1): (105.59, _EARLY),
    ("Table 4", 115.3): (115.65, _EARLY),
    ("Table 5", 0.5): (-0.49, "A minus sign is lost, perhaps only in our copy."),
    ("Table 6", 16.6): (16.51, _AGGREGATED),
    ("Table 6", 31.2): (31.47, _EARLY),
    ("Table 7", 0.114): (0.108, _TOO_SCALED),
    ("Table 7", 0.144): (0.1365, _TOO_SCALED),
    ("Table 7", 0.101): (0.103, _UNSCALED),
    ("Table 7", 0.126): (0.129, _UNSCALED),
    ("Table 7", 0.450): (0.4516, _AGGREGATED),
    ("Table 7", -0.339): (-0.3378, _AGGREGATED),
    ("Table 7", 0.453): (0.4553, _AGGREGATED),
    ("Table 7", -0.338): (-0.3365, _AGGREGATED),
    ("text", 0.100): (0.108, _UNSCALED),
    ("text", 0.126): (0.1365, _UNSCALED),
    ("text", 1.177): (1.180, _EARLY),
    ("text", 32.5): (3.25, "The decimal point is misplaced."),
}


def figures() -> Iterator[Figure]:
    """Yield each printed number beside its recomputed value."""
    survey = datasets.load("coho-troll")
    for part in (_table_4, _table_5, _tables_6_and_7, _text):
        for figure in part(survey):
            corrected, erratum = _ERRATA.get((figure.table, figure.printed), (None, ""))
            yield replace(figure, erratum=erratum, corrected=corrected)


def _table_4(survey: RecoverySurvey) -> Iterator[Figure]:
    for formula, printed in _TABLE_4.items():
        fit = recovery.closed_form(survey, formula).tables["fit"].iloc[0]
        for name, value, tolerance in zip(
            ("deviance", "pearson", "df"), printed, (0.01, 0.051, 0), strict=True
        ):
            yield Figure("Table 4", f"{formula}: {name}", value, fit[name], tolerance)


def _table_5(survey: RecoverySurvey) -> Iterator[Figure]:
    rows = recovery.residuals(survey, "group + area + week").sort_values(["area", "week", "code"])
    for row, value in zip(rows.itertuples(), _TABLE_5.split(), strict=True):
        name = f"residual of {row.code}, area {row.area}, week {row.week}"
        yield Figure("Table 5", name, float(value), row.anscombe, 0.051)


def _reduced(survey: RecoverySurvey, form: str) -> RecoverySurvey:
    if form == "zeros ignored":
        return replace(
            survey, recoveries=survey.recoveries.query("recovered > 0"), fill_zeros=False
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FishtallyWarning)
        return survey if form == "all cells" else recovery.aggregate(survey, form.split(" and "))


def _tables_6_and_7(survey: RecoverySurvey) -> Iterator[Figure]:
    for form, (full, statistics, chosen, *ratios) in _TABLES_6_AND_7.items():
        data = _reduced(survey, form)
        label = form if form in ("all cells", "zeros ignored") else f"summed over {form}"
        for name, value in zip(("df", "deviance", "pearson"), statistics, strict=False):
            computed = recovery.closed_form(data, full).tables["fit"][name][0]
            yield Figure("Table 6", f"{label}: residual {name}", value, computed, 0.06)
        for likelihood, printed in zip(("quasi-poisson", "negative-binomial"), ratios, strict=True):
            table = recovery.contrast(recovery.closed_form(data, chosen, likelihood=likelihood))
            cells = table.set_index("group")[["log_estimate", "log_se"]].stack().items()
            for ((group, name), computed), value in zip(cells, printed, strict=True):
                # The expansion factors are printed to two decimals, which can move the third here.
                yield Figure(
                    "Table 7", f"{label}, {likelihood}: {name} {group}", value, computed, 0.001
                )


def _text(survey: RecoverySurvey) -> Iterator[Figure]:
    result = recovery.closed_form(survey, _CHOSEN)
    yield Figure("text", "dispersion", 1.177, result.tables["fit"]["dispersion"][0], 0.0005)
    ratios = recovery.contrast(result).set_index("group")
    for group, printed in {
        "T2": (0.100, 1.18, 1.46, 1.80),
        "T3": (0.126, 0.44, 0.57, 0.74),
    }.items():
        for name, value in zip(("log_se", "lower", "estimate", "upper"), printed, strict=True):
            tolerance = 0.001 if name == "log_se" else 0.006
            yield Figure("text", f"ratio of {group}: {name}", value, ratios[name][group], tolerance)
    pooled = recovery.closed_form(recovery.aggregate(survey, "code"), _CHOSEN).tables["fit"]
    yield Figure("text", "chi-square with codes pooled", 47.4, pooled["pearson"][0], 0.051)

    formulas = ("group + area*week", "group*area + area*week")
    normal = recovery.analysis_of_deviance(
        survey, *formulas, likelihood="normal", dispersion_from="group*area*week"
    )
    yield Figure("text", "normal theory: F for group by area", 32.5, normal["F"][1], 0.01)
    test = recovery.monte_carlo_test(survey, _CHOSEN, seed=1)
    # The paper drew 200 tables; each tolerance is three of its Monte Carlo errors.
    errors = np.sqrt(np.array([0.125 * 0.875, 168, 2 * 168**2]) / 200)
    for name, value, error in zip(
        ("p_value", "mean", "variance"), (0.125, 97.1, 168), errors, strict=True
    ):
        yield Figure("text", f"Monte Carlo test: {name}", value, test[name], 3 * error)

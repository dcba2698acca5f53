"""What the report says and shows about recovery rates."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import ndtri

from fishtally.frequentist.recovery import residuals
from fishtally.report.sentences import Summary, figure
from fishtally.report.style import GREY, Panel, axes, literal, series
from fishtally.results.cells import combinations, resolve
from fishtally.results.estimate import Estimate
from fishtally.surveys.recovery import RecoverySurvey

__all__ = ["plot_residuals"]

CITATION = (
    "Cormack, R. M., and J. R. Skalski. 1992. Analysis of coded wire tag returns from commercial "
    "catches. Canadian Journal of Fisheries and Aquatic Sciences 49: 1816-1825."
)
ESTIMATOR = (
    "Recovery rates allow for the fish released and for the sampling fraction (Cormack and "
    "Skalski 1992)."
)
METHODS = {
    "closed-form": "Sums and ratios of rates have standard errors by the delta method.",
    "bootstrap": (
        "Intervals are percentiles of a parametric bootstrap, which draws counts with the "
        "estimated means and variances (Cormack and Skalski 1992) and estimates again."
    ),
    "posterior": (
        "The log rates of Cormack and Skalski (1992) were given vague priors, and the counts the "
        "variance of the chosen likelihood."
    ),
    "hierarchical": (
        "Tag counts were modelled with a log-linear mean that has random effects for tag code, "
        "stratum, and group by stratum."
    ),
}
_SETTINGS = ("formula", "likelihood")
_RATE = (
    "A rate is the tagged fish caught in the sampled strata, per fish released: it is not total "
    "survival."
)


def plot_residuals(
    survey: RecoverySurvey,
    formula: str | None = None,
    by: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot Anscombe residuals on a normal plot, or for each level of the factor `by`.

    A straight line that is steeper than the grey one suggests clustered fish. Residuals of one
    sign within a level suggest a missing term. Cells that are fitted as zero are not shown.
    """
    ax = axes(ax)
    rows = residuals(survey, formula).query("fitted > 0")
    values = rows["anscombe"].to_numpy()
    if by is None:
        quantiles = ndtri((np.arange(len(values)) + 0.5) / len(values))
        ax.plot(quantiles, np.sort(values), linestyle="", markersize=3.5, **series(0))
        ax.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
        ax.set_xlabel("Normal quantile")
    else:
        keys, place = combinations(rows, resolve(by, survey.labels))
        ax.plot(place, values, linestyle="", markersize=3.5, alpha=0.7, **series(0))
        ax.axhline(0, color=GREY, linewidth=0.8)
        if len(keys) <= 40:
            ax.set_xticks(range(len(keys)), map(literal, keys.iloc[:, 0]), rotation=90)
        ax.set_xlabel(literal(by))
    ax.set_ylabel("Anscombe residual")
    return ax


def headline(survey: RecoverySurvey, estimate: Estimate, summary: Summary) -> tuple[str, str]:
    """Give the answer in a sentence, and what it covers."""
    covers = f"{_RATE} To judge whether two groups differ, use their ratio (--contrast)."
    return _extremes(summary("group"), "recovery rate", "%"), covers


def contrast_headline(ratios: pd.DataFrame) -> tuple[str, str]:
    """Give the answer and what it covers, where the report is of a contrast."""
    covers = f"{_RATE} A ratio is one of survival only if the fish were equally catchable."
    return _extremes(ratios, ratios.attrs["quantity"], ""), covers


def _extremes(table: pd.DataFrame, quantity: str, unit: str) -> str:
    """Name the highest and the lowest of the rows that have an estimate."""
    label, known = table.columns[0], table.dropna(subset="estimate").sort_values("estimate")
    if known.empty:
        return f"No {quantity} could be estimated."
    low, high = known.iloc[0], known.iloc[-1]
    if np.isclose(low["estimate"], high["estimate"], rtol=1e-9, atol=0):
        whose = f"{label} {high[label]}" + ", as for the others" * (len(known) > 1)
        return f"The {quantity} was {figure(high, unit)} for {whose}."
    return (
        f"The {quantity} was highest for {label} {high[label]}, at {figure(high, unit)}, "
        f"and lowest for {label} {low[label]}, at {figure(low, unit)}."
    )


def particulars(survey: RecoverySurvey, estimate: Estimate) -> Iterator[str]:
    """Give the sentences of the methods that depend on the survey or the options."""
    if settings := [f"{x} was {estimate.options[x]}" for x in _SETTINGS if estimate.options.get(x)]:
        yield f"The {', and the '.join(settings)}."
    if not estimate.options.get("formula"):
        yield "Each tag was expanded directly, and the dispersion came from any replicate codes."
    if estimate.options.get("release_slope"):
        yield "The slope on the log of the fish released was fitted, not fixed at 1."


def panels(survey: RecoverySurvey, estimates: Sequence[Estimate], level: float) -> Iterator[Panel]:
    """Give the design's own figures for the report."""
    formula = estimates[0].options["formula"]
    draw = partial(plot_residuals, survey, formula)
    fit = "the Poisson fit" if formula else "a Poisson fit of mixed codes, which no rate rests on"
    yield Panel(
        f"Residuals of {fit}. Near the grey line, the counts vary as Poisson ones.",
        partial(draw, None),
    )
    yield Panel(
        "Residuals by stratum. A stratum to one side suggests a missing term.",
        partial(draw, "stratum"),
    )

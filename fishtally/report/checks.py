"""Plots of the checks, the studies and the comparisons of models."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from fishtally.report.style import GREY, axes, literal, series

if TYPE_CHECKING:
    from fishtally.validation import (
        Agreement,
        Calibration,
        ModelComparison,
        PredictiveCheck,
        Sensitivity,
    )


def plot_agreement(result: "Agreement", ax: Axes | None = None) -> Axes:
    """Plot each check's standard deviation against the analytic standard error.

    Hollow points were not judged, and ringed ones differ.
    """
    ax = axes(ax, (5.5, 5.0))
    shown = result.details[(result.details["expected_se"] > 0) & (result.details["se"] > 0)]
    for number, (check, rows) in enumerate(shown.groupby("check", sort=False)):
        style = series(number)
        judged = rows["verdict"].isin(["agrees", "differs"])
        faces = np.where(judged, style["color"], "none")
        ax.scatter(
            rows["expected_se"],
            rows["se"],
            28,
            facecolors=faces,
            edgecolors=style["color"],
            marker=style["marker"],
            alpha=0.8,
        )
        ax.scatter([], [], 28, label=check, **style)
    wrong = shown[shown["verdict"] == "differs"]
    if len(wrong):
        ax.scatter(
            wrong["expected_se"],
            wrong["se"],
            170,
            facecolors="none",
            edgecolors="black",
            label="differs",
        )
    if len(shown):
        values = shown[["expected_se", "se"]].to_numpy()
        ends = (values.min() / 1.3, values.max() * 1.3)
        ax.plot(ends, ends, color=GREY, linewidth=0.8, zorder=0, label="equal")
        ax.set(xscale="log", yscale="log", xlim=ends, ylim=ends)
        ax.legend(frameon=False)
    ax.set(xlabel=f"Standard error ({result.reference})", ylabel="Standard deviation of the check")
    return ax


def plot_calibration(result: "Calibration", ax: Axes | None = None) -> Axes:
    """Plot how far each quantity's ranks depart from uniform, inside the simultaneous band."""
    ax = axes(ax)
    at, departures, lower, upper = result.departures()
    ax.fill_between(at, lower, upper, color="#e9e9e9", label="what uniform ranks allow")
    ax.plot(
        at,
        departures[:, result.table["passed"].to_numpy()],
        color=series(0)["color"],
        linewidth=0.7,
        alpha=0.5,
    )
    failed = np.flatnonzero(~result.table["passed"])
    for number, column in enumerate(failed):
        label = literal(result.table["quantity"].iloc[column]) if number < 6 else None
        ax.plot(
            at,
            departures[:, column],
            color=series(1 + number % 6)["color"],
            linestyle="--",
            label=label,
        )
    ax.set(
        xlabel="Rank of the truth among the posterior draws (as a share)",
        ylabel="Cumulative share, less uniform",
    )
    ax.legend(frameon=False)
    return ax


def plot_sensitivity(result: "Sensitivity", ax: Axes | None = None) -> Axes:
    """Plot how far each group's answer moves with the priors, against the data behind it."""
    ax = axes(ax)
    for number, name in enumerate(("narrower", "wider")):
        ax.scatter(
            result.table["n"],
            result.table[f"{name}_shift"],
            26,
            alpha=0.75,
            label=f"{name} priors",
            **series(number),
        )
    ax.axhline(result.threshold, color=GREY, linewidth=0.8, label="sensitive above this")
    if result.table["n"].max() > 100:
        ax.set_xscale("symlog", linthresh=10)
    ax.set(
        xlabel="Tags or fish in the group",
        ylabel="Move of the estimate or its SD (posterior SDs)",
        ylim=(0, None),
    )
    ax.legend(frameon=False)
    return ax


def plot_predictive_check(result: "PredictiveCheck", ax: Axes | None = None) -> Axes:
    """Plot each observed statistic among its replicates, on the scale of their spread."""
    table = result.table
    ax = axes(ax, (7.0, 1.5 + 0.35 * len(table)))
    centre, spread = result.replicates.mean(axis=0), result.replicates.std(axis=0)
    spread = np.where(spread > 0, spread, 1.0)
    rows, observed = np.arange(len(table)), (table["observed"] - centre) / spread
    for share, width in ((0.99, 1.5), (0.8, 6)):
        ends = (
            np.quantile(result.replicates, [0.5 - share / 2, 0.5 + share / 2], axis=0) - centre
        ) / spread
        ax.hlines(rows, *ends, color="#bbbbbb", linewidth=width, label=f"{share:.0%} of replicates")
    fits = (table["verdict"] == "fits").to_numpy()
    for number, (label, shown) in enumerate({"observed": fits, "does not fit": ~fits}.items()):
        if shown.any():
            ax.scatter(observed[shown], rows[shown], 36, zorder=3, label=label, **series(number))
    ax.set_yticks(rows, map(literal, table["variable"] + ": " + table["statistic"]))
    ax.set(xlabel="Standard deviations from the replicates' mean", ylim=(len(table) - 0.5, -0.5))
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, fontsize="small")
    return ax


def plot_comparison(result: "ModelComparison", ax: Axes | None = None) -> Axes:
    """Plot how far each model's elpd lies behind the best, give or take two standard errors."""
    table = result.table
    ax, rows = axes(ax, (7.0, 1.3 + 0.4 * len(table))), np.arange(len(table))
    ax.errorbar(table["elpd_diff"], rows, xerr=2 * table["elpd_diff_se"], linestyle="", **series(0))
    ax.axvline(0, color=GREY, linewidth=0.8)
    names = table["model"].astype(str) + np.where(table["converged"], "", " (did not converge)")
    ax.set_yticks(rows, map(literal, names))
    ax.set(
        xlabel=f"elpd of a new {literal(result.unit)}, less the best model's",
        ylim=(len(table) - 0.5, -0.5),
    )
    return ax

"""The plots of a simulation study (Morris, White and Crowther 2019), and of a plan."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from fishtally.errors import choose
from fishtally.report.style import GREY, axes, literal, series

if TYPE_CHECKING:
    from fishtally.planning.plans import Plan
    from fishtally.validation import Coverage

_MOST_INTERVALS = 200  # Of one method in a zip plot. More would only fill it.


def plot_coverage(result: "Coverage", ax: Axes | None = None, kind: str = "groups") -> Axes:
    """Draw one of the plots that `Coverage.plot` lists."""
    scores = [name for name in result.overall if f"{name}_mcse" in result.overall]
    plots = {"groups": _groups, "se": _standard_errors, "zip": _zip}
    kind, ax = choose(kind, [*plots, *scores], "kind of plot"), axes(ax)
    if kind in plots:
        plots[kind](result, ax)
    else:
        _by_scenario(result, ax, kind)
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def _groups(result: "Coverage", ax: Axes) -> None:
    """Plot each group's coverage against its size, with the band that chance allows."""
    count, level = result.replicates["replicate"].nunique(), result.level
    error = 1.96 * np.sqrt(level * (1 - level) / count)
    ax.axhspan(100 * (level - error), 100 * min(level + error, 1), color="#e9e9e9", zorder=0)
    ax.axhline(100 * level, color=GREY, linewidth=0.8, label="nominal, with Monte Carlo error")
    for number, (method, rows) in enumerate(result.table.groupby("method", sort=False)):
        ax.scatter(
            rows["truth"],
            100 * rows["coverage"],
            26,
            alpha=0.75,
            label=literal(method),
            **series(number),
        )
    truth = result.table["truth"]
    if truth.min() > 0 and truth.max() > 30 * truth.min():
        ax.set_xscale("log")
    ax.set(xlabel="True value of the group", ylabel=f"Coverage of {level * 100:g}% intervals (%)")


def _by_scenario(result: "Coverage", ax: Axes, score: str) -> None:
    """Plot a score by scenario and method, with twice its Monte Carlo error."""
    methods = result.overall.groupby("method", sort=False)
    for number, (method, rows) in enumerate(methods):
        places = np.arange(len(rows)) + 0.7 * ((number + 0.5) / len(methods) - 0.5)
        look = {"linestyle": "", "label": literal(method), **series(number)}
        ax.errorbar(rows[score], places, xerr=2 * rows[f"{score}_mcse"], **look)
    if "coverage" in score:
        ax.axvline(result.level, color=GREY, linewidth=0.8, label="nominal")
    names = [
        literal(", ".join(f"{name} {row[name]}" for name in result.grid))
        for row in rows.to_dict("records")
    ]
    ax.set_yticks(range(len(names)), names)
    ax.set(xlabel=score.replace("_", " ").capitalize(), ylim=(len(names) - 0.5, -0.5))


def _standard_errors(result: "Coverage", ax: Axes) -> None:
    """Plot the standard error that each method reports against the one that it has."""
    table = result.table[(result.table[["empirical_se", "reported_se"]] > 0).all(axis=1)]
    for number, (method, rows) in enumerate(table.groupby("method", sort=False)):
        look = {"alpha": 0.75, "label": literal(method), **series(number)}
        ax.scatter(rows["empirical_se"], rows["reported_se"], 26, **look)
    ends = table["empirical_se"].agg(["min", "max"]) * [0.9, 1.1]
    ax.plot(ends, ends, color=GREY, linewidth=0.8, label="equal")
    if ends.max() > 100 * ends.min():
        ax.set(xscale="log", yscale="log")
    ax.set(xlabel="Empirical standard error", ylabel="Reported standard error")


def _zip(result: "Coverage", ax: Axes) -> None:
    """Stack each method's intervals, the furthest from the truth on top."""
    rows = result.replicates[(result.replicates["se"] > 0) & (result.replicates["truth"] > 0)]
    rows = rows.assign(z=((rows["estimate"] - rows["truth"]) / rows["se"]).abs()).sort_values("z")
    names = result.overall["method"].unique()
    ends = (rows[["lower", "upper"]].div(rows["truth"], axis=0) - 1).clip(upper=3)
    half = max(ends.abs().quantile(0.99).max(), 1e-9)
    for number, method in enumerate(names):
        own = rows.index[rows["method"] == method]
        own = own[:: max(len(own) // _MOST_INTERVALS, 1)]
        lower, upper = (number + ends.loc[own].clip(-half, half) / (2.2 * half)).to_numpy().T
        height, covered = np.linspace(0, 100, len(own)), (rows["covered"][own] == 1).to_numpy()
        for look, (label, which) in enumerate({"covers": covered, "misses": ~covered}.items()):
            style = {"color": series(look)["color"], "label": label if number == 0 else None}
            ax.hlines(height[which], lower[which], upper[which], linewidth=0.8, **style)
        ax.axvline(number, color=GREY, linewidth=0.8)
    ax.axhline(100 * result.level, color="black", linewidth=0.8, label="nominal")
    ax.set_xticks(range(len(names)), map(literal, names))
    ax.set(xlabel=f"Intervals about the truth, within {half:.0%} of it", ylabel="Centile of |z|")


def plot_plan(plan: "Plan", ax: Axes | None = None) -> Axes:
    """Plot the groups' CVs against the cost, with the survey as it was and as it is planned."""
    ax, curve = axes(ax), plan.curve
    ax.plot(curve["cost"], curve["largest_cv"], color=series(0)["color"], label="largest CV")
    if len(plan.table) > 1:
        ax.plot(curve["cost"], curve["median_cv"], color=GREY, linestyle="--", label="median CV")
    ax.scatter(plan.cost_now, plan.table["cv"].max(), label="now", zorder=3, **series(1))
    ax.scatter(plan.cost, plan.table["planned_cv"].max(), label="planned", zorder=3, **series(2))
    if plan.target_cv:
        ax.axhline(plan.target_cv, color=GREY, linewidth=0.8, label="target")
    ax.set(xlabel="Effort, as its total cost", ylabel="CV", xlim=(0, None), ylim=(0, None))
    ax.legend(frameon=False)
    return ax

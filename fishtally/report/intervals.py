"""Estimates and their intervals, method beside method."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter

from fishtally.report.style import GREY, axes, literal, series
from fishtally.results.cells import By
from fishtally.results.comparison import align, group_columns, method_names, summaries_of
from fishtally.results.estimate import Estimate

NAMED = 60  # The most groups whose names fit on an axis.


def plot_intervals(
    *estimates: Estimate,
    by: By = None,
    level: float = 0.95,
    joint: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Plot each group's estimate and interval, with one colour and marker per method.

    Up to 60 groups are named, one per line. More are ranked by size, without names.

    Parameters
    ----------
    *estimates : Estimate
    by, level, joint
        As in `Estimate.summary`.
    ax : Axes, optional
    """
    tables = summaries_of(estimates, by, level, joint)
    return plot_summaries(tables, estimates[0].quantity, ax)


def figure_size(tables: Sequence[pd.DataFrame]) -> tuple[float, float]:
    """Give the room that `plot_summaries` needs."""
    groups = max(map(len, tables))
    return (7.5, 4.5) if groups > NAMED else (7.5, 1.5 + groups * (0.13 + 0.09 * len(tables)))


def plot_summaries(tables: Sequence[pd.DataFrame], quantity: str, ax: Axes | None = None) -> Axes:
    """Plot summaries that have the same grouping."""
    ax = axes(ax, figure_size(tables))
    by = group_columns(tables[0])
    keys, aligned = align(tables, by)
    named = len(keys) <= NAMED
    place = np.arange(len(keys), dtype=float)
    if not named:
        place = aligned[0]["estimate"].rank(ascending=False, method="first", na_option="bottom")
    limits = np.concatenate([table[["lower", "estimate", "upper"]].to_numpy() for table in tables])
    edge = 1.1 * limits[np.isfinite(limits)].max(initial=0)  # Where a one-sided interval ends.
    for number, (name, table) in enumerate(zip(method_names(tables), aligned, strict=True)):
        at = place + 0.7 * ((number + 0.5) / len(tables) - 0.5)
        style = series(number)
        lines, width = (ax.hlines, 1.8) if named else (ax.vlines, 0.7)
        lower, upper = table["lower"].replace(-np.inf, 0), table["upper"].replace(np.inf, edge)
        lines(at, lower, upper, color=style["color"], linewidth=width, alpha=1 if named else 0.55)
        point = (table["estimate"], at) if named else (at, table["estimate"])
        ax.plot(*point, linestyle="", markersize=5 if named else 2, label=name, **style)

    joint = " joint" if "joint" in tables[0]["interval"].iloc[0] else ""
    level = f"{tables[0]['level'].iloc[0] * 100:g}%{joint}"
    title = f"{quantity[0].upper()}{quantity[1:]}, with {level} intervals"
    grouped = literal(" and ".join(by))
    if named:
        names = [" / ".join(map(str, row)) for row in keys.to_numpy(object)]
        ax.set_yticks(place, [literal(_shortened(name or "All")) for name in names])
        ax.set(xlabel=title, ylabel=grouped, ylim=(len(keys) - 0.5, -0.5))
    else:
        ax.set(xlabel=f"{len(keys):,} groups by {grouped}, largest first", ylabel=title)
    _scale_values(ax, limits, horizontal=named)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=min(len(tables), 4), frameon=False)
    return ax


def _shortened(name: str) -> str:
    return name if len(name) <= 45 else f"{name[:28]}\u2026{name[-16:]}"


def _scale_values(ax: Axes, limits: np.ndarray, *, horizontal: bool) -> None:
    """Use a log scale, linear near zero, where a few large groups would flatten the others."""
    axis = ax.xaxis if horizontal else ax.yaxis
    sizes = limits[limits[:, 1] > 0, 1]
    if len(sizes) and sizes.max() > 30 * np.median(sizes):
        linear = 10 ** np.floor(np.log10(np.median(sizes)))
        (ax.set_xscale if horizontal else ax.set_yscale)("symlog", linthresh=linear, linscale=0.6)
        axis.set_minor_formatter(NullFormatter())
        axis.set_label_text(f"{axis.get_label_text()}\n(log scale above {linear:,g})")
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.grid(color="#e4e4e4")
    ax.set_axisbelow(True)
    if (limits[:, 0] <= 0).any():
        (ax.axvline if horizontal else ax.axhline)(0, color=GREY, linewidth=0.8)

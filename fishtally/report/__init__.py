"""Plots and the HTML report. Every plot takes matplotlib axes as ``ax``, and returns them."""

from typing import TYPE_CHECKING

from fishtally._lazy import lazy_names

if TYPE_CHECKING:
    from fishtally.report.intervals import plot_intervals
    from fishtally.report.page import write_html

__all__ = ["age", "escapement", "harvest", "hatchery", "plot_intervals", "recovery", "write_html"]

__getattr__, __dir__ = lazy_names(__name__, __all__, plot_intervals="intervals", write_html="page")

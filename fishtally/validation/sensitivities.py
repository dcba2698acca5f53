"""Prior sensitivity: the groups whose answers move when the priors are widened or narrowed."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fishtally import designs
from fishtally._arrays import Floats, ratio
from fishtally._backends import backend
from fishtally._display import Displayed
from fishtally._random import settle_seed
from fishtally.errors import InputError, counted
from fishtally.results.cells import By
from fishtally.results.comparison import align, group_columns
from fishtally.surveys.survey import Survey

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True, repr=False)
class Sensitivity(Displayed):
    """The outcome of `sensitivity`.

    Attributes
    ----------
    table : DataFrame
        One row per group: the fit's ``estimate`` and ``se``, the same under ``narrower_`` and
        ``wider_`` priors with each one's ``shift``, and whether the group is ``sensitive``.
    threshold : float
    seed : int
    notes : tuple of str
    """

    table: pd.DataFrame
    threshold: float
    seed: int
    notes: tuple[str, ...]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot how far each group moves, against the tags or fish behind it."""
        return backend("plot sensitivity")(self, ax)

    def _shown(self) -> tuple[str, pd.DataFrame, list[str]]:
        moved = int(self.table["sensitive"].sum())
        heading = f"The priors move {moved:,} of {counted(len(self.table), 'group')}."
        return heading, self.table, list(self.notes)


def sensitivity(
    survey: Survey,
    by: By = None,
    *,
    priors: Any = None,
    factor: float = 2.0,
    threshold: float = 0.25,
    seed: int | None = None,
    **options: Any,
) -> Sensitivity:
    """Fit the hierarchical model with its priors as they are, narrower, and wider.

    The three fits are real ones, not reweightings, so the answer holds for large changes too.

    Parameters
    ----------
    survey : Survey
    by : str or list of str, optional
    priors : object or dict, optional
        The design's ``Priors`` to start from.
    factor : float
        Every prior's width is divided, and multiplied, by this.
    threshold : float
        A group is sensitive if its posterior mean or standard deviation moves by more than this
        many standard deviations. The default is several times the usual Monte Carlo error.
    seed : int, optional
    **options
        Passed to the design's ``fit``.
    """
    if not factor > 1:
        raise InputError(f"The factor is {factor}. Give a number above 1.")
    base = designs.DESIGNS[designs.design_of(survey)]().priors.given(priors)
    seed = settle_seed(seed)
    fits = {
        name: designs.estimate(
            survey, "hierarchical", priors=base.scaled(scale), seed=seed, **options
        )
        for name, scale in (("given", 1.0), ("narrower", 1 / factor), ("wider", factor))
    }
    summaries = [fit.summary(by) for fit in fits.values()]
    table, (given, *others) = align(summaries, group_columns(summaries[0]))
    table[["n", "estimate", "se"]] = given[["n", "estimate", "se"]]
    for name, other in zip(("narrower", "wider"), others, strict=True):
        table[f"{name}_estimate"], table[f"{name}_se"] = other["estimate"], other["se"]
        table[f"{name}_shift"] = _shift(given, other)
    table["sensitive"] = table[["narrower_shift", "wider_shift"]].max(axis=1) > threshold
    notes = [
        f"With the {name} priors: {problem}"
        for name, fit in fits.items()
        for problem in (fit.diagnostics.problems if fit.diagnostics else ())
    ]
    return Sensitivity(table=table, threshold=threshold, seed=seed, notes=tuple(notes))


def _shift(given: pd.DataFrame, other: pd.DataFrame) -> Floats:
    moves = [(other[name] - given[name]).abs().to_numpy() for name in ("estimate", "se")]
    return ratio(np.maximum(*moves), np.fmax(given["se"].to_numpy(), 0), 0.0)

"""Posterior predictive checks: whether the fitted model could have produced the data."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, ratio, sum_by
from fishtally._backends import backend
from fishtally._display import Displayed
from fishtally.errors import InputError
from fishtally.results.estimate import Estimate
from fishtally.results.intervals import equal_tailed

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

FALSE_ALARM = 0.05  # Over all statistics. The true rate is lower, as the data are used twice.
FITS, TOO_HIGH, TOO_LOW = "fits", "more than the model expects", "less than the model expects"


@dataclass(frozen=True, kw_only=True, repr=False)
class PredictiveCheck(Displayed):
    """The outcome of `predictive_check`.

    Attributes
    ----------
    table : DataFrame
        One row per observed ``variable`` and ``statistic``: the ``observed`` value, the mean
        (``expected``) and central 95% (``lower``, ``upper``) of the model's replicates, the
        two-sided ``p_value``, and the ``verdict``.
    replicates : array
        Replicates by rows of `table`.
    notes : tuple of str
    """

    table: pd.DataFrame
    replicates: Floats
    notes: tuple[str, ...]

    @property
    def passed(self) -> bool:
        """Whether the model could have given every statistic."""
        return bool((self.table["verdict"] == FITS).all())

    @property
    def conclusion(self) -> str:
        """The verdict in plain words."""
        if self.passed:
            return f"The model could have given these data: all {len(self.table)} statistics fit."
        faults = [
            f"{row.statistic} in {row.variable!r} is {row.observed:,.4g}, {row.verdict} "
            f"({row.lower:,.4g} to {row.upper:,.4g})"
            for row in self.table[self.table["verdict"] != FITS].itertuples()
        ]
        return f"The model does NOT fit, so doubt its intervals: {'; '.join(faults)}."

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot each observed statistic among the model's replicates of it."""
        return backend("plot predictive check")(self, ax)

    def _shown(self) -> tuple[str, pd.DataFrame, list[str]]:
        return self.conclusion, self.table, list(self.notes)


def predictive_check(estimate: Estimate, *, draws: int = 1000) -> PredictiveCheck:
    """Set the data beside replicates of them from a fitted model.

    The statistics are the empty cells, the largest count, the counts' overdispersion, and their
    spread between the strata, codes, hauls or samples. One fails if it lies in the far tail of its
    replicates, at a level that allows for the number of statistics.

    Parameters
    ----------
    estimate : Estimate
        A ``hierarchical`` fit, of the built-in model or of your own.
    draws : int
        About how many replicates to make.
    """
    from fishtally._compat import group

    if not isinstance(estimate, Estimate):
        raise InputError("Give an Estimate, as from estimate(survey, 'hierarchical').")
    predicted = estimate.predictive(draws)
    rows, columns = [], []
    for name, seen in group(predicted, "observed_data").items():
        replicates = group(predicted, "posterior_predictive")[name].to_numpy()
        both = np.concatenate([seen.to_numpy()[None], replicates.reshape(-1, *seen.shape)])
        for statistic, values in _statistics(both.astype(float), seen):
            if np.ptp(values) > 1e-9 * np.abs(values[0]):
                rows.append({"variable": name, "statistic": statistic, "observed": values[0]})
                columns.append(values[1:])
    if not rows:
        raise InputError("The model's replicates never vary, so there is nothing to check.")
    table, values = pd.DataFrame(rows), np.column_stack(columns)
    observed = table["observed"].to_numpy()
    above, below = (
        (1 + x.sum(axis=0)) / (1 + len(values)) for x in (values >= observed, values <= observed)
    )
    p_value = np.minimum(2 * np.minimum(above, below), 1)
    # With few replicates, lying beyond them all is as extreme as a statistic can be.
    fails = p_value <= max(FALSE_ALARM / len(table), 2 / (1 + len(values)))
    table["expected"] = values.mean(axis=0)
    table["lower"], table["upper"] = equal_tailed(values, 0.95)
    table["p_value"] = p_value
    table["verdict"] = np.where(fails, np.where(above < below, TOO_HIGH, TOO_LOW), FITS)
    notes = tuple(estimate.diagnostics.problems if estimate.diagnostics else ())
    return PredictiveCheck(table=table, replicates=values, notes=notes)


def _statistics(counts: Floats, seen: "xr.DataArray") -> Iterator[tuple[str, Floats]]:
    """Work out each statistic for the data (row 0) and for every replicate."""
    table = counts.reshape(len(counts), seen.shape[0] if seen.ndim else 1, -1)
    cells = table.reshape(len(counts), -1)
    yield "empty cells", (cells == 0).sum(axis=1).astype(float)
    yield "largest count", cells.max(axis=1)
    yield "overdispersion", ratio(cells.var(axis=1), cells.mean(axis=1), 0.0)
    labels = {k: x for k, x in seen.coords.items() if seen.ndim and x.dims == seen.dims[:1]}
    for name, label in labels.items():
        member, levels = pd.factorize(label.to_numpy())
        # A dimension that only numbers the rows of other labels names nothing that is worth a row.
        if len(levels) > 1 and (name not in seen.dims or len(labels) == 1):
            totals = sum_by(table.swapaxes(1, 2), member, len(levels))
            yield f"spread by {name}", _spread(totals)


def _spread(totals: Floats) -> Floats:
    """Give Pearson's chi-square for equal totals or, with several kinds of fish, equal mixes."""
    if totals.shape[1] == 1:
        expected = totals.mean(axis=2, keepdims=True)
    else:
        kinds = totals.sum(axis=2, keepdims=True)
        expected = totals.sum(axis=1, keepdims=True) * ratio(
            kinds, kinds.sum(axis=1, keepdims=True), 0
        )
    return ratio((totals - expected) ** 2, expected, 0.0).sum(axis=(1, 2))

"""The summary table for any arithmetic on draws."""

from typing import Any

import numpy as np
import pandas as pd

from fishtally.errors import InputError, choose
from fishtally.results import summary
from fishtally.results.cells import Grouping
from fishtally.results.distributions import Tally
from fishtally.results.estimate import POSTERIOR


def summarise(
    draws: Any,
    level: float = 0.95,
    *,
    joint: bool = False,
    interval: str = "equal-tailed",
    exceeds: float | None = None,
) -> pd.DataFrame:
    """Turn draws into the usual summary, such as a ratio of two results' `Estimate.draws`.

    Parameters
    ----------
    draws : DataArray or array
        With a ``draw`` dimension, and perhaps ``chain``; every other one becomes a column. A plain
        array has its draws along the first axis.
    level, joint, exceeds
        As in `Estimate.summary`.
    interval : str
        ``equal-tailed`` or ``hdi``.

    Returns
    -------
    DataFrame
        The estimate is the mean of the draws, and ``n`` is blank. A combination of labels with no
        draws at all has no row.
    """
    import xarray as xr

    if isinstance(draws, xr.Dataset):
        raise InputError("These are the draws of a whole Dataset. Give one of its variables.")
    if not isinstance(draws, xr.DataArray):
        draws = xr.DataArray(np.array(draws, dtype=float, ndmin=1)).rename(dim_0="draw")
    if draws.sizes.get("draw", 0) < 2:
        raise InputError("These have no dimension 'draw' with two or more draws. Give them one.")
    steps = [dim for dim in ("chain", "draw") if dim in draws.dims]
    draws = draws.transpose(*steps, ...)
    labels = [draws[dim].to_numpy() for dim in draws.dims[len(steps) :]]
    values = draws.to_numpy().astype(float).reshape(-1, int(np.prod([len(x) for x in labels])))
    exists = ~np.isnan(values).all(axis=0)
    if not exists.any() or not np.isfinite(values[:, exists]).all():
        raise InputError(
            "Some of these draws are not finite numbers, as after a division by 0 or where two "
            "results have no label in common. Use wider groups, or method hierarchical."
        )
    keys = pd.DataFrame(index=[0])
    if labels:
        keys = pd.MultiIndex.from_product(labels, names=draws.dims[len(steps) :]).to_frame(False)
    keys = keys[exists].reset_index(drop=True)
    rows = Grouping(keys=keys, member=np.arange(len(keys)), n=np.full(len(keys), np.nan))
    tally, kind = Tally(draws=values[:, exists]), choose(interval, POSTERIOR, "interval")
    return summary.summarise(rows, tally, "draws", kind, level, joint, exceeds=exceeds)

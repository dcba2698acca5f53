"""R-hat and effective sample sizes, from ArviZ."""

import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from fishtally._arrays import Flags, Floats, batches
from fishtally._compat import arviz
from fishtally.results.diagnostics import Diagnostics


def diagnose(watched: Iterable[Floats], others: Iterable[Floats], diverging: Flags) -> Diagnostics:
    """Check draws whose first axes are chain and draw: the watched fully, the others by R-hat."""
    strict = [part for draws in watched for part in _columns(draws)]
    # Where nothing varies the chains are stuck. NaN fails every check.
    return Diagnostics(
        r_hat=_worst(arviz.rhat, np.max, strict, np.nan),
        ess=_worst(partial(arviz.ess, method="bulk"), np.min, strict, np.nan),
        tail_ess=_worst(
            partial(arviz.ess, method="tail", prob=(0.05, 0.95)), np.min, strict, np.nan
        ),
        other_r_hat=_worst(arviz.rhat, np.max, (p for x in others for p in _columns(x)), 1.0),
        divergences=int(diverging.sum()),
        draws=diverging.size,
    )


def _columns(draws: Floats) -> Iterable[xr.Dataset]:
    """Give the elements that vary, in batches. One chain is checked as its two halves."""
    chains, length = draws.shape[:2]
    if chains == 1:
        draws, chains, length = draws[:, : length // 2 * 2], 2, length // 2
    flat = draws.reshape(chains, length, -1)
    for part in batches(flat.shape[2], chains * length):
        values = flat[..., part].astype(float)
        varies = np.ptp(values, axis=(0, 1)) > 1e-12 * np.abs(values[0, 0])
        if varies.any():
            yield xr.Dataset({"x": (["chain", "draw", "element"], values[..., varies])})


def _worst(
    statistic: Callable[..., Any], worst: Callable[..., Any], parts: Iterable[Any], empty: float
) -> float:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        found = [statistic(part)["x"].to_numpy() for part in parts]
    return float(worst(np.concatenate(found))) if found else empty

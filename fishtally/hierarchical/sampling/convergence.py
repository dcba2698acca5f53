"""Check with ArviZ that chains have converged, however many variables they hold."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from fishtally._arrays import Flags, Floats
from fishtally._compat import arviz
from fishtally.results.diagnostics import Diagnostics

_FEWEST = 4  # Draws in a chain, below which ArviZ has no answer.


def diagnose(watched: Iterable[Floats], others: Iterable[Floats], diverging: Flags) -> Diagnostics:
    """Check draws whose first axes are chain and draw: the watched fully, the others by R-hat."""
    strict, loose = _varying(watched), _varying(others)
    # Where nothing varies the chains are stuck. NaN fails every check.
    r_hat, bulk, tail, other_r_hat = np.nan, np.nan, np.nan, np.nan if loose else 1.0
    if (strict or loose) and (strict or loose).sizes["draw"] >= _FEWEST:
        with np.errstate(all="ignore"):
            if strict:
                r_hat = _all(arviz.rhat(strict)).max()
                bulk = _all(arviz.ess(strict, method="bulk")).min()
                tail = _all(arviz.ess(strict, method="tail", prob=(0.05, 0.95))).min()
            if loose:
                other_r_hat = _all(arviz.rhat(loose)).max()
    return Diagnostics(
        r_hat=float(r_hat),
        ess=float(bulk),
        tail_ess=float(tail),
        other_r_hat=float(other_r_hat),
        divergences=int(diverging.sum()),
        draws=diverging.size,
    )


def _varying(variables: Iterable[Floats]) -> xr.Dataset:
    """Leave out the elements that are the same in every draw, be that a number or undefined."""
    found = xr.Dataset()
    for number, values in enumerate(variables):
        draws = values.reshape(*values.shape[:2], -1).astype(float, copy=False)
        if len(draws) == 1:  # R-hat needs two chains, so its halves stand for them.
            half = draws.shape[1] // 2
            draws = np.stack([draws[0, :half], draws[0, half : 2 * half]])
        first = draws[:1, :1]
        same = np.isclose(draws, first, rtol=1e-12, atol=0, equal_nan=True).all(axis=(0, 1))
        if not same.all():
            kept = draws[..., ~same] if same.any() else draws
            found[f"x{number}"] = ("chain", "draw", f"element{number}"), kept
    return found


def _all(statistics: xr.Dataset) -> Any:
    return np.concatenate([item.to_numpy().ravel() for item in statistics.data_vars.values()])

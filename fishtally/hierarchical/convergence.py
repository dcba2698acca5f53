"""R-hat and effective sample sizes, from ArviZ."""

import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri
from scipy.stats import rankdata

from fishtally._arrays import Flags, Floats, batches, ratio
from fishtally._compat import arviz
from fishtally._threads import in_threads
from fishtally.results.diagnostics import Diagnostics

_DIMS = ["chain", "draw", "element"]
_SMALL = 1_000_000
_SUSPECTS = 5  # For each way to differ, in each batch of elements.


def diagnose(watched: Iterable[Floats], others: Iterable[Floats], diverging: Flags) -> Diagnostics:
    """Check draws whose first axes are chain and draw: the watched fully, the others by R-hat."""
    strict = _together(part for draws in watched for part in _columns(draws))
    suspects = _together(_suspects(part) for draws in others for part in _columns(draws))
    folded = (np.abs(x - np.median(x, axis=(0, 1))) for x in strict)
    scores = in_threads(_normal_scores, [*strict, *(part for x in folded for part in _columns(x))])
    # Where nothing varies the chains are stuck. NaN fails every check.
    return Diagnostics(
        r_hat=_worst(partial(arviz.rhat, method="split"), np.max, scores, np.nan),
        ess=_worst(partial(arviz.ess, method="mean"), np.min, scores[: len(strict)], np.nan),
        tail_ess=_worst(
            partial(arviz.ess, method="tail", prob=(0.05, 0.95)), np.min, strict, np.nan
        ),
        other_r_hat=_worst(arviz.rhat, np.max, suspects, 1.0),
        divergences=int(diverging.sum()),
        draws=diverging.size,
    )


def _columns(draws: Floats) -> Iterable[Floats]:
    """Give the elements that vary, in batches. One chain is checked as its two halves."""
    chains, length = draws.shape[:2]
    if chains == 1:
        draws, chains, length = draws[:, : length // 2 * 2], 2, length // 2
    flat = draws.reshape(chains, length, -1)
    for part in batches(flat.shape[2], chains * length):
        values = np.asarray(flat[..., part], float)
        spread = np.ptp(values, axis=(0, 1))
        varies = spread > 1e-12 * np.abs(values[0, 0])
        if np.isnan(spread).any():  # An element that is NaN in only some draws must fail.
            varies |= np.ptp(np.isnan(values).astype(int), axis=(0, 1)) > 0
        if varies.any():
            yield values if varies.all() else values[..., varies]


def _together(parts: Iterable[Floats]) -> list[Floats]:
    """Join small parts, as each call of ArviZ has a cost of its own."""
    joined: list[Floats] = []
    for part in parts:
        if joined and joined[-1].size < _SMALL:
            part = np.concatenate([joined.pop(), part], axis=2)
        joined.append(part)
    return joined


def _normal_scores(draws: Floats) -> Floats:
    """Rank-normalise all elements at once. ArviZ's own default takes three times as long."""
    pooled = draws.reshape(-1, draws.shape[2])
    return ndtri((rankdata(pooled, axis=0) - 3 / 8) / (len(pooled) + 1 / 4)).reshape(draws.shape)


def _suspects(draws: Floats) -> Floats:
    """Keep the elements whose half chains differ most, in level or in spread.

    ArviZ takes a millisecond over each element, and a model may have tens of thousands.
    """
    chains, length, size = draws.shape
    halves = draws[:, : length // 2 * 2].reshape(2 * chains, -1, size)
    spread = np.abs(halves - halves.mean(axis=(0, 1)))
    shares = [ratio(x.mean(axis=1).var(axis=0), x.var(axis=(0, 1)), 0.0) for x in (halves, spread)]
    return draws[..., np.unique([np.argsort(share)[-_SUSPECTS:] for share in shares])]


def _worst(
    statistic: Callable[..., Any], worst: Callable[..., Any], parts: Iterable[Any], empty: float
) -> float:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        found = [statistic(xr.Dataset({"x": (_DIMS, part)}))["x"].to_numpy() for part in parts]
    return float(worst(np.concatenate(found))) if found else empty

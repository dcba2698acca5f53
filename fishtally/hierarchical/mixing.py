"""R-hat and effective sample sizes, after Vehtari et al. (2021, doi:10.1214/20-BA1221).

Each takes draws as elements by chains by draws, and gives one number for each element. Tests hold
them equal to ArviZ's, whose import alone would be a quarter of a small fit's time.
"""

import numpy as np
from scipy.special import ndtri

from fishtally._arrays import Floats

_ALL = (1, 2)  # The axes of an element's draws.


@np.errstate(all="ignore")
def r_hat(draws: Floats) -> Floats:
    """Give the larger split R-hat of the ranks and of the folded ranks (sections 4.1 and 4.2)."""
    halves = split(draws)
    folded = np.abs(halves - np.median(halves, axis=_ALL, keepdims=True))
    bulk, tail = (np.divide(*_variances(_normal_scores(x))) for x in (halves, folded))
    # Draws of just two values can fold into one, which leaves the tail's NaN.
    larger = np.where(tail > bulk, tail, bulk)
    return np.where(np.isnan(draws).any(axis=_ALL), np.nan, np.sqrt(larger))


def bulk_ess(draws: Floats) -> Floats:
    """Give the effective sample size of the ranks (section 4.1)."""
    return _effective_size(_normal_scores(split(draws)))


@np.errstate(all="ignore")
def tail_ess(draws: Floats) -> Floats:
    """Give the smaller effective sample size of the 5% and the 95% quantile (section 4.3)."""
    ends = np.quantile(draws, [0.05, 0.95], axis=_ALL, keepdims=True)
    return np.minimum(*(_effective_size(1.0 * (split(draws) <= end)) for end in ends))


def split(draws: Floats) -> Floats:
    """Take each half of a chain for a chain, so that a drift shows as a disagreement."""
    half = draws.shape[2] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)


def _normal_scores(draws: Floats) -> Floats:
    """Replace each draw with the normal quantile of its rank among all chains (equation 14)."""
    pooled = draws.reshape(len(draws), -1)
    size = pooled.shape[1]
    quantiles = ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))
    scores = np.empty(pooled.shape)
    for row, values in zip(scores, pooled, strict=True):
        _, place, ties = np.unique(values, return_inverse=True, return_counts=True)
        row[:] = quantiles[2 * ties.cumsum() - ties - 1][place]  # Ties share their mean rank.
    scores[np.isnan(pooled)] = np.nan
    return scores.reshape(draws.shape)


def _variances(draws: Floats) -> tuple[Floats, Floats]:
    """Give var+, the variance over all chains, and W, that within one (equations 1 to 3)."""
    length, within = draws.shape[2], draws.var(axis=2, ddof=1).mean(axis=1)
    return within * (length - 1) / length + draws.mean(axis=2).var(axis=1, ddof=1), within


@np.errstate(all="ignore")
def _effective_size(draws: Floats) -> Floats:
    """Divide the number of draws by their autocorrelation time (equations 10 to 13)."""
    elements, chains, length = draws.shape
    spectrum = np.fft.rfft(draws - draws.mean(axis=2, keepdims=True), 2 * length)
    covariance = np.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1)) / length
    total, within = _variances(draws)
    lags = 2 * max((length - 1) // 2, 1)
    rho = 1 - (within[:, None] - covariance[:, :lags]) / total[:, None]
    rho[:, 0] = 1
    # Geyer's rule: add pairs of lags for as long as they are positive, and let none rise.
    pairs = rho[:, ::2] + rho[:, 1::2]
    used = np.logical_and.accumulate(pairs[:, :-1] > 0, axis=1)
    time = 2 * (used * np.minimum.accumulate(pairs[:, :-1], axis=1)).sum(axis=1) - 1
    last = np.arange(elements), used.sum(axis=1)  # Of the next pair, the first lag counts.
    time += np.maximum(rho[:, ::2][last], np.where(pairs[last] < 0, 0, -np.inf))
    size = chains * length
    return np.where(total == 0, size, size / np.maximum(time, 1 / np.log10(size)))

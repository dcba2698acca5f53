"""The likelihood (Hinrichsen 2022, equations 2 to 5), its maximum, and its information.

With the wild share appended to the hatcheries', every term of the log-likelihood is a count times
the log of a linear function of shares that add up to 1. One solver therefore serves every special
case. All functions work on many samples at once, one per row.
"""

from typing import Any

import numpy as np

from fishtally._arrays import Floats, batches, ratio
from fishtally.surveys.hatchery.sample import CarcassSample, Releases

ZERO = 1e-7  # The solver nears the boundary from inside, and gets closer than this.
_STEPS = 120


def terms(releases: Releases) -> Floats:
    """Give the linear function of each term: those of untraced fish, then the shares themselves."""
    chances = releases.chances
    chances[~chances.any(axis=-1)] = 1.0  # Nothing can fall here, and log 1 drops the term.
    *replicates, _, size = chances.shape
    return np.concatenate([chances, np.broadcast_to(np.eye(size), (*replicates, size, size))], -2)


def term_counts(sample: CarcassSample) -> Floats:
    """Give the count of each of `terms`. No fish is ever known to be wild."""
    tags = np.atleast_2d(sample.tags)
    return np.column_stack([np.atleast_2d(sample.untraced), tags, np.zeros(len(tags))])


def maximum(sample: CarcassSample, marks: Floats | None = None) -> Floats:
    """Give the maximum likelihood shares, wild last; NaN where there is no estimate.

    With `marks`, each replicate has its own row of mark fractions.
    """
    counts = term_counts(sample)
    # Small samples repeat themselves, so each distinct one is fitted once.
    data = np.ascontiguousarray(counts if marks is None else np.hstack([counts, marks]))
    packed = data.view(f"V{data.shape[1] * data.itemsize}").ravel()
    _, first, repeat = np.unique(packed, return_index=True, return_inverse=True)
    if marks is None:
        shares = maximise(terms(sample.releases), counts[first])[repeat]
    else:
        parts = (first[rows] for rows in batches(len(first), counts.shape[1] ** 2, 100_000))
        found = [maximise(terms(sample.releases.marking(marks[x])), counts[x]) for x in parts]
        shares = np.concatenate(found)[repeat]
    shares[(shares < ZERO) & (counts[:, 4:] == 0) & (shares * sample.carcasses < 0.1)] = 0.0
    shares[~np.atleast_1d(sample.releases.estimable(*sample.tested))] = np.nan
    return shares / shares.sum(axis=1, keepdims=True)


def maximise(matrix: Floats, counts: Floats, tilt: Floats | None = None) -> Floats:
    """Maximise ``counts @ log(matrix @ shares) + tilt @ shares`` over valid shares, row by row.

    There may be one matrix for each row.
    """
    size = matrix.shape[-1]
    tilt = np.zeros((len(counts), size)) if tilt is None else tilt
    scale = (counts.sum(axis=1) + np.abs(tilt).max(axis=1))[:, None]
    weight, tilt, shares = counts / scale, tilt / scale, np.empty(tilt.shape)
    for rows in batches(len(counts), (size + 1) ** 2, 100_000):
        own = matrix if matrix.ndim == 2 else np.moveaxis(matrix[rows], 0, -1)
        shares[rows] = _interior_point(own, weight[rows].T, tilt[rows].T)
    return shares


def _times(matrix: Floats, columns: Floats) -> Floats:
    """Multiply each column by the matrix, or by its own where those lie along a third axis."""
    return matrix @ columns if matrix.ndim == 2 else np.einsum("ijn,jn->in", matrix, columns)


def _interior_point(matrix: Floats, weight: Floats, tilt: Floats) -> Floats:
    """Solve by primal-dual Newton steps, with one problem in each column.

    Fisher scoring (equation 23) can step out of the valid region. Here each term gets a small
    extra weight, the barrier, which keeps the shares inside and is shrunk to nothing. At the
    maximum each term's value times its dual is its weight, and the gradient is level.
    """
    size, count = tilt.shape
    found, left = np.full((count, size), np.nan), np.arange(count)
    shares, barrier, level = np.full(tilt.shape, 1 / size), np.full(count, 0.1), np.ones(count)
    dual = (weight + barrier) / _times(matrix, shares)
    products = np.einsum("ki...,kj...->ijk...", matrix[:4], matrix[:4])
    products = products.reshape(size**2, *products.shape[2:])
    diagonal = np.arange(size)
    for _ in range(_STEPS):
        value = _times(matrix, shares)
        done = (np.abs(value * dual - weight) <= 1e-17 + 1e-10 * weight).all(axis=0)
        done &= np.abs(_times(matrix.swapaxes(0, 1), dual) + tilt - level).max(axis=0) < 1e-10
        if done.any():
            found[left[done]] = shares[:, done].T
            state: list[Any] = [left, shares, barrier, level, dual, value, weight, tilt]
            state = [item[..., ~done] for item in state]
            left, shares, barrier, level, dual, value, weight, tilt = state
            if matrix.ndim == 3:
                matrix, products = matrix[..., ~done], products[..., ~done]
            if not len(left):
                break
        barrier = np.maximum(barrier * 0.05, 1e-19)
        wanted, curvature = (weight + barrier) / value, dual / value
        system = np.ones((size + 1, size + 1, len(left)))
        system[:size, :size] = _times(products, curvature[:4]).reshape(size, size, -1)
        system[diagonal, diagonal] *= 1 + 1e-11  # Keeps a flat likelihood solvable.
        system[diagonal, diagonal] += curvature[4:] + 1e-11
        system[size, size] = 0.0
        slope = _times(matrix.swapaxes(0, 1), wanted)
        gradient = np.vstack([slope + tilt - level, 1 - shares.sum(axis=0)])
        step = np.linalg.solve(system.transpose(2, 0, 1), gradient.T[..., None])[..., 0].T
        change = _times(matrix, step[:size])
        dual_change = wanted - dual - curvature * change
        fall = -np.minimum((change / value).min(axis=0), (dual_change / dual).min(axis=0))
        length = 0.995 / np.maximum(fall, 0.995)
        shares, dual = shares + length * step[:size], dual + length * dual_change
        level = level + length * step[size]
        barrier = barrier * (length + (1 - length) / 0.05)  # It falls only as far as we went.
    return found


def covariance(releases: Releases, shares: Floats, carcasses: float, n1: Any, n2: Any) -> Floats:
    """Invert the expected information (equations 12 to 19) at each row of hatcheries' shares.

    A hatchery with a share of 0 is left out, and the first of a pool stands for all of it: both
    leave rows of zeros. The result is NaN where the total is not identified.
    """
    n1, n2 = (np.broadcast_to(tested, len(shares)) for tested in (n1, n2))
    usable = releases.estimable(n1, n2) & np.isfinite(shares).all(axis=1)
    shares = np.nan_to_num(shares)
    mark, tag = releases.mark, releases.tag
    u, (both, tag_only) = releases.untagged[0], releases.tagged
    v = u + tag
    a, b = shares @ mark, shares @ u
    unmarked, c = np.maximum(1 - a, 1e-12), np.maximum(1 - shares @ v, 1e-12)
    t1, t2 = ratio(n1, carcasses * a, 0.0), n2 / (carcasses * unmarked)
    factors = [ratio(1 - t1, a, 0.0) + (1 - t2) / unmarked, ratio(t1, b, 0.0), t2 / c]
    outer = np.stack([np.outer(vector, vector) for vector in (mark, u, v)])
    information = np.tensordot(np.column_stack(factors), outer, 1)
    own = ratio(np.outer(t1, both) + np.outer(t2, tag_only), shares, 0.0)
    silent = releases.silent(n1, n2) & (shares > 0)
    kept = (shares > 0) & ~(silent & (silent.cumsum(axis=1) > 1)) & usable[:, None]
    pairs, diagonal = kept[:, :, None] & kept[:, None, :], np.arange(len(mark))
    information *= pairs
    information[:, diagonal, diagonal] += np.where(kept, own, 1.0)
    try:
        inverse = np.linalg.inv(information)
    except np.linalg.LinAlgError:  # Only by rounding, where an unseen class has no fish at all.
        inverse = np.linalg.pinv(information, hermitian=True)
    return np.where(usable[:, None, None], inverse * pairs / carcasses, np.nan)


def observed_covariance(matrix: Floats, counts: Floats, shares: Floats) -> Floats:
    """Invert the curvature of one sample's log-likelihood at its maximum, wild share last."""
    if np.isnan(shares).any():
        return np.full((len(shares) - 1,) * 2, np.nan)
    seen, kept = counts != 0, shares[:-1] > 0
    slopes = (matrix[seen, :-1] - matrix[seen, -1:]) * kept / (matrix[seen] @ shares)[:, None]
    return np.linalg.pinv((slopes.T * counts[seen]) @ slopes, 1e-12, hermitian=True)


def mark_slopes(sample: CarcassSample, shares: Floats) -> Floats:
    """Give the change in each hatchery's estimated share (rows) with each mark fraction (columns).

    The score stays 0 at the maximum, so this is its derivative in the fractions over the
    information. With marks alone it is -p / lambda.
    """
    matrix, counts = terms(sample.releases), term_counts(sample)[0]
    ends = (sample.releases.marking(np.full(len(sample.tags), x)).chances for x in (0.0, 1.0))
    seen = counts[:4] > 0
    change = np.diff([*ends], axis=0)[0, seen, :-1]  # The chances are linear in the fractions.
    chances, fish = matrix[:4][seen], counts[:4][seen]
    value, slopes = chances @ shares, chances[:, :-1] - chances[:, -1:]
    score = np.diag(fish / value @ change) - (slopes.T * fish / value**2) @ (change * shares[:-1])
    return observed_covariance(matrix, counts, shares) @ score


def flat_directions(matrix: Floats, counts: Floats, shares: Floats) -> Floats:
    """List, as rows, the ways in which the maximum can move with no loss of likelihood."""
    size = len(shares)
    fixed = np.vstack([matrix[counts > 0], np.eye(size)[~(shares > 0)], np.ones(size)])
    _, values, vectors = np.linalg.svd(fixed)
    return vectors[(values > 1e-10).sum() :]

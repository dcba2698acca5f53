"""A random walk in time, as a sum of waves whose coefficients are independent."""

import numpy as np

from fishtally._arrays import Floats

MOST_WAVES = 52  # Every week of a year may turn. A longer series keeps its slowest waves.


def waves(time: Floats, information: Floats, *, drift: bool = False) -> Floats:
    """Give rows by waves. With standard normal coefficients their sum is a random walk.

    The walk wanders about its mean with a variance near 1, however long the series is. The waves
    are rotated so that data with the given `information` in each row leave their coefficients
    independent too. They do not compete with an intercept, nor with a slope if there is a `drift`.
    """
    from scipy.linalg import eigh_tridiagonal

    times, place = np.unique(time, return_inverse=True)
    if len(times) == 1:
        return np.zeros((len(time), 1))
    # The steps' precision is tridiagonal. Its eigenvectors are the waves, after the constant one.
    step = np.ptp(times) / (6 * np.diff(times))
    last = min(MOST_WAVES, len(step))
    precision, shapes = eigh_tridiagonal(
        np.append(step, 0) + np.append(0, step), -step, select="i", select_range=(1, last)
    )
    basis, root = (shapes / np.sqrt(precision))[place], np.sqrt(information)[:, None]
    fixed = np.vander(time - time.mean(), 1 + drift)
    basis -= fixed @ np.linalg.lstsq(fixed * root, basis * root, rcond=None)[0]
    return basis @ np.linalg.eigh(basis.T * information @ basis)[1]

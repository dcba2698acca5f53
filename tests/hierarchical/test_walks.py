"""Random walks as sums of waves."""

import numpy as np

from fishtally.hierarchical.effects import MOST_WAVES, waves


def test_the_waves_add_up_to_a_random_walk_about_its_mean():
    time = np.array([0.0, 1, 2, 5, 6, 11])
    basis, centred = waves(time, np.ones(6)), np.eye(6) - 1 / 6
    brownian = 6 * np.minimum.outer(time, time) / 11
    np.testing.assert_allclose(basis @ basis.T, centred @ brownian @ centred, atol=1e-12)


def test_a_long_series_keeps_its_slowest_waves():
    basis = waves(np.arange(5000.0), np.ones(5000))
    # A Brownian motion's k-th cosine has a variance in proportion to 1 / k^2.
    expected = 6 / (np.pi * np.arange(MOST_WAVES, 0, -1)) ** 2
    np.testing.assert_allclose((basis**2).mean(axis=0), expected, rtol=1e-3)

"""Tolerances from Monte Carlo error."""

import numpy as np

Z = 4.5  # A correct comparison fails about once in 150,000.


def assert_mean(draws, expected, independent=None):
    """Check the mean over the first axis. `independent` is the effective number of draws."""
    draws = np.asarray(draws, dtype=float)
    error = draws.std(axis=0) / np.sqrt(independent or len(draws))
    gap = np.abs(draws.mean(axis=0) - expected)
    assert np.all(gap <= Z * error + 1e-9), f"{draws.mean(axis=0)} vs {expected} (+/- {error})"


def assert_variance(draws, expected, independent=None):
    draws = np.asarray(draws, dtype=float)
    assert_mean((draws - draws.mean(axis=0)) ** 2, expected, independent)


def assert_same_moments(first, second, independent=None):
    """Check that two samples, along the first axis, have one mean and one variance."""
    samples = [np.asarray(sample, dtype=float) for sample in (first, second)]
    for a, b in (samples, [(sample - sample.mean(axis=0)) ** 2 for sample in samples]):
        error = np.sqrt(a.var(axis=0) / (independent or len(a)) + b.var(axis=0) / len(b))
        gap = np.abs(a.mean(axis=0) - b.mean(axis=0))
        assert np.all(gap <= Z * error + 1e-9), f"{a.mean(axis=0)} vs {b.mean(axis=0)}"

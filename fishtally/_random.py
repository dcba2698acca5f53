"""Seeds, and the random draws that several designs need."""

import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Integral

import numpy as np
from numpy.typing import DTypeLike

from fishtally import limits
from fishtally._arrays import Floats, batches, ratio
from fishtally._threads import in_threads
from fishtally.errors import InputError


def settle_seed(seed: int | None) -> int:
    """Check a seed, or draw one so that it can be recorded."""
    if seed is None:
        return secrets.randbelow(2**31)
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"The seed is {seed!r}. Give a whole number, 0 or more.")
    return int(seed)


@contextmanager
def countable() -> Iterator[None]:
    """Explain a draw of more fish than a whole number can hold."""
    try:
        yield
    except ValueError as error:
        if "too large" not in str(error):  # NumPy's words for that.
            raise
        raise InputError(
            "Some draws expect more fish than can be counted, as the data do not hold the model "
            "to a sensible size. Give narrower priors: the effects are on a log scale, where an sd "
            "of 3 is already wide."
        ) from error


def error_factors(
    rng: np.random.Generator, cv: Floats, draws: int, floor: Floats | float = 0.0
) -> Floats:
    """Draw factors with mean 1 and the given CVs, one row per draw.

    Each is `floor` plus a gamma variate, so that a catch never falls below its own sample.
    """
    limits.check_draws(max(draws, 2), len(cv))
    room = np.broadcast_to(1.0 - floor, cv.shape)
    varies = (cv > 1e-12) & (room > 0)
    factors = np.ones((draws, len(cv)))
    shape = ratio(room, cv * varies, 1.0)[varies] ** 2
    gamma = rng.standard_gamma(shape, (draws, len(shape))) / shape
    factors[:, varies] = 1 + room[varies] * (gamma - 1)
    return factors


def overdispersed_counts(
    rng: np.random.Generator, mean: Floats, dispersion: Floats | float
) -> Floats:
    """Draw negative binomial counts whose variance is `dispersion` times their mean."""
    excess = np.maximum(dispersion - 1, 1e-12)  # So little is a Poisson.
    return rng.poisson(rng.gamma(mean / excess, excess)).astype(float)


def draw_in_batches(
    draw: Callable[[np.random.Generator, slice], Floats],
    seed: int,
    draws: int,
    width: int,
    groups: int,
    kind: DTypeLike = float,
) -> Floats:
    """Fill an array of draws by groups; `draw` gives the rows of one slice of it.

    Each batch has its own stream, which depends only on the seed and on `width`, the numbers that
    one draw needs. So every grouping sees the same cells, on any number of threads.
    """
    limits.check_draws(draws, groups)
    result = np.empty((draws, groups), kind)

    def fill(rows: slice) -> None:
        result[rows] = draw(np.random.default_rng([seed, rows.start]), rows)

    with countable():
        in_threads(fill, batches(draws, width, budget=2_000_000))
    return result


def dirichlet_weights(rng: np.random.Generator, alpha: Floats) -> Floats:
    """Draw unscaled Dirichlet shares. Where they underflow, their means take over."""
    return rng.standard_gamma(alpha) + 1e-100 * alpha

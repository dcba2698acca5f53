"""The error in 1/theta when the tagged fraction theta comes from inspecting s fish."""

import numpy as np

from fishtally._arrays import Floats
from fishtally.errors import InputError


def _relative_expansions(tagged_fraction: float, inspected: int) -> tuple[Floats, Floats]:
    """List theta / theta-hat and its chance, for every likely count of tagged fish above zero."""
    from scipy.stats import binom

    if not 0 < tagged_fraction <= 1 or inspected < 1:
        raise InputError(
            f"A tagged fraction of {tagged_fraction} among {inspected} fish is impossible. "
            "Give a fraction above 0 and up to 1, and at least one fish."
        )
    expected = inspected * tagged_fraction
    reach = 12 * np.sqrt(expected) + 30
    counts = np.arange(max(1, int(expected - reach)), min(inspected, int(expected + reach)) + 1)
    chances = binom.pmf(counts, inspected, tagged_fraction)
    return expected / counts, chances / chances.sum()


def expansion_bias(tagged_fraction: float, inspected: int) -> float:
    """Give the relative bias of 1/theta-hat, as in Table 7 of Bernard and Clark (1996).

    Parameters
    ----------
    tagged_fraction : float
        theta, the share of the cohort that carries a tag.
    inspected : int
        s, the number of fish inspected to estimate it.

    Returns
    -------
    float
        0.05 means that harvest is overestimated by 5% on average. The paper simulates this; here
        it is the exact binomial sum over samples with at least one tagged fish.
    """
    expansions, chances = _relative_expansions(tagged_fraction, inspected)
    return float(chances @ expansions - 1)


def expansion_cv(tagged_fraction: float, inspected: int) -> float:
    """Give the root of G(1/theta-hat): like the paper's, a mean squared error, but exact."""
    expansions, chances = _relative_expansions(tagged_fraction, inspected)
    return float(np.sqrt(chances @ (expansions - 1) ** 2))

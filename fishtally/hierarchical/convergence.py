"""Check that chains have converged, however many variables they hold."""

from collections.abc import Callable, Iterable

import numpy as np

from fishtally._arrays import Flags, Floats, batches
from fishtally._threads import in_threads
from fishtally.hierarchical.mixing import bulk_ess, r_hat, split, tail_ess
from fishtally.results.diagnostics import Diagnostics


def diagnose(watched: Iterable[Floats], others: Iterable[Floats], diverging: Flags) -> Diagnostics:
    """Check draws whose first axes are chain and draw: the watched fully, the others by R-hat."""
    strict, (loose,) = _measured(watched, r_hat, bulk_ess, tail_ess), _measured(others, r_hat)
    # Where nothing varies the chains are stuck. NaN fails every check.
    r_hats, bulk, tail = strict if strict.size else np.full((3, 1), np.nan)
    return Diagnostics(
        r_hat=float(r_hats.max()),
        ess=float(bulk.min()),
        tail_ess=float(tail.min()),
        other_r_hat=float(loose.max()) if loose.size else 1.0,
        divergences=int(diverging.sum()),
        draws=diverging.size,
    )


def _measured(variables: Iterable[Floats], *statistics: Callable[[Floats], Floats]) -> Floats:
    """Give each statistic (row) of each element that varies (column)."""

    def measure(part: Floats) -> Floats:
        draws = _varying(np.ascontiguousarray(part, float))
        chains, length = draws.shape[1:]
        if not len(draws) or length < (4 if chains > 1 else 8):
            return np.full((len(statistics), len(draws)), np.nan)
        return np.stack([each(draws if chains > 1 else split(draws)) for each in statistics])

    flat = [np.moveaxis(x.reshape(*x.shape[:2], -1), 2, 0) for x in variables]
    parts = [x[rows] for x in flat for rows in batches(len(x), x[:1].size or 1, 200_000)]
    return np.hstack([np.empty((len(statistics), 0)), *in_threads(measure, parts)])


def _varying(draws: Floats) -> Floats:
    """Leave out the elements that are the same in every draw, be that a number or undefined."""
    same = np.isclose(draws, draws[:, :1, :1], rtol=1e-12, atol=0, equal_nan=True)
    return draws[~same.all(axis=(1, 2))]

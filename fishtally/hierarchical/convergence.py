"""Check that chains have converged, however many variables they hold."""

from collections.abc import Iterable, Iterator

import numpy as np

from fishtally._arrays import Flags, Floats, batches, ratio
from fishtally._threads import in_threads
from fishtally.hierarchical.mixing import bulk_ess, r_hat, split, tail_ess
from fishtally.results.diagnostics import Diagnostics

_SUSPECTS = 5  # For each way to differ, in each batch of elements.


def diagnose(watched: Iterable[Floats], others: Iterable[Floats], diverging: Flags) -> Diagnostics:
    """Check draws whose first axes are chain and draw: the watched fully, the others by R-hat."""
    strict = in_threads(_checks, _parts(watched, 200_000))
    # Where nothing varies the chains are stuck. NaN fails every check.
    r_hats, bulk, tail = np.hstack(strict) if strict else np.full((3, 1), np.nan)
    suspects = [_suspect_r_hats(part) for part in _parts(others, 2_000_000)]
    return Diagnostics(
        r_hat=float(r_hats.max()),
        ess=float(bulk.min()),
        tail_ess=float(tail.min()),
        other_r_hat=float(np.hstack(suspects).max()) if suspects else 1.0,
        divergences=int(diverging.sum()),
        draws=diverging.size,
    )


def _parts(variables: Iterable[Floats], budget: int) -> Iterator[Floats]:
    """Give the elements that vary, in batches of elements by chains by draws."""
    for draws in variables:
        chains, length = draws.shape[:2]
        flat = np.moveaxis(draws.reshape(chains, length, -1), 2, 0)
        for part in batches(len(flat), chains * length, budget):
            values = np.ascontiguousarray(flat[part], float)
            varies = np.ptp(values, axis=(1, 2)) > 1e-12 * np.abs(values[:, 0, 0])
            odd = ~np.isfinite(values)  # These spoil the range, but must not hide an element.
            varies |= odd.any(axis=(1, 2)) & ~odd.all(axis=(1, 2))
            if varies.any():
                yield split(values[varies]) if chains == 1 else values[varies]


def _checks(draws: Floats) -> Floats:
    if draws.shape[2] < 4:
        return np.full((3, 1), np.nan)
    return np.stack([r_hat(draws), bulk_ess(draws), tail_ess(draws)])


@np.errstate(all="ignore")
def _suspect_r_hats(draws: Floats) -> Floats:
    """Rank only the elements whose half chains differ most, in level or in spread.

    A model may have tens of thousands.
    """
    halves = split(draws)
    spread = np.abs(halves - halves.mean(axis=(1, 2), keepdims=True))
    shares = [ratio(x.mean(axis=2).var(axis=1), x.var(axis=(1, 2)), 0.0) for x in (halves, spread)]
    return r_hat(draws[np.unique([np.argsort(share)[-_SUSPECTS:] for share in shares])])

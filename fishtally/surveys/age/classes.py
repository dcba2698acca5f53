"""Length classes: their edges, their names, and which class a length falls in."""

from collections.abc import Sequence
from numbers import Real

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats, Ints
from fishtally.errors import InputError, counted

_TOLERANCE = 1e-9  # 0.29 * 100 is just under 29, and belongs to the class that starts there.


def check_rule(
    width: float | None, start: float | None, edges: Sequence[float] | None
) -> tuple[float, ...] | None:
    """Refuse classes that make no sense, and give the edges as a tuple."""
    if width is not None and not (isinstance(width, Real) and 1e-6 <= float(width) < np.inf):
        raise InputError(f"The class width is {width!r}. Give a number above 0.")
    if start is not None and not (isinstance(start, Real) and 0 <= float(start) < np.inf):
        raise InputError(f"The class start is {start!r}. Give a length, 0 or more.")
    if start is not None and width is None:
        raise InputError("A class start needs a width. Add --class-width.")
    if edges is None:
        return None
    if width is not None:
        raise InputError("Give either --class-width or --class-edges, not both.")
    problem = f"The class edges are {edges!r}. Give two or more lengths in rising order."
    try:
        values = np.array(edges, dtype=float)
    except (TypeError, ValueError):
        raise InputError(problem) from None
    if values.ndim != 1 or len(values) < 2 or not (values[1:] > values[:-1]).all():
        raise InputError(problem)
    return tuple(values.tolist())


def edges_for(lengths: Floats, width: float | None, start: float | None) -> Floats:
    """Lay classes of one width over the lengths; without a width, one class per length."""
    if width is None:
        return np.append(np.unique(np.round(lengths, 9)), np.inf)
    if start is None:
        start = np.floor(lengths.min() / width + _TOLERANCE) * width
    count = max(np.floor((lengths.max() + _TOLERANCE - start) / width) + 1, 1)
    remedy = "Widen the classes, and look for a mistyped length."
    limits.check_size(count, 100_000, "The number of length classes", remedy)
    return np.round(start + width * np.arange(count + 1), 9)


def coarser_step(listed: Floats, aged: Floats) -> float:
    """Give the step of a lengths table that is in wider classes than the aged fish are, or 0."""
    coarse, fine = (np.diff(np.unique(lengths)) for lengths in (listed, aged))
    wider = len(coarse) > 1 and len(fine) > 1 and coarse.min() > 1.5 * np.median(fine)
    return float(coarse.min()) if wider else 0.0


def classify(lengths: Floats, edges: Floats) -> Ints:
    """Give each length's class. Lower edges are included; the end classes take what is outside."""
    return np.searchsorted(edges[1:-1], lengths + _TOLERANCE, side="right")


def refuse_outside(lengths: Floats, fish: Floats, edges: Floats) -> None:
    """Refuse lengths that no class holds. The last edge itself is inside."""
    sides = {
        f"below the first class edge, {edges[0]:g}": lengths + _TOLERANCE < edges[0],
        f"above the last class edge, {edges[-1]:g}": lengths - _TOLERANCE > edges[-1],
    }
    found = [
        f"{counted(fish[rows].sum(), 'fish', 'fish')} of length {lengths[rows].min():g} to "
        f"{lengths[rows].max():g} {side}"
        for side, rows in sides.items()
        if rows.any()
    ]
    if found:
        raise InputError(
            f"No length class holds {', or '.join(found)}. Check the units, extend the classes, "
            "or pass --open-ends to put these fish in the end classes."
        )


def class_name(lower: float, upper: float) -> str:
    """Name a class by its edges."""
    if np.isinf(upper):
        return "any length" if np.isinf(lower) else f"{lower:g} and over"
    return f"under {upper:g}" if np.isinf(lower) else f"{lower:g} to {upper:g}"

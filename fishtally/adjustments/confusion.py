"""From fish as their traits were assigned back to the true ones, by the confusion matrices."""

from collections.abc import Sequence

import numpy as np

from fishtally._arrays import Floats
from fishtally.adjustments.misclassification import likeliest, through
from fishtally.estimands.escapement.layout import Run


def corrected(run: Run, assigned: Floats, traits: Sequence[str], power: int = 1) -> Floats:
    """Undo misassignment along the last axis, by the inverse of each confusion matrix.

    A `power` of 2 squares the inverse's entries, which gives second moments.
    """
    if not run.confused(traits):
        return assigned
    inverses = [
        e if isinstance(e, int) else np.linalg.inv(e) ** power for e in _errors(run, traits)
    ]
    return through(assigned, inverses)


def constrained(run: Run, fish: Floats, traits: Sequence[str]) -> Floats:
    """Where `corrected` left a group below 0, give the likeliest fish with none below."""
    return likeliest(fish, _errors(run, traits)) if run.confused(traits) else fish


def _errors(run: Run, traits: Sequence[str]) -> list[Floats | int]:
    matrices = zip(map(run.matrix, traits), run.shape(traits), strict=True)
    return [levels if matrix is None else matrix.to_numpy() for matrix, levels in matrices]

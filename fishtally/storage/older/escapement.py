"""Escapement results of formats 1 to 3."""

from collections.abc import Sequence

from fishtally._arrays import Floats
from fishtally.estimands.escapement.layout import Run


class UnboundedRun(Run):
    """A run whose confusion matrix is simply inverted, even where a group falls below 0."""

    def constrained(self, fish: Floats, traits: Sequence[str]) -> Floats:
        """Leave the fish as they are."""
        return fish

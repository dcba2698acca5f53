"""What every escapement method shares: the tabulated run, and the goals for precision."""

from fishtally.results.escapement.precision import half_widths
from fishtally.results.escapement.run import Run

__all__ = ["Run", "half_widths"]

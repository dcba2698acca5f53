"""What both schools share for recovery rates: formulas, their matrices, rates and contrasts."""

from fishtally.results.recovery import rates  # noqa: F401  (It registers the stored classes.)

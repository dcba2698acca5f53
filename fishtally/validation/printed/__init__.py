"""The figures printed in the five papers, each beside its recomputed value.

Each design's module has ``figures()``, which yields a `Figure` for every number that can be
recomputed from what the paper prints.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    """One printed number.

    Attributes
    ----------
    table, name : str
        Where it is printed, and what it is.
    printed, computed : float
    tolerance : float
        Half a unit of the last printed digit, plus any rounding of inputs or Monte Carlo error.
    erratum : str
        Why the printed value is known to differ.
    corrected : float, optional
        With an erratum, the value that is right. The recomputed one is held to that instead.
    """

    table: str
    name: str
    printed: float
    computed: float
    tolerance: float
    erratum: str = ""
    corrected: float | None = None

    @property
    def verdict(self) -> str:
        """``matches``, ``erratum`` or ``differs``."""
        if abs(self.computed - self.printed) <= self.tolerance:
            return "matches"
        if self.erratum and (
            self.corrected is None or abs(self.computed - self.corrected) <= self.tolerance
        ):
            return "erratum"
        return "differs"

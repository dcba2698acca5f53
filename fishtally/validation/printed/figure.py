"""One number that a paper prints."""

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
        right = self.computed if self.corrected is None else self.corrected
        if self.erratum and abs(self.computed - right) <= self.tolerance:
            return "erratum"
        return "differs"

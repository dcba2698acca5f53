"""The figures printed in the five papers, each beside its recomputed value.

Each design's module has ``figures()``, which yields a `Figure` for every number that can be
recomputed from what the paper prints.
"""

from dataclasses import dataclass
from importlib import import_module

import pandas as pd

from fishtally.designs import DESIGNS, check_design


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


def papers(*chosen: str) -> pd.DataFrame:
    """Recompute the figures that the papers print.

    Parameters
    ----------
    *chosen : str
        Designs; by default all.

    Returns
    -------
    DataFrame
        ``design, table, name, printed, computed, tolerance, verdict, erratum``. The verdict is
        ``matches``, ``erratum`` (explained in the last column) or ``differs``.
    """
    for design in chosen:
        check_design(design)
    rows = [
        {"design": design, **vars(figure), "verdict": figure.verdict}
        | {"erratum": "" if figure.verdict == "matches" else figure.erratum}
        for design in chosen or DESIGNS
        for figure in import_module(f"{__name__}.{design}").figures()
    ]
    columns = ["design", "table", "name", "printed", "computed", "tolerance", "verdict", "erratum"]
    return pd.DataFrame(rows, columns=columns)

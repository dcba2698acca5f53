"""The figures printed in the five papers, each beside its recomputed value.

Each design's module has ``figures()``, which yields a `Figure` for every number that can be
recomputed from what the paper prints.
"""

import pandas as pd

from fishtally.errors import choose
from fishtally.validation.printed import age, escapement, harvest, hatchery, recovery

_PAPERS = {
    "harvest": harvest,
    "escapement": escapement,
    "hatchery": hatchery,
    "age": age,
    "recovery": recovery,
}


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
    designs = [choose(name, _PAPERS, "design") for name in chosen]
    rows = [
        {"design": design, **vars(figure), "verdict": figure.verdict}
        | {"erratum": "" if figure.verdict == "matches" else figure.erratum}
        for design in designs or _PAPERS
        for figure in _PAPERS[design].figures()
    ]
    columns = ["design", "table", "name", "printed", "computed", "tolerance", "verdict", "erratum"]
    return pd.DataFrame(rows, columns=columns)

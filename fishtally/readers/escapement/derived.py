"""Columns that ``--where`` may name although no table has them."""

from typing import Any

import numpy as np
import pandas as pd

from fishtally.surveys import dates
from fishtally.surveys.labels import distinct


def _year(table: pd.DataFrame) -> Any:
    """Give the calendar year of each date, if the dates have years."""
    if "date" not in table:
        return None
    codes, texts = distinct(table["date"])
    days = (dates.read(text, "mdy") or dates.read(text, "dmy") for text in texts)
    years = [str(day.year) if day and day.year else "" for day in days]
    return np.array(years, object)[codes] if any(years) else None


COLUMNS = {"year": _year}

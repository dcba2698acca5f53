"""Ages in European notation: winters in fresh water, a point, and winters at sea."""

import re
from collections.abc import Iterable

# Spawning checks and plus growth may follow, as in 2.1S1 and 1.2+. Idaho writes a colon.
_AGE = re.compile(r"(\d{0,2})([.,:])(\d{1,2}(?:[S+R][\dS+R]*)?|(?<=:)MJ)", re.IGNORECASE)
_HEADER = re.compile(r"\b(scale|euro(pean)?|final)?age(s|class)?\b")


def is_age_column(header: str) -> bool:
    """Tell whether a header names an age, as ``age``, ``ScaleAge`` and ``age_european`` do."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[_\d]", " ", header)
    return bool(_HEADER.search(words.lower()))


def spelt(text: str) -> str | None:
    """Write a European age in the usual way, so that ``.3`` is ``0.3``; or give None."""
    if (found := _AGE.fullmatch(text)) is None:
        return None
    fresh, mark, ocean = found.groups()
    return f"{int(fresh or 0)}{mark.replace(',', '.')}{ocean.upper()}"


def are_european(texts: Iterable[str]) -> bool:
    """Tell whether some ages can only be European. 3.0 and 2.5 may be plain numbers of years."""
    ages = (spelt(text) for text in texts)
    return any(age is not None and not age.endswith((".0", ".00", ".5", ".50")) for age in ages)

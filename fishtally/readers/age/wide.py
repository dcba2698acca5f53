"""Tables that were typed with their counts across the page."""

import re

import pandas as pd

from fishtally.errors import InputError, listing
from fishtally.surveys.age.columns import LENGTHS
from fishtally.surveys.checker import Checker
from fishtally.surveys.labels import distinct

_AGE = re.compile(r"(?:age|a|x)?[ _.]*(\d{1,3}(?: ?\+)?)(?:\.0)?", re.IGNORECASE)


def is_key(frame: pd.DataFrame) -> bool:
    """Tell whether a table has a row for each length, and a column for each age."""
    spare = [name for name in frame if name not in LENGTHS.roles]
    return "fish" not in frame and sum(bool(_AGE.fullmatch(name)) for name in spare) > 1


def listed_key(frame: pd.DataFrame) -> pd.DataFrame:
    """List such a key down the page, as ``length, age, fish``. A blank is no fish."""
    check = Checker(frame, LENGTHS)
    ages = {name: found[1] for name in frame if (found := _AGE.fullmatch(name))}
    counts = {name: check.count(name, 0.0, whole=False) for name in ages}
    for name, values in counts.items():
        problem = "is not a number of fish. Give the counts of aged fish, not their proportions."
        check.refuse(values % 1 > 0, name, problem)
    check.finish()
    rest = frame.drop(columns=list(ages))
    rest = rest.loc[:, ~rest.columns.str.lower().isin(["total", "sum", "n"])]
    table = pd.concat([rest.assign(age=age, fish=counts[name]) for name, age in ages.items()])
    table.attrs = frame.attrs
    return table


def refuse_counts_across(lengths: pd.DataFrame) -> None:
    """Refuse a length frequency with a column for each haul, whose rows would count as one fish."""
    spare = lengths.drop(columns=list(LENGTHS.roles), errors="ignore")
    texts = [text for _, column in spare.items() for text in distinct(column)[1] if text]
    counts_only = texts and all(text.isdecimal() for text in texts)
    if (
        counts_only
        and len(lengths.columns) == len(spare.columns) + 1
        and lengths["length"].is_unique
    ):
        raise InputError(
            f"{lengths.attrs.get('source', 'The lengths table')} has one row for each length, and "
            f"numbers in {listing(spare.columns)}. If those are counts, list them down the page as "
            "cluster, length and fish, or pass --column fish=HEADER. If not, remove them."
        )

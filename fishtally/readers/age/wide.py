"""Tables that were typed with their counts across the page."""

import re
from typing import Any

import pandas as pd

from fishtally._notes import Note
from fishtally.errors import InputError, fold, listing
from fishtally.surveys.age.columns import LENGTHS
from fishtally.surveys.checker import Checker
from fishtally.surveys.labels import distinct

_AGE = re.compile(r"(?:age|a|x)?[ _.]*(\d{1,3}(?: ?\+|\.\d\d?)?)", re.IGNORECASE)
_TOTALS = ("total", "sum", "n")
_MEASURED = ("fish", "nl", "measured", "nmeasured", "lengthfrequency", "lenfreq", "lf")


def is_key(frame: pd.DataFrame) -> bool:
    """Tell whether a table has a row for each length, and a column for each age."""
    spare = [name for name in frame if name not in LENGTHS.roles]
    return sum(bool(_AGE.fullmatch(name)) for name in spare) > 1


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
    rest = rest.loc[:, ~rest.columns.str.lower().isin(_TOTALS)]
    table = pd.concat([rest.assign(age=age, fish=counts[name]) for name, age in ages.items()])
    table.attrs = frame.attrs
    return table


def with_measured(key: pd.DataFrame, includes_aged: bool | None) -> dict[str, Any]:
    """Part a key from its own column of measured fish, as R's fishmethods lays it out."""
    source = key.attrs.get("source", "The table")
    named = ["fish"] if "fish" in key else [name for name in key if fold(name) in _MEASURED]
    if len(named) != 1:
        raise InputError(
            f"{source} looks like an age-length key, with ages across. Add the length frequency, "
            "as a table of length and fish; or name its column with --column fish=HEADER."
        )
    lengths = key.drop(columns=[name for name in key if _AGE.fullmatch(name)])
    lengths = lengths.loc[:, ~lengths.columns.str.lower().isin(_TOTALS)]
    lengths = lengths.rename(columns={named[0]: "fish"})
    lengths.attrs["headers"] = {"fish": named[0]} | key.attrs.get("headers", {})
    fish = listed_key(key.drop(columns=named))
    found: dict[str, Any] = {"fish": fish, "lengths": lengths}
    if includes_aged is not None:
        return found
    check = Checker(lengths, LENGTHS)
    aged = fish["fish"].to_numpy().reshape(-1, len(key)).sum(axis=0)
    problem = (
        "is less than the aged fish of its row. If it leaves them out, pass "
        "--lengths-exclude-aged; if it does not, pass --lengths-include-aged."
    )
    check.refuse(check.count("fish", whole=False) < aged, "fish", problem)
    check.finish()
    text = (
        f"{source}: {lengths.attrs['headers']['fish']!r} is taken for all the measured fish, aged "
        "ones included. If it leaves them out, pass --lengths-exclude-aged."
    )
    return found | {"lengths_include_aged": True, "notes": [Note.scope("key-with-lengths", text)]}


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

"""Read dates as people and spreadsheets write them. Which number is the month is never guessed."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

ORDERS = {"mdy": "month first", "dmy": "day first", "ymd": "year first"}
_MONTHS = "january february march april may june july august september october november december"
_CLOCK = re.compile(
    r"(?:[ ,_]+|(?<=\d)t)\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]\.?m\.?)? ?(z|utc|[+-]\d\d:?\d\d)?$"
)
_WORDS = re.compile(
    r"\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b|(?<=\d)(st|nd|rd|th)\b|\bof\b"
)
_SERIAL = re.compile(r"([1-7]\d{4})([.,]\d+)?")  # Excel's days since the end of 1899.
_EXCEL = date(1899, 12, 30)
_LEAP_YEAR = 2000
_PIVOT = 50  # A year of two digits is in this century below that, and else in the last.


class Day(NamedTuple):
    """A date, which may have been written without its year."""

    year: int | None
    month: int
    day: int

    def within(self, year: int) -> date | None:
        """Give the date, in `year` unless it has its own; or None if there is no such day."""
        try:
            return date(self.year or year, self.month, self.day)
        except ValueError:
            return None


def read(text: str, order: str) -> Day | None:
    """Read one date, or give None. `order` settles only what the spelling leaves open."""
    text = _WORDS.sub(" ", _CLOCK.sub("", " ".join(text.lower().split()))).strip()
    if serial := _SERIAL.fullmatch(text):
        found = _EXCEL + timedelta(int(serial[1]))
        return Day(found.year, found.month, found.day)
    parts = re.findall(r"[0-9]+|[^\W\d]+", text)
    if re.fullmatch(r"(19|20)\d{6}", text):
        parts = [text[:4], text[4:6], text[6:]]
    if len(parts) not in (2, 3) or re.search(r"[^\w\s/.,'\-\u2010-\u2015]", text):
        return None
    fields = dict(zip(_layout(parts, order), parts, strict=False))
    year, day = fields.get("y", "00"), fields.get("d", "")
    if not (year.isdecimal() and day.isdecimal() and len(year) in (2, 4) and len(day) < 3):
        return None
    whole = int(year) + (0 if len(year) == 4 else 2000 if int(year) < _PIVOT else 1900)
    result = Day(whole if "y" in fields else None, _month(fields["m"]), int(day))
    return result if 1800 < whole < 2200 and result.within(_LEAP_YEAR) else None


def _layout(parts: Sequence[str], order: str) -> str:
    """Say which part is the year, the month and the day."""
    if len(parts) == 3 and len(parts[0]) == 4 and parts[0].isdecimal():
        return "ymd"
    if not parts[0].isdecimal():
        return "mdy"
    if len(parts) == 3 and order == "ymd":
        return "ymd"
    return "dmy" if not parts[1].isdecimal() or order == "dmy" else "mdy"


def _month(text: str) -> int:
    if text.isdecimal():
        return int(text) if len(text) < 3 else 0
    names = enumerate(_MONTHS.split(), 1)
    return next((number for number, name in names if len(text) > 2 and name.startswith(text)), 0)


def readings(texts: Sequence[str], order: str | None = None) -> dict[str, list[Day]]:
    """Give each different way in which all of a column's dates can be read, by its order.

    A given `order` is the only one that is tried, unless the spelling rules it out.
    """
    found: dict[str, list[Day]] = {}
    for name in sorted(ORDERS, key=lambda name: name != order):
        days = [day for text in texts if (day := read(text, name))]
        if len(days) < len(texts) or days in found.values():
            continue
        if name == order:
            return {name: days}
        # 14/06/23 is seldom in 2014. Only a season that it would keep together makes that a rival.
        if name != "ymd" or all(_years(days) < _years(other) for other in found.values()):
            found[name] = days
    return found


def _years(days: Sequence[Day]) -> int:
    return len({day.year for day in days})

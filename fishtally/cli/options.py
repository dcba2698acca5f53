"""Options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from fishtally.errors import InputError


class Checks(StrEnum):
    """How far a report checks its figures."""

    quick = "quick"
    pymc = "pymc"
    none = "none"


class Style(StrEnum):
    """How results are printed."""

    table = "table"
    csv = "csv"
    json = "json"


Example = Annotated[
    str | None, Option(metavar="NAME", help="Use a bundled example; see `fishtally examples`.")
]
Column = Annotated[
    list[str] | None,
    Option(
        metavar="ROLE=HEADER",
        help="Your header for a column, or A,B for a key of several. May be repeated.",
    ),
]
Where = Annotated[
    list[str] | None,
    Option(metavar="COLUMN=A,B", help="Keep the rows with one of these values. May be repeated."),
]
Missing = Annotated[
    list[str] | None,
    Option(metavar="CODE[,CODE...]", help="Codes for unknown, such as -9 or age=99."),
]
Ignore = Annotated[
    list[str] | None, Option(metavar="COLUMN[,COLUMN...]", help="Columns to pass over.")
]
DropIncomplete = Annotated[
    bool, Option("--drop-incomplete", help="Leave out rows that lack a value which is needed.")
]
Each = Annotated[
    list[str] | None,
    Option(metavar="COLUMN[,COLUMN...]", help="An estimate for each year of a series, say."),
]
Covariate = Annotated[
    list[str] | None,
    Option(metavar="COLUMN", help="hierarchical: a numeric column to model. May be repeated."),
]
Methods = Annotated[
    list[str] | None,
    Option(
        metavar="NAME[,NAME...]",
        help="closed-form, bootstrap (jackknife for age), posterior or hierarchical. "
        "Default: closed-form; for escapement, bootstrap; for ages from hauls, jackknife.",
    ),
]
By = Annotated[
    list[str] | None, Option(metavar="COLUMN[,COLUMN...]", help="The labels to group by.")
]
Level = Annotated[float, Option(help="The level of the intervals.")]
Joint = Annotated[bool, Option("--joint", help="Make the intervals hold for all rows at once.")]
Seed = Annotated[
    int | None, Option(help="Fixes random results. By default one is drawn and shown.")
]
Draws = Annotated[int | None, Option(help="Bootstrap replicates or posterior draws.")]
Format = Annotated[Style, Option("--format", case_sensitive=False, help="How to print results.")]
TableOut = Annotated[
    Path | None, Option(metavar="FILE", help="Also write the table to .csv, .json or .xlsx.")
]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace a file even if it is not a fishtally result.")
]


def names(values: list[str] | None) -> list[str] | None:
    """Split an option that may be repeated, and may hold several names with commas between."""
    if not values:
        return None
    found = [name.strip() for value in values for name in value.split(",") if name.strip()]
    return list(dict.fromkeys(found))


def pairs(values: list[str] | None, option: str, form: str) -> dict[str, str]:
    """Read a repeatable option of the form ``KEY=VALUE``."""
    found: dict[str, str] = {}
    for value in values or []:
        key, _, item = (part.strip() for part in value.partition("="))
        if not key or not item or key in found:
            raise InputError(f"Cannot use {option} {value!r}. Write {option} {form}, once each.")
        found[key] = item
    return found


def repeated_pairs(values: list[str] | None, option: str, form: str) -> dict[str, list[str]]:
    """Read such an option where a key may come several times."""
    found: dict[str, list[str]] = {}
    for value in values or []:
        ((key, item),) = pairs([value], option, form).items()
        found.setdefault(key, []).append(item)
    return found


def number(text: str, option: str) -> float:
    """Read a number that is part of an option's value."""
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{text!r} in {option} is not a number. Write it as in 0.15.") from None

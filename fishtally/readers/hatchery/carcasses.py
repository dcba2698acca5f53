"""The carcasses of each row of a list, or of a table of counts."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Floats
from fishtally.errors import InputError, fold
from fishtally.readers.hatchery.marks import Words
from fishtally.surveys.checker import Checker
from fishtally.surveys.hatchery.survey import COUNTS, WEIGHTS, counts_or_zeros
from fishtally.surveys.labels import BLANK
from fishtally.surveys.schema import Schema
from fishtally.surveys.survey import left_out_rows
from fishtally.surveys.tallies import read_tally

BROODS = ("age", "brood_year")
_RELEASE = ("mark_fraction", "inspected")
_OPTIONAL = ("sample", *WEIGHTS, *BROODS, *_RELEASE)
CARCASSES = Schema(
    "carcasses",
    ("marked",),
    ("genotyped", "hatchery", "fish", *_OPTIONAL),
    dict.fromkeys(["mark", "clip", "clipped", "ad_clip", "ad_clipped", "adipose_clip"], "marked")
    | {"scanned": "genotyped"},
    may_be_blank=("marked", "hatchery"),
)
_OF_COUNTS = (
    dict.fromkeys(["clipped", "ad_clipped"], "marked")
    | dict.fromkeys(["not_marked", "unclipped", "not_clipped", "no_clip"], "unmarked")
    | dict.fromkeys(["unreadable", "unk"], "unknown")
)
_ANSWERS = dict.fromkeys(["yes", "y", "true", "1"], "yes") | dict.fromkeys(
    ["no", "n", "false", "0"], "no"
)
# A header that is like one of these, as "spawned" is, is no slip: without them nothing is assumed.
_HARMLESS = ("spawners", "spawners_cv", "unmarked", "unknown", "marked", *BROODS)


def count_schemas(hatcheries: Sequence[str]) -> list[Schema]:
    """Give the table of counts with all its carcasses, and the one with its unmarked ones."""
    roles = (*COUNTS, "unmarked", "unknown", *_OPTIONAL)
    if clash := [name for name in hatcheries if fold(name) in map(fold, roles)]:
        raise InputError(f"{clash[0]!r} cannot be a hatchery. Leave it out of --hatchery-columns.")
    schemas = []
    for total in ("carcasses", "unmarked"):
        required = (total, *(hatcheries or ["marked"]))
        optional = tuple(role for role in roles if role not in required)
        blank = tuple(hatcheries)
        schemas.append(Schema("samples", required, optional, _OF_COUNTS, True, "sample", blank))
    return schemas


@dataclass(frozen=True, kw_only=True)
class Carcasses:
    """The rows of the user's table, which are yet to be added up into samples.

    Attributes
    ----------
    check : Checker
    is_list : bool
    counts : dict
        Each row's part in the survey's `COUNTS`.
    unknown, reason : array
        Its fish that are neither marked nor unmarked, and why.
    labels : dict
    hatchery : array, optional
        In a list, the hatchery that the row names, or "".
    by_hatchery : dict
        In counts, each hatchery's marked fish.
    """

    check: Checker
    is_list: bool
    counts: dict[str, Floats]
    unknown: Floats
    reason: Any
    labels: dict[str, Any]
    hatchery: Any = None
    by_hatchery: dict[str, Floats] = field(default_factory=dict)

    @property
    def genotyped(self) -> Floats:
        """Each row's genotyped fish."""
        return self.counts["genotyped_marked"] + self.counts["genotyped_unmarked"]

    def label(self, name: str) -> str | None:
        """Find a label, in any letter case and spacing."""
        return next((own for own in self.labels if fold(own) == fold(name)), None)

    def left_out(self, sample: Any) -> pd.DataFrame:
        """Record the fish whose mark is not known."""
        some, check = self.unknown > 0, self.check
        reason = np.broadcast_to(self.reason, len(some))[some]
        return left_out_rows(
            check.schema.name, check.rows[some], sample[some], reason, self.unknown[some]
        )


def listed(frame: pd.DataFrame, schema: Schema, words: Words) -> Carcasses:
    """Read a list with a row for each carcass, or for several that are alike."""
    check = _checker(frame, schema, harmless=["sample"])
    is_marked, is_unmarked, reason = words.read(check)
    tested, fish = check.choice("genotyped", _ANSWERS, "no") == "yes", read_tally(check, "fish")
    marked, unmarked = fish * is_marked, fish * is_unmarked
    counts = [marked + unmarked, marked, marked * tested, unmarked * tested]
    found = Carcasses(
        check=check,
        is_list=True,
        counts=dict(zip(COUNTS, counts, strict=True)),
        unknown=fish - marked - unmarked,
        reason=reason,
        labels=_labels(check),
        hatchery=check.code("hatchery", "") if "hatchery" in check else None,
    )
    check.finish()
    return found


def counted(frame: pd.DataFrame, schema: Schema, hatcheries: Sequence[str]) -> Carcasses:
    """Read a table of counts."""
    check = _checker(frame, schema)
    by_hatchery = {name: check.count(name, 0.0) for name in hatcheries}
    traced = sum(by_hatchery.values(), np.zeros(len(check)))
    total = check.count("carcasses") if "carcasses" in check else None
    marked = _class(check, "marked", total) if "marked" in check else traced
    unknown = check.count("unknown", 0.0)
    check.refuse(traced > marked, "marked", "is less than the hatcheries' columns. Correct it.")
    if total is None or "unmarked" in check:
        unmarked = _class(check, "unmarked", total)
        if total is not None:
            problem = "is less than the marked and the unmarked fish. Correct one of them."
            check.refuse(marked + unmarked > total, "carcasses", problem)
            unknown = np.maximum(unknown, total - marked - unmarked)
    else:
        unmarked, column = total - marked, "marked" if "marked" in check else hatcheries[0]
        check.refuse(unmarked < 0, column, "is more than the carcasses. Correct one of them.")
        problem = (
            "may or may not be among the carcasses. Add a column 'unmarked'; or, if they are not, "
            "pass over this column with --ignore."
        )
        check.refuse(unknown > 0, "unknown", problem)
    counts = {"carcasses": marked + unmarked, "marked": marked} | counts_or_zeros(check, COUNTS[2:])
    found = Carcasses(
        check=check,
        is_list=False,
        counts=counts,
        unknown=unknown,
        reason="some marks could not be read",
        labels=_labels(check),
        by_hatchery=by_hatchery,
    )
    check.finish()
    if hatcheries and found.genotyped.any():
        raise InputError("--hatchery-columns is for marks alone. Leave it out, or the genotyping.")
    return found


def _class(check: Checker, name: str, total: Floats | None) -> Floats:
    """Read the marked or the unmarked fish, which may be blank only where there were none."""
    fish = check.count(name, np.nan)
    none = np.zeros(len(check), bool) if total is None else total == 0
    check.refuse(np.isnan(fish) & ~none, name, "is not allowed here. Enter the number.")
    return np.nan_to_num(fish)


def _checker(frame: pd.DataFrame, schema: Schema, harmless: Sequence[str] = ()) -> Checker:
    absent = [role for role in (*_HARMLESS, *harmless) if role not in frame]
    absent = [role for role in absent if role != "spawners_cv" or "spawners" in absent]
    optional = tuple(role for role in schema.optional if role not in absent)
    return Checker(frame, replace(schema, optional=optional))


def _labels(check: Checker) -> dict[str, Any]:
    # The note on a column of numbers should offer only the roles that it is likely to have.
    likely = ("fish", "spawners", "unknown", *COUNTS[2:])
    schema = CARCASSES if check.schema.name == CARCASSES.name else count_schemas(())[0]
    roles = [x for x in schema.roles if x in check or x in likely]
    roles += ["spawners_cv"] * any(x in check for x in ("spawners_se", "spawners_variance"))
    check.schema = replace(check.schema, optional=tuple(roles))
    return check.other_labels() | {x: check.label(x, BLANK) for x in BROODS if x in check}

"""The columns of an RMIS recovery that mean the same with a catch/sample file or without one."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Flags, Floats
from fishtally.surveys.checker import Checker
from fishtally.surveys.labels import distinct

ESTIMATES = ("estimated_number", "number_cwt_estimated")  # In format 4.1, and in 4.2 and 5.
DETAILS = ("sex", "length")  # They tell apart two fish that share an id.
_STATUS = {
    2: "the head had no tag",
    3: "the tag was lost",
    4: "the tag was unreadable",
    7: "the code conflicts with the releases",
    8: "the head was not processed",
    9: "the wire was blank or agency-only",
}


def ids(check: Checker) -> Any:
    """Read the recoveries' ids as they are, however a spreadsheet has damaged them."""
    return check.frame["recovery_id"].astype(str).fillna("").array if "recovery_id" in check else ""


def details(check: Checker) -> dict[str, Any]:
    """Read what tells two fish apart."""
    return {name: check.frame[name].array if name in check else "" for name in DETAILS}


def estimates(check: Checker) -> Floats:
    """Read what the agency expands each tag to, or 0. A file of mixed formats has two columns."""
    old, new = (check.number(name, 0.0) for name in ESTIMATES)
    problem = f"differs from {ESTIMATES[0]!r}. Keep only the column that is right."
    check.refuse((old > 0) & (new > 0) & ~np.isclose(old, new), ESTIMATES[1], problem)
    return np.where(old > 0, old, new)


def rough_estimates(check: Checker) -> Floats:
    """Do as `estimates` where only notes use them, so that nothing need be refused."""
    found = np.zeros(len(check))
    for codes, texts in (distinct(check.frame[name]) for name in ESTIMATES if name in check):
        values = pd.to_numeric(pd.Series(texts).str.replace(",", "."), errors="coerce")
        found = np.fmax(found, values.to_numpy(float)[codes])
    return found


def undecoded(status: Floats, allowance: str) -> dict[str, Flags]:
    """Flag the recoveries that have no valid code, by reason."""
    return {
        f"{meaning} (tag status {code}; {allowance} allow for these)": status == code
        for code, meaning in _STATUS.items()
    } | {"the tag status is blank or unknown": status != 1}


def first_reason(reasons: Mapping[str, Any]) -> Any:
    """Give the first reason that applies to each row, or an empty string."""
    first = np.select(list(reasons.values()), list(range(1, len(reasons) + 1)), 0)
    return np.array(["", *reasons], object)[first]


def lost(tags: pd.DataFrame, unused: Any) -> Flags:
    """Flag the unused tags whose fish belong in the answer, but are in no total.

    A copy's fish are in it, as are sample type 5's. Those of a tag that is `out_of_scope`, such as
    escapement in a harvest, do not belong.
    """
    own = (tags["status"] == 1) & ~tags["repeated"] & (tags["sample_type"] != 5)
    return (unused != "") & (own & ~tags["out_of_scope"]).to_numpy()


def matters(tags: pd.DataFrame, unused: Any) -> Flags:
    """Flag the unused tags that could have moved the answer: the lost, and those of no status."""
    unknown = ~tags["status"].isin([1, *_STATUS]) & ~tags["repeated"] & ~tags["out_of_scope"]
    return lost(tags, unused) | unknown.to_numpy()

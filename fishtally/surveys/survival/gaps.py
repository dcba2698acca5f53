"""Signs that the recoveries lack a part of the return, which would pass for poor survival."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fishtally._arrays import Floats
from fishtally._notes import Note
from fishtally.errors import listing

_EXPECTED = 20  # With this many tags at the usual rate, none at all is hardly chance.


def about_silent_releases(codes: pd.DataFrame, found: Floats, exposed: Floats) -> Iterator[str]:
    """Flag a species, run, hatchery or stock with no tag. `exposed` are the fish that were due."""
    named = np.zeros(len(codes), bool)
    expected = exposed * found.sum() / max(float(exposed.sum()), 1.0)
    counts = pd.DataFrame({"found": found, "expected": expected}, codes.index)
    for name, label in codes.filter(["species", "run", "hatchery", "stock"]).items():
        sums = counts.groupby(label).transform("sum")
        silent = ((sums["found"] == 0) & (sums["expected"] >= _EXPECTED)).to_numpy()
        if (silent & ~named).any():
            yield Note.warning(
                "silent-release",
                f"No tag at all was found of {name} {listing(sorted(set(label[silent])))}, and "
                "those releases count as zeros. If their recoveries were not downloaded, add them "
                "or remove the releases.",
            )
        named |= silent


def about_silent_years(codes: pd.DataFrame, tags: pd.DataFrame) -> Iterator[str]:
    """Flag a run year with no tag, between years that have some, when a brood was due."""
    years, ages = tags["year"].astype(int), tags["age"].astype(int)
    usual = tags["recovered"].groupby(ages).sum().idxmax()
    due = codes["tagged"].groupby(codes["brood_year"].astype(int) + usual).sum()
    due = due.loc[years.min() : years.max()]
    seen = due.index.isin(years)
    rate = tags["recovered"][ages == usual].sum() / due[seen].sum()
    if len(silent := due.index[~seen & (due * rate >= _EXPECTED)]):
        yield Note.warning(
            "silent-year",
            f"Run year {listing(silent)} has no tag, although a brood was then at its usual age of "
            f"{usual}. If a download is missing, the broods of those years are too low, even if "
            "they are marked complete.",
        )

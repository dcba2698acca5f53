"""Mark fractions that were estimated from a sample of each release."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, Ints
from fishtally.surveys.checker import Checker

INSPECTED = "inspected"


def read_inspected(check: Checker, mark: Floats) -> dict[str, Floats]:
    """Read the column ``inspected``, if there is one. A blank or 0 means a known fraction."""
    if INSPECTED not in check:
        return {}
    fish = check.count(INSPECTED, 0.0)
    problem = "has no marked fish at this mark_fraction. If the fraction is known, leave it blank."
    check.refuse((fish > 0) & (fish * mark < 0.5), INSPECTED, problem)
    return {INSPECTED: fish}


@dataclass(frozen=True, kw_only=True)
class Inspections:
    """The inspections of releases. One serves every sample in which its release is listed.

    Attributes
    ----------
    names : list of str
    fish, fraction : array
        The fish that were inspected, and the fraction of them that had the mark.
    row : array of int
        The inspection behind each row of the hatcheries, or -1 where the fraction is known.
    known : array
        Each row's mark fraction.
    """

    names: list[str]
    fish: Floats
    fraction: Floats
    row: Ints
    known: Floats

    @classmethod
    def of(cls, hatcheries: pd.DataFrame, release: Sequence[str]) -> "Inspections":
        """Take the rows with one release, fraction and number inspected for one inspection."""
        estimated = hatcheries[INSPECTED].to_numpy() > 0
        keys = hatcheries.loc[estimated, [*release, "mark_fraction", INSPECTED]]
        row = np.full(len(hatcheries), -1)
        row[estimated] = pd.factorize(pd.MultiIndex.from_frame(keys))[0]
        distinct = keys.drop_duplicates()
        return cls(
            names=[f"{' '.join(name)}: {f} of {n:.0f}" for *name, f, n in distinct.to_numpy()],
            fish=distinct[INSPECTED].to_numpy(),
            fraction=distinct["mark_fraction"].to_numpy(),
            row=row,
            known=hatcheries["mark_fraction"].to_numpy(),
        )

    @property
    def marked(self) -> Floats:
        """The inspected fish that had the mark."""
        return np.round(self.fish * self.fraction)

    @property
    def uncertain_fraction(self) -> Floats:
        """The fraction to size the error by: with half an unmarked fish, if there was none."""
        return np.minimum(self.fraction, 1 - 0.5 / (self.fish + 1))

    def by_row(self, fractions: Floats) -> Floats:
        """Turn a fraction for each inspection, along the last axis, into one for each row."""
        return np.where(self.row < 0, self.known, fractions[..., self.row])

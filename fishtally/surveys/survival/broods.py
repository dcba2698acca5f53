"""How much of each brood's return falls in the run years that the recoveries cover."""

import numpy as np
import pandas as pd

from fishtally._arrays import Flags, Floats, ratio

ADULT_AGES = np.arange(2, 7)
COMPLETE = 0.99  # The share of the usual return that makes a brood complete.
# Until some brood has reached this age, the files cannot show which ages matter.
_OLDEST = {"chinook": 5, "coho": 3, "steelhead": 4, "sockeye": 5, "chum": 5, "pink": 2}
_OLDEST_OTHERWISE = 5


def coverage(
    codes: pd.DataFrame, tags: pd.DataFrame, first: float, last: float
) -> tuple[Floats, Flags, Flags]:
    """Give each code's share of the usual return, and whether it is incomplete, or unobserved.

    `codes` has ``brood`` and ``species``; `tags` has ``code``, ``age`` and ``fish``. A code is
    unobserved if its brood has no tags, and was of no adult age between `first` and `last`.
    """
    share, young, unobserved = np.ones(len(codes)), *np.zeros((2, len(codes)), bool)
    for species, rows in codes.groupby("species").indices.items():
        broods, place = np.unique(codes["brood"].to_numpy()[rows], return_inverse=True)
        own = tags[tags["code"].isin(rows)]
        ages, age = np.unique(own["age"], return_inverse=True)
        brood = place[np.searchsorted(rows, own["code"])]
        fish = np.zeros((len(broods), len(ages)))
        np.add.at(fish, (brood, age), own["fish"].to_numpy())
        seen, adult = (
            (broods[:, None] + x >= first) & (broods[:, None] + x <= last)
            for x in (ages, ADULT_AGES)
        )
        if fish.any():
            share[rows] = (seen @ _age_shares(fish, seen))[place]
        found = fish.any(axis=1)
        oldest = _OLDEST.get(str(species).lower(), _OLDEST_OTHERWISE)
        proven = (broods[found] + oldest <= last).any()
        young[rows] = ((broods + oldest > last) & (not proven))[place]
        unobserved[rows] = (~found & ~adult.any(axis=1))[place]
    return share, (share < COMPLETE) | young | unobserved, unobserved


def _age_shares(fish: Floats, seen: Flags) -> Floats:
    """Fit broods times ages to the cells that were seen, so a strong brood does not tilt ages."""
    ages: Floats = np.ones(fish.shape[1])
    for _ in range(100):
        broods = ratio(fish.sum(axis=1), seen @ ages, 0.0)
        ages = ratio(fish.sum(axis=0), broods @ seen, 0.0)
    return ages / ages.sum()

"""The codes of a survival survey, and the effects on their log rate."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Floats, Ints, ratio, sum_by
from fishtally.surveys.survival import SurvivalSurvey
from fishtally.surveys.survival.survey import REPLICATED

_LEAST_RETURNED = 0.01  # An age at which nothing has been seen may still yield a tag.
_MOST_CODES = 30_000


@dataclass(frozen=True)
class Codes:
    """The codes that could have been recovered.

    Attributes
    ----------
    rows : array of int
        Their rows in the survey's releases.
    table : DataFrame
        Those rows.
    tags : array
        Their tags that stand for some fish.
    returned : array
        The share of each one's return that the run years cover.
    fraction : array
        f: each group's tags over its expanded tags, times `returned`.
    """

    rows: Ints
    table: pd.DataFrame
    tags: Floats
    returned: Floats
    fraction: Floats

    @classmethod
    def of(cls, survey: SurvivalSurvey) -> "Codes":
        """Add up a survey's tags by code."""
        rows = np.flatnonzero(survey.released)
        remedy = "Choose fewer tag codes, or use closed-form."
        limits.check_size(len(rows), _MOST_CODES, "Codes for NUTS", remedy)
        table = survey.releases.iloc[rows].reset_index(drop=True)
        counted = survey.recovered * (survey.expansion > 0)
        tags = sum_by(counted, survey.cell_code, len(survey.group))
        found, fish = (np.bincount(survey.group, x) for x in (tags, survey.expanded))
        fraction = ratio(found, fish, found.sum() / fish.sum())[survey.group[rows]]
        returned = table["returned"].clip(_LEAST_RETURNED).to_numpy()
        return cls(rows, table, tags[rows], returned, fraction * returned)

    @property
    def exposure(self) -> Floats:
        """R f, the tags to expect if every fish survived."""
        return self.table["tagged"].to_numpy() * self.fraction

    @property
    def factors(self) -> pd.DataFrame:
        """The labels that get effects, from the coarsest to the finest, in which all are nested."""
        codes = self.table
        varying = [name for name in REPLICATED if name in codes and codes[name].nunique() > 1]
        if not varying:
            return codes[[]]
        table = codes[varying].assign(group=codes[varying].agg(" / ".join, axis=1))
        # Labels that divide the codes alike are one term. With one hatchery, a group is a brood.
        distinct = {pd.factorize(table[x])[0].tobytes(): x for x in ["group", *varying]}
        return table[sorted(distinct.values(), key=lambda name: table[name].nunique())]

"""A survival survey as a recovery survey of one stratum, and the effects on its log rate."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, Ints, ratio, sum_by
from fishtally.estimands.recovery.formulas import Variable
from fishtally.hierarchical.covariates import Covariates
from fishtally.hierarchical.recovery.effects import MixedEffects, check_request
from fishtally.results.cells import By
from fishtally.surveys.recovery import RecoverySurvey
from fishtally.surveys.survival import SurvivalSurvey
from fishtally.surveys.survival.survey import REPLICATED

_LEAST_RETURNED = 0.01  # An age at which nothing has been seen may still yield a tag.


@dataclass(frozen=True)
class Codes:
    """The codes that could have been recovered.

    Attributes
    ----------
    rows : array of int
        Their rows in the survey's releases.
    recovery : RecoverySurvey
        Their tags, with a sampling fraction that includes the share `returned`.
    returned : array
        The share of each one's return that the run years cover.
    effects : MixedEffects
        The terms are random, and run from the coarsest to the code.
    """

    rows: Ints
    recovery: RecoverySurvey
    returned: Floats
    effects: MixedEffects

    @classmethod
    def of(cls, survey: SurvivalSurvey, covariates: By = None) -> "Codes":
        """Take each group's tags over its expanded tags for its sampling fraction."""
        rows = np.flatnonzero(survey.released)
        codes = survey.releases.iloc[rows].reset_index(drop=True)
        tags = sum_by(
            survey.recovered * (survey.expansion > 0), survey.cell_code, len(survey.group)
        )
        found, fish = (np.bincount(survey.group, x) for x in (tags, survey.expanded))
        fraction = ratio(found, fish, found.sum() / fish.sum())[survey.group[rows]]
        returned = codes["returned"].clip(_LEAST_RETURNED).to_numpy()
        varying = [name for name in REPLICATED if name in codes and codes[name].nunique() > 1]
        table = codes[varying].assign(
            code=codes["cohort"],
            group=codes[varying].agg(" / ".join, axis=1) if varying else "all",
            stratum="all",
            released=codes["tagged"],
            sampling_fraction=fraction * returned,
            recovered=tags[rows],
        )
        recovery = RecoverySurvey._unchecked(
            {"recoveries": table, "catch_factors": ("stratum",), "fill_zeros": False}
        )
        check_request(recovery, "poisson")
        # Labels that divide the codes alike are one term. With one hatchery, a group is a brood.
        partitions = {
            pd.factorize(table[name])[0].tobytes(): name
            for name in ["group"] * bool(varying) + varying
        }
        names = sorted(partitions.values(), key=lambda name: table[name].nunique())
        terms = [frozenset([Variable(name)]) for name in [*names, "code"]]
        columns = Covariates.of(covariates, codes=codes, strata=pd.DataFrame(index=[0]))
        return cls(rows, recovery, returned, MixedEffects.of_terms(recovery, terms, [], columns))

"""The dispersion of the counts, from how replicate codes share their tags in each stratum."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, Ints, ratio
from fishtally._notes import Note
from fishtally.estimands.recovery.formulas import Variable, term_name
from fishtally.results.cells import combinations
from fishtally.surveys.recovery import RecoverySurvey

NO_DISPERSION = Note.warning(
    "no-dispersion",
    "No degrees of freedom are left for the dispersion, so it is taken as 1. The intervals are too "
    "narrow if fish are clustered; replicate codes would tell.",
)
_KEPT = 0.25  # The share of the replication that a further label must leave.


def replicate_labels(survey: RecoverySurvey) -> list[str]:
    """List what replicates have in common: group, brood, and each label that spares enough codes.

    A real difference between releases would otherwise pass for clustering.
    """
    codes = survey.codes.drop(columns=["code", "released"])

    def spare(names: list[str]) -> int:
        return int(codes.duplicated(names).sum())

    chosen = ["group"]
    if "brood_year" in codes and spare(["group", "brood_year"]) < spare(chosen):
        chosen.append("brood_year")
    fewest = _KEPT * spare(chosen)
    for name in sorted(codes.columns.drop(chosen), key=lambda name: (codes[name].nunique(), name)):
        if fewest <= spare([*chosen, name]) < spare(chosen):
            chosen.append(name)
    return chosen


def replicate_sets(survey: RecoverySurvey) -> Ints:
    """Give each code the number of its set of replicates."""
    return combinations(survey.codes, replicate_labels(survey))[1]


@dataclass(frozen=True, kw_only=True)
class ReplicateFit:
    """The log-linear model with a `rate` for each set of replicates in each stratum.

    It needs no iteration. A set with no tag in a stratum leaves the degrees of freedom.
    """

    formula: str
    rate: Floats
    deviance: float
    pearson: float
    df: int

    @classmethod
    def of(cls, survey: RecoverySurvey) -> "ReplicateFit":
        """Pool the tags of replicates, stratum by stratum."""
        from scipy.special import xlogy

        labels, strata = replicate_labels(survey), len(survey.strata)
        _, alike = combinations(survey.codes, labels)
        place = (alike[:, None] * strata + np.arange(strata)).ravel()
        pooled = np.bincount(place, survey.recovered)
        rate = ratio(pooled, np.bincount(place, survey.exposure), 0.0)[place]
        used = rate * survey.exposure > 0
        tags, mean = survey.recovered[used], (rate * survey.exposure)[used]
        return cls(
            formula=term_name(frozenset(map(Variable, [*labels, "stratum"]))),
            rate=rate,
            deviance=max(2 * float(xlogy(tags, tags / mean).sum()), 0.0),
            pearson=float(((tags - mean) ** 2 / mean).sum()),
            df=len(tags) - int(np.count_nonzero(pooled)),
        )

    def scale(self, likelihood: str) -> float:
        """Give phi, which the paper never takes below 1."""
        estimated = likelihood == "quasi-poisson" and self.df
        return max(self.pearson / self.df, 1.0) if estimated else 1.0

    def table(self, survey: RecoverySurvey, likelihood: str) -> pd.DataFrame:
        """Tabulate how well the model fits."""
        row = {
            "formula": self.formula,
            "likelihood": likelihood,
            "rows": len(survey.recoveries),
            "deviance": self.deviance,
            "pearson": self.pearson,
            "df": self.df,
            "dispersion": self.pearson / self.df if self.df else np.nan,
        }
        return pd.DataFrame([row])

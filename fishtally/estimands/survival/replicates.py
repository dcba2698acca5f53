"""How much replicate codes differ, and what that adds to the uncertainty of their survival."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fishtally._arrays import Floats, ratio, sum_by
from fishtally.estimands.survival.layout import ReturnGrouping
from fishtally.results.distributions import Tally
from fishtally.surveys.survival import SurvivalSurvey

LARGEST_CV = 2.0  # Two or three codes cannot rule out any CV, so some limit is needed.
_CVS = np.linspace(0, LARGEST_CV, 81)
_CHANCES = (np.arange(200) + 0.5) / 200


@dataclass(frozen=True)
class CodeSpread:
    """The CV of true survival between replicate codes, beyond their sampling error.

    `cv` is Paule and Mandel's (1982) estimate, at which the codes' chi-square equals its `df`.
    `plausible` has the CVs at which it equals evenly spaced quantiles of its distribution.
    """

    cv: float
    plausible: Floats
    df: int

    @classmethod
    def of(cls, survey: SurvivalSurvey, fixed_codes: bool = False) -> "CodeSpread":
        """Pool the spread over all groups of replicates that have a tag."""
        from scipy.special import chdtri

        group, groups = survey.group, survey.group.max() + 1
        fish, tagged = (sum_by(x, group, groups) for x in (survey.expanded, survey.tagged))
        squares = sum_by(survey.recovered * survey.expansion**2, group[survey.cell_code], groups)
        used = fish[group] > 0
        df = int(used.sum() - (fish > 0).sum())
        if fixed_codes or not df:
            return cls(0.0, np.zeros(1), 0)
        group = group[used]
        expected = survey.tagged[used] * fish[group] / tagged[group]
        relative = survey.expanded[used] / expected
        weight = 1 / (squares[group] / fish[group] / expected + _CVS[:, None] ** 2)
        mean = ratio(sum_by(weight * relative, group, groups), sum_by(weight, group, groups), 0.0)
        chi_square = (weight * (relative - mean[:, group]) ** 2).sum(axis=1)
        cvs = np.interp(-np.append(df, chdtri(df, _CHANCES)), -chi_square, _CVS)
        return cls(float(cvs[0]), cvs[1:], df)


def log_variance(cv: Floats, concentration: Floats) -> Floats:
    """Give the variance that the choice of codes adds to log survival, as CVs by rows."""
    return np.log1p(np.outer(cv**2, concentration))


@dataclass(frozen=True, kw_only=True)
class Widened:
    """Draws of the codes' own survival, widened to that of the releases which they stand for.

    Replicate codes miss their common survival by a log-normal factor. Rows with the same codes
    share it. `cv` has the CV between codes for each draw.
    """

    own: Any
    cv: Floats
    seed: int

    @classmethod
    def of(cls, own: Any, spread: CodeSpread, draws: int, seed: int) -> "Widened":
        """Give each draw one of the plausible CVs."""
        cv = np.random.default_rng([seed, 0, 1]).choice(spread.plausible, draws)
        return cls(own=own, cv=cv, seed=seed)

    def tally(self, grouping: ReturnGrouping) -> Tally:
        """Sum the cells into groups, draw by draw."""
        return self.widen(self.own.tally(grouping), grouping)

    def widen(self, tally: Tally, grouping: ReturnGrouping) -> Tally:
        """Multiply each group's draws by its factors."""
        rng = np.random.default_rng([self.seed, 0, 2])
        error = rng.standard_normal((len(self.cv), len(grouping.place)))[:, grouping.row_set]
        error *= np.sqrt(log_variance(self.cv, grouping.concentration))
        return replace(tally, draws=tally.draws * np.exp(error))

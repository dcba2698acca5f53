"""How much replicate codes differ, and what that adds to the uncertainty of their survival."""

import zlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fishtally._arrays import Floats, Ints, ratio, sum_by
from fishtally._notes import Note
from fishtally.estimands.survival.estimate import FIXED
from fishtally.estimands.survival.layout import ReturnGrouping
from fishtally.results.distributions import Tally
from fishtally.surveys.survival import SurvivalSurvey

LARGEST_CV = 2.0  # Two or three codes cannot rule out any CV, so some limit is needed.
_SDS = np.linspace(0, 1, 49) ** 2 * np.sqrt(np.log1p(LARGEST_CV**2))  # Of log survival.
_CHANCES = (np.arange(100) + 0.5) / 100


@dataclass(frozen=True)
class CodeSpread:
    """The CV of true survival between replicate codes, beyond their sampling error.

    Codes are log-normal about their group, and their tags Poisson. `cv` has the highest restricted
    likelihood. `plausible` has evenly spaced quantiles under Jeffreys' prior, which with many tags
    turns a normal interval into Student's t on `df` degrees of freedom.
    """

    cv: float
    plausible: Floats
    df: int

    @classmethod
    def of(cls, survey: SurvivalSurvey, fixed_codes: bool = False) -> "CodeSpread":
        """Pool the spread over all groups of replicates that have a tag."""
        group, groups = survey.group, survey.group.max() + 1
        fish = sum_by(survey.expanded, group, groups)
        squares = sum_by(survey.recovered * survey.expansion**2, group[survey.cell_code], groups)
        used = ((fish > 0) & (np.bincount(group) > 1))[group]
        if fixed_codes or not used.any():
            return cls(0.0, np.zeros(1), 0)
        # Unequal expansions make a group's tags worth fewer equal ones.
        worth = ratio(fish, squares, 0.0)[group[used]]
        _, member = np.unique(group[used], return_inverse=True)
        fit, prior = _likelihood(survey.expanded[used] * worth, survey.tagged[used], member)
        density = np.exp(fit - fit.max()) * prior
        below = np.append(0, np.cumsum((density[1:] + density[:-1]) * np.diff(_SDS)))
        sds = np.append(_peak(fit), np.interp(_CHANCES * below[-1], below, _SDS))
        cvs = np.sqrt(np.expm1(sds**2))
        return cls(float(cvs[0]), cvs[1:], int(len(member) - member.max() - 1))


def _likelihood(tags: Floats, released: Floats, group: Ints) -> tuple[Floats, Floats]:
    """Give the log-likelihood of each of `_SDS`, by Laplace's method, and Jeffreys' prior."""
    variance, groups = _SDS[:, None] ** 2, group.max() + 1
    offset = np.log(released)
    log_mean = np.log(tags + 0.5) + 0 * variance
    for _ in range(50):  # Newton's method finds the groups' and the codes' effects together.
        mean = np.exp(log_mean)
        weight, working = mean / (1 + variance * mean), log_mean - offset + tags / mean - 1
        information = sum_by(weight, group, groups)
        centre = (sum_by(weight * working, group, groups) / information)[:, group]
        pull = weight * (working - centre)
        step = offset + centre + variance * pull - log_mean
        if np.abs(step).max() < 1e-5:
            break
        log_mean += step.clip(None, 1)
    own = tags * log_mean - mean - variance * pull**2 / 2 - np.log1p(variance * mean) / 2
    fit = own.sum(axis=1) - np.log(information).sum(axis=1) / 2
    return fit, _SDS * np.sqrt((weight**2).sum(axis=1))


def _peak(fit: Floats) -> float:
    """Find the best of `_SDS`, between the points of the grid."""
    best = int(fit.argmax())
    if best in (0, len(fit) - 1):
        return float(_SDS[best])
    left, top, right = fit[best - 1 : best + 2]
    place = best + (right - left) / (4 * top - 2 * left - 2 * right)
    return float(np.interp(place, np.arange(len(fit)), _SDS))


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
        # Other sets of codes have other errors, so their draws must not be mixed with these.
        partition = zlib.crc32(grouping.code_set.astype("<i8").tobytes())
        sets = f"{'replicate' if error.any() else 'own'} codes {partition}"
        draws = tally.draws * np.exp(error)
        return replace(tally, draws=draws, adds_up=not self.cv.any(), drawn_by=sets)


def spread_notes(spread: CodeSpread, fixed_codes: bool) -> list[str]:
    """Say whether the intervals allow for differences between codes."""
    if fixed_codes:
        return [FIXED]
    if not spread.df:
        return [
            Note.warning(
                "no-replicates",
                "No brood of one hatchery and stock has two codes and a tag, so the intervals "
                "leave out how replicate codes differ. They are for these very codes.",
            )
        ]
    return [
        Note.routine(
            "code-spread",
            f"Replicate codes differ in survival by a CV of {spread.cv:.2f} beyond sampling error "
            f"({spread.df:,} df). The intervals allow for that, unless by cohort; --fixed-codes "
            "leaves it out.",
        )
    ]

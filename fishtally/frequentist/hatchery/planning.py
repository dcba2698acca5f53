"""Plan a carcass survey: its precision, its best split, or the least effort that will do."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._random import settle_seed
from fishtally.errors import InputError, listing
from fishtally.frequentist.hatchery.allocation import Spawners, least_whole
from fishtally.readers.hatchery import read_plan
from fishtally.readers.tables import Input
from fishtally.results.display import Displayed
from fishtally.results.intervals import check_level
from fishtally.surveys.hatchery import HatcheryPlan

_MOST_CARCASSES = 10**8


@dataclass(frozen=True, kw_only=True, repr=False)
class Precision(Displayed):
    """What a planned survey can be expected to give.

    Attributes
    ----------
    carcasses, genotyped, genotyped_marked, genotyped_unmarked : float
        N, n, n1 and n2.
    se, cv : float
        Of the total (equations 20 to 22).
    se_min, cv_min : float
        The same with every carcass genotyped.
    status : str
        ``ok``; ``total_only`` if some hatcheries cannot be told apart; or ``not_estimable``.
    by_hatchery : DataFrame
        ``hatchery, proportion, se, cv``, with one row for hatcheries that cannot be told apart.
    simulation : dict
        If asked for: ``simulated_se, simulated_cv, relative_bias`` (equations 24 to 26), the
        ``coverage`` of the normal interval, the number of totals ``on_boundary`` (which count as
        misses), and the number of fits that ``failed`` (which the scores leave out).
    seed : int or None
    notes : tuple of str
    """

    carcasses: float
    genotyped: float
    genotyped_marked: float
    genotyped_unmarked: float
    se: float
    cv: float
    se_min: float
    cv_min: float
    status: str
    by_hatchery: pd.DataFrame
    simulation: dict[str, float]
    seed: int | None
    notes: tuple[str, ...]

    @property
    def table(self) -> pd.DataFrame:
        """The figures as one row."""
        return pd.DataFrame([self._row()])

    def _row(self) -> dict[str, Any]:
        others = ("by_hatchery", "simulation", "seed", "notes")
        return {
            name: value for name, value in vars(self).items() if name not in others
        } | self.simulation

    def _shown(self) -> tuple[str, pd.DataFrame, list[str]]:
        return "Expected precision of the planned survey", self.table, list(self.notes)


def plan(
    hatcheries: HatcheryPlan | Input,
    *,
    carcasses: int | None = None,
    genotyped: float | None = None,
    genotyped_marked: float | None = None,
    genotyped_share: float | None = None,
    target_cv: float | None = None,
    whole_fish: bool = True,
    simulate: int | None = None,
    level: float = 0.95,
    seed: int | None = None,
) -> Precision:
    """Give the precision of a survey before it is made.

    Parameters
    ----------
    hatcheries : HatcheryPlan, DataFrame or path
        ``hatchery, proportion, mark_fraction, pbt_fraction``.
    carcasses, genotyped : int
        N and n.
    genotyped_marked : float, optional
        n1. By default, the one that gives the least standard error.
    genotyped_share : float, optional
        Instead of n and n1: genotype this share of the marked and of the unmarked fish.
    target_cv : float, optional
        Find the least effort that reaches this CV: the least n if `carcasses` is given, and
        otherwise the least N. With no other effort given, every carcass is genotyped.
    whole_fish : bool
        Choose n1 among whole numbers. If false, also try the two ends of its range.
    simulate : int, optional
        Also estimate from this many simulated surveys.
    level : float
        Of the intervals whose coverage is simulated.
    seed : int, optional

    Returns
    -------
    Precision

    Raises
    ------
    InputError
        If the total cannot be estimated or the target cannot be reached, with what would cure it.
    """
    effort = Effort(carcasses, genotyped, genotyped_marked, genotyped_share, target_cv, whole_fish)
    result = evaluate(as_plan(hatcheries), effort, simulate, level, seed)
    if result.status == "not_estimable":
        raise InputError(result.notes[-1])
    return result


def as_plan(hatcheries: HatcheryPlan | Input) -> HatcheryPlan:
    """Accept a plan, or read one."""
    return hatcheries if isinstance(hatcheries, HatcheryPlan) else read_plan(hatcheries)


class Unreachable(InputError):
    """An effort or a target that makes sense, but that these spawners do not allow."""


@dataclass(frozen=True)
class Effort:
    """The arguments of `plan` that say what is sampled."""

    carcasses: Any = None
    genotyped: Any = None
    genotyped_marked: Any = None
    genotyped_share: Any = None
    target_cv: Any = None
    whole_fish: bool = True

    def __post_init__(self) -> None:
        given = {k: v for k, v in vars(self).items() if v is not None and k != "whole_fish"}
        for name, value in given.items():
            most = 1 if name == "genotyped_share" else _MOST_CARCASSES
            if not isinstance(value, Real) or not 0 <= float(value) <= most:
                raise InputError(f"{name} is {value!r}. Give a number from 0 to {most:,}.")
        if given.get("target_cv", 0) > 1:
            raise InputError(f"target_cv is {self.target_cv:g}. Enter a CV of 35% as 0.35.")
        if "carcasses" in given and (self.carcasses < 1 or self.carcasses % 1):
            raise InputError(f"carcasses is {self.carcasses:g}. Give a whole number, 1 or more.")
        tests = given.keys() & {"genotyped", "genotyped_share"}
        if len(tests) > 1 or ("genotyped_marked" in given and "genotyped" not in given):
            raise InputError(
                "Give either genotyped, with genotyped_marked if you like, or genotyped_share."
            )
        if ("target_cv" in given) == ("carcasses" in given and bool(tests)):
            raise InputError(
                "Give the numbers of carcasses and of fish genotyped; or give a target CV, and "
                "leave out the number that is to be found."
            )

    def split(self, spawners: Spawners, carcasses: int, genotyped: Any) -> tuple[float, float]:
        """Give n and n1 for a number of carcasses."""
        if genotyped is None:
            share = 1.0 if self.genotyped_share is None else self.genotyped_share
            return share * carcasses, share * spawners.marked(carcasses)
        if genotyped > carcasses:
            raise Unreachable(
                f"Cannot genotype {genotyped:g} of {carcasses:g} carcasses. Correct one."
            )
        if self.genotyped_marked is None:
            return genotyped, spawners.best_split(carcasses, genotyped, self.whole_fish)
        low, high = spawners.allowed(carcasses, genotyped)
        if not low - 1e-9 <= self.genotyped_marked <= high + 1e-9:
            raise Unreachable(
                f"Of {carcasses:g} carcasses, {spawners.marked(carcasses):g} are expected to be "
                f"marked. For {genotyped:g} tests, give genotyped_marked from {low:g} to {high:g}."
            )
        return genotyped, min(self.genotyped_marked, genotyped)

    def settle(self, spawners: Spawners) -> tuple[int, float, float]:
        """Give N, n and n1, searching for the one that a target leaves open."""

        def design(number: int) -> tuple[int, float, float]:
            if self.carcasses is None:
                return number, *self.split(spawners, number, self.genotyped)
            genotyped = self.genotyped if self.target_cv is None else number
            return int(self.carcasses), *self.split(spawners, self.carcasses, genotyped)

        def cv(number: int) -> float:
            return spawners.se(*design(number))[0] / spawners.shares.sum()

        def enough(number: int) -> bool:
            try:
                return cv(number) <= self.target_cv * (1 + 1e-12)
            except Unreachable:
                return False

        if self.target_cv is None:
            return design(0)
        low, high = (1, _MOST_CARCASSES) if self.carcasses is None else (0, int(self.carcasses))
        if np.isnan(cv(high)):
            return design(high)
        if not enough(high):
            raise Unreachable(
                f"A CV of {self.target_cv:g} is out of reach: the least is {cv(high):.4g}. "
                + ("Genotype more fish." if self.carcasses is None else "Sample more carcasses.")
            )
        if self.carcasses is None and self.genotyped:
            low = int(np.ceil(self.genotyped))
        return design(least_whole(enough, low, high))


def evaluate(
    assumed: HatcheryPlan, effort: Effort, simulate: int | None, level: float, seed: int | None
) -> Precision:
    """Work out a plan. If its total cannot be estimated, the last note says why."""
    check_level(level)
    if simulate is not None:
        limits.check_draws(simulate, name="simulations")
    names, releases = assumed.hatcheries["hatchery"].to_numpy(object), assumed.releases
    spawners = Spawners(releases, assumed.hatcheries["proportion"].to_numpy())
    carcasses, n, n1 = effort.settle(spawners)
    total, pool = spawners.shares.sum(), releases.pool(n1, n - n1)
    se, se_min = (
        float(spawners.se(carcasses, *split)[0])
        for split in ((n, n1), (carcasses, spawners.marked(carcasses)))
    )
    notes, status, simulation = list(assumed.notes), "ok", {}
    if n1 % 1 and effort.genotyped_marked is None:
        notes.append("The split is in expected numbers of fish, which need not be whole.")
    if pool.any():
        status = "total_only"
        notes.append(f"{listing(names[pool], 20)} cannot be told apart, and are pooled.")
    if np.isnan(se):
        status = "not_estimable"
        notes.append(f"The total cannot be estimated. {releases.obstacle(list(names), n1, n - n1)}")
    elif simulate is not None:
        seed = settle_seed(seed)
        quotas = (carcasses, carcasses) if n == carcasses else (round(n1), round(n) - round(n1))
        simulation = spawners.monte_carlo(carcasses, quotas, simulate, level, seed)
        if n < carcasses and n1 % 1:
            notes.append(
                f"The simulation genotypes {quotas[0]} marked and {quotas[1]} unmarked fish."
            )
        if simulation["failed"]:
            notes.append(
                f"{simulation['failed']:,} of {simulate:,} simulated surveys could not be "
                "estimated, and the simulated figures leave them out."
            )
    rows = ~pool | (pool.cumsum() == 1)
    shares = np.where(pool, spawners.shares[pool].sum(), spawners.shares)[rows]
    errors = np.sqrt(np.maximum(np.diag(spawners.covariance(carcasses, n, n1)[0]), 0))[rows]
    labels = np.where(pool, " + ".join(names[pool]), names)[rows]
    return Precision(
        carcasses=carcasses,
        genotyped=n,
        genotyped_marked=n1,
        genotyped_unmarked=n - n1,
        se=se,
        cv=float(se / total),
        se_min=se_min,
        cv_min=float(se_min / total),
        status=status,
        by_hatchery=pd.DataFrame(
            {"hatchery": labels, "proportion": shares, "se": errors, "cv": errors / shares}
        ),
        simulation=simulation,
        seed=seed if simulation else None,
        notes=tuple(notes),
    )

"""Plan a carcass survey: its precision, its best split, or the least effort that will do."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._display import Displayed
from fishtally._notes import Note
from fishtally._random import settle_seed
from fishtally.errors import InputError, listing
from fishtally.frequentist.hatchery.allocation import Spawners
from fishtally.frequentist.hatchery.effort import Effort
from fishtally.readers.hatchery import read_plan
from fishtally.readers.tables import Input
from fishtally.results.intervals import check_level
from fishtally.surveys.hatchery import HatcheryPlan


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


def evaluate(
    assumed: HatcheryPlan, effort: Effort, simulate: int | None, level: float, seed: int | None
) -> Precision:
    """Work out a plan. If its total cannot be estimated, the last note says why."""
    check_level(level)
    if simulate is not None:
        limits.check_draws(simulate, len(assumed.hatcheries), "simulations")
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
        text = "The split is in expected numbers of fish, which need not be whole."
        notes.append(Note.routine("fractional-split", text))
    if pool.any():
        status = "total_only"
        text = f"{listing(names[pool], 20)} cannot be told apart, and are pooled."
        notes.append(Note.scope("pooled-hatcheries", text))
    if np.isnan(se):
        status = "not_estimable"
        text = f"The total cannot be estimated. {releases.obstacle(list(names), n1, n - n1)}"
        notes.append(Note.warning("not-identified", text))
    elif simulate is not None:
        seed = settle_seed(seed)
        quotas = (carcasses, carcasses) if n == carcasses else (round(n1), round(n) - round(n1))
        simulation = spawners.monte_carlo(carcasses, quotas, simulate, level, seed)
        if n < carcasses and n1 % 1:
            text = f"The simulation genotypes {quotas[0]} marked and {quotas[1]} unmarked fish."
            notes.append(Note.routine("rounded-split", text))
        if failed := simulation["failed"]:
            text = (
                f"{failed:,} of {simulate:,} simulated surveys could not be estimated, and the "
                "simulated figures leave them out."
            )
            notes.append(Note.at_stake("failed-replicates", text, failed / simulate))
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

"""Turn the groups of an estimate into the summary table."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from fishtally._arrays import Floats
from fishtally._notes import Doubt, Routine
from fishtally.errors import InputError, counted
from fishtally.results import intervals
from fishtally.results.cells import Grouping
from fishtally.results.distributions import Limits, Tally
from fishtally.results.small_samples import (
    FEW,
    SMALL_SAMPLE,
    Phantom,
    small_sample,
    suspect,
    where_few,
    without_false_certainty,
)

COLUMNS = ["estimate", "se", "lower", "upper", "level", "method", "interval", "n"]


def scaled(tally: Tally, grouping: Grouping) -> Tally:
    """Apply a grouping's divisor, which turns sums into shares or rates."""
    divisor = np.where(grouping.divisor == 0, np.nan, grouping.divisor)
    if np.all(divisor == 1):
        return tally
    return replace(
        tally,
        point=None if tally.point is None else tally.point / divisor,
        variance=None if tally.variance is None else tally.variance / divisor**2,
        draws=None if tally.draws is None else tally.draws / divisor,
    )


def summarise(
    grouping: Grouping,
    tally: Tally,
    method: str,
    kind: str,
    level: float,
    joint: bool,
    phantom: Callable[[], Phantom] | None = None,
    shares: bool = False,
) -> pd.DataFrame:
    """Build the summary, with what a reader should know about it in ``attrs["notes"]``.

    With a `phantom`, no row is left falsely certain. Without one, the intervals are the papers'.
    With `shares` too, an interval from a standard error is widened in the rows with few fish.
    """
    intervals.check_level(level)
    if clash := [name for name in grouping.keys if name in COLUMNS]:
        raise InputError(f"The summary has its own column {clash[0]!r}. Rename that label.")
    if tally.draws is None:
        point, se, limits, notes = _from_moments(tally, kind, level, joint)
    else:
        point, se, limits, notes = _from_draws(tally.draws, tally.point, kind, level, joint)
    tail = (1 - level) / 2 / (len(point) if joint else 1)
    shares &= tally.draws is None
    if phantom and (shares or kind == SMALL_SAMPLE):
        # A row with no variance has no degrees of freedom to allow for.
        wider = np.where(se > 0, intervals.normal_tail(tail, tally.df), tail)
        if kind == SMALL_SAMPLE:
            limits = small_sample(limits, point, se, grouping.n, phantom(), wider)
        else:
            limits = where_few(limits, kind, point, se, grouping.n, phantom(), wider)
    if phantom and suspect(limits, point, grouping.n).any():
        pooled = method == "hierarchical"
        limits = without_false_certainty(limits, kind, point, grouping.n, phantom(), tail, pooled)
    notes += _cautions(limits, point, kind, method, phantom is not None, shares)
    if joint:
        limits = replace(limits, kind=limits.kind + " joint")
    whole = np.allclose(grouping.n, np.round(grouping.n), rtol=0, atol=1e-9)
    n = np.round(grouping.n).astype(int) if whole else grouping.n
    values = [point, se, limits.lower, limits.upper, level, method, limits.kind, n]
    table = pd.DataFrame(dict(grouping.keys.items()) | dict(zip(COLUMNS, values, strict=True)))
    table = table.assign(**grouping.flags)
    table.attrs = {"notes": (*grouping.notes, *tally.notes, *notes)}
    return table


def _from_moments(
    tally: Tally, kind: str, level: float, joint: bool
) -> tuple[Floats, Floats, Limits, list[str]]:
    assert tally.point is not None and tally.variance is not None
    notes = []
    if negative := int((tally.variance < 0).sum()):
        notes.append(
            f"The variance formula is negative in {counted(negative, 'row')}, so there is no "
            "standard error. The sample is too small for it: use the bootstrap or a posterior."
        )
    se = np.sqrt(np.where(tally.variance < 0, np.nan, tally.variance))
    if joint:
        uncertain = ~np.isnan(tally.point) if tally.refine else se > 0
        level = 1 - (1 - level) / max(int(uncertain.sum()), 1)
        notes.append(
            Routine("Without draws, joint intervals are Bonferroni's, which err on the wide side.")
        )
    lower, upper = intervals.from_moments(kind, tally.point, se, level, tally.df)
    limits = Limits(lower, upper, np.full(len(se), kind, dtype=object))
    return tally.point, se, tally.refine(level, kind, limits) if tally.refine else limits, notes


def _from_draws(
    draws: Floats, point: Floats | None, kind: str, level: float, joint: bool
) -> tuple[Floats, Floats, Limits, list[str]]:
    notes = []
    mean, se = draws.mean(axis=0), draws.std(axis=0, ddof=1)
    known = ~np.isnan(mean)
    lower, upper = np.full((2, len(mean)), np.nan)
    usable = draws if known.all() else draws[:, known]
    if joint and kind == "hdi":
        raise InputError(
            "Joint intervals go by rank, so they cannot be HDIs. Ask for one of the two."
        )
    if joint and known.any():
        rows = usable if point is None else np.vstack([point[known], usable])
        lower[known], upper[known], extreme = intervals.mandel_betensky(rows, level, point is None)
        if extreme:
            notes.append(
                f"{len(draws):,} draws are too few for joint intervals on this many groups: they "
                "span every draw, and may still cover less than the level. Ask for more draws."
            )
    elif known.any():
        rule = intervals.highest_density if kind == "hdi" else intervals.equal_tailed
        lower[known], upper[known] = rule(usable, level)
    limits = Limits(lower, upper, np.full(len(se), kind, dtype=object))
    return mean if point is None else point, se, limits, notes


def _cautions(
    limits: Limits, point: Floats, kind: str, method: str, mended: bool, shares: bool
) -> list[str]:
    notes: list[str] = []
    if negative := int((limits.lower < 0).sum()):
        other = "the closed form with " * (method not in ("closed-form", "jackknife"))
        notes.append(
            Doubt(
                f"The {method} lower limit is below zero in {counted(negative, 'row')}, a sign "
                f"that the sample is too small for this interval. Use {other}--interval "
                "small-sample, or method posterior or hierarchical."
            )
        )
    if kind != SMALL_SAMPLE and (replaced := int((limits.kind == SMALL_SAMPLE).sum())):
        few = (
            f"fewer than {FEW} effective fish in the group or outside it, or no spread. The {kind} "
            "interval covers too little there, so it is widened to the small-sample limits. A "
            "lower limit below zero is still the paper's. For that interval in every row, pass "
            f"--interval {kind}."
        )
        none = (
            f"no fish of the group, or no spread. That does not show absence or certainty, as the "
            f"{kind} interval would have it, so the small-sample limit is given there."
        )
        notes.append(f"In {counted(replaced, 'row')} the sample had {few if shares else none}")
    if not mended and (empty := int(((point == 0) & (limits.upper == 0)).sum())):
        notes.append(
            f"Nothing was observed in {counted(empty, 'row')}, where this interval is exactly "
            "zero. That does not show absence: a new estimate's default has an upper limit."
        )
    return notes

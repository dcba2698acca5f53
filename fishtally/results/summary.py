"""Turn the groups of an estimate into the summary table."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from fishtally._arrays import Floats
from fishtally._notes import Note
from fishtally.errors import InputError, counted
from fishtally.results import intervals
from fishtally.results.cells import Grouping
from fishtally.results.distributions import Limits, Tally
from fishtally.results.small_samples import SMALL_SAMPLE, Rows

COLUMNS = ["estimate", "se", "lower", "upper", "level", "method", "interval", "n"]
NEGATIVE_LIMIT = "negative-limit"
_FEW_DRAWS = "few-draws"

Rule = Callable[[Limits, Rows], Limits]  # From a method's own limits to those to report.


def scaled(tally: Tally, grouping: Grouping) -> Tally:
    """Apply a grouping's divisor, which turns sums into shares or rates."""
    divisor = np.where(grouping.divisor == 0, np.nan, grouping.divisor)
    if np.all(divisor == 1):
        return tally
    covariance = tally.covariance
    return replace(
        tally,
        covariance=covariance and (lambda: covariance() / np.outer(divisor, divisor)),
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
    rule: Rule | None = None,
    exceeds: float | None = None,
) -> pd.DataFrame:
    """Build the summary, with what a reader should know about it in ``attrs["notes"]``.

    Without a `rule`, the intervals are the papers'.
    """
    intervals.check_level(level)
    if clash := [name for name in grouping.keys if name in COLUMNS]:
        raise InputError(f"The summary has its own column {clash[0]!r}. Rename that label.")
    if tally.draws is None:
        point, se, limits, notes = _from_moments(tally, kind, level, joint)
    else:
        point, se, limits, notes = _from_draws(tally.draws, tally.point, kind, level, joint)
    usual = limits
    if rule:
        rows = Rows(
            point=point,
            se=se,
            n=grouping.n,
            df=tally.df,
            kind=kind,
            tail=(1 - level) / 2 / (len(point) if joint else 1),
            joint=joint,
            posterior=tally.point is None,
            pooled=method == "hierarchical",
        )
        limits = rule(limits, rows)
        if not rows.posterior:  # Those limits reach beyond the draws where they must.
            notes = [note for note in notes if note.code != _FEW_DRAWS]
    notes += _cautions(limits, point, kind, rule is not None)
    if joint:
        limits = replace(limits, kind=limits.kind + " joint")
    whole = np.allclose(grouping.n, np.round(grouping.n), rtol=0, atol=1e-9)
    n = np.round(grouping.n).astype(int) if whole else grouping.n
    values = [point, se, limits.lower, limits.upper, level, method, limits.kind, n]
    table = pd.DataFrame(dict(grouping.keys.items()) | dict(zip(COLUMNS, values, strict=True)))
    table = table.assign(**grouping.flags)
    if exceeds is not None:
        chance = _chance_above(tally, exceeds)
        # The draws leave out the room that the limits add for unseen fish.
        unknown = (usual.upper <= exceeds) & (exceeds < limits.upper)
        unknown |= (limits.lower <= exceeds) & (exceeds < usual.lower)
        table["probability"] = np.where(np.isnan(point) | unknown, np.nan, chance)
        if unknown.any():
            text = (
                f"probability is blank in {counted(int(unknown.sum()), 'row')} with too few fish "
                "for the draws to reach as far as the limits do. Go by the limits."
            )
            notes.append(Note.caution("no-probability", text))
        text = f"probability is the posterior chance that a row is above {exceeds:,g}."
        notes.append(Note.scope("exceeds", text))
    table.attrs = {"notes": (*grouping.notes, *tally.notes, *notes)}
    return table


def _chance_above(tally: Tally, threshold: float) -> Floats:
    if tally.draws is None or tally.point is not None:
        raise InputError("A probability needs a posterior. Use method posterior or hierarchical.")
    if not np.isfinite(threshold):
        raise InputError(f"The threshold is {threshold}. Give a number.")
    return (tally.draws > threshold).mean(axis=0)


def _from_moments(
    tally: Tally, kind: str, level: float, joint: bool
) -> tuple[Floats, Floats, Limits, list[Note]]:
    assert tally.point is not None and tally.variance is not None
    notes = []
    if negative := int((tally.variance < 0).sum()):
        text = (
            f"The variance formula is negative in {counted(negative, 'row')}, so there is no "
            "standard error. The sample is too small for it: use the bootstrap or a posterior."
        )
        notes.append(Note.warning("negative-variance", text))
    se = np.sqrt(np.where(tally.variance < 0, np.nan, tally.variance))
    if joint:
        uncertain = ~np.isnan(tally.point) if tally.refine else se > 0
        level = 1 - (1 - level) / max(int(uncertain.sum()), 1)
        text = "Without draws, joint intervals are Bonferroni's, which err on the wide side."
        notes.append(Note.routine("bonferroni", text))
    lower, upper = intervals.from_moments(kind, tally.point, se, level, tally.df)
    limits = Limits(lower, upper, np.full(len(se), kind, dtype=object))
    return tally.point, se, tally.refine(level, kind, limits) if tally.refine else limits, notes


def _from_draws(
    draws: Floats, point: Floats | None, kind: str, level: float, joint: bool
) -> tuple[Floats, Floats, Limits, list[Note]]:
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
            text = (
                f"{len(draws):,} draws are too few for joint intervals by rank on this many "
                "groups: they span every draw, and may still cover too little. Ask for more draws."
            )
            notes.append(Note.caution(_FEW_DRAWS, text))
    elif known.any():
        rule = intervals.highest_density if kind == "hdi" else intervals.equal_tailed
        lower[known], upper[known] = rule(usable, level)
    limits = Limits(lower, upper, np.full(len(se), kind, dtype=object))
    return mean if point is None else point, se, limits, notes


def _cautions(limits: Limits, point: Floats, kind: str, ruled: bool) -> list[Note]:
    notes = []
    if negative := int((limits.lower < 0).sum()):
        text = (
            f"The {kind} lower limit is below zero in {counted(negative, 'row')}, as the sample is "
            "too small for that interval. A new estimate's default interval has no such limit."
        )
        notes.append(Note.warning(NEGATIVE_LIMIT, text))
    if kind != SMALL_SAMPLE and (widened := int((limits.kind == SMALL_SAMPLE).sum())):
        text = f"Small-sample limits replace --interval {kind} in {counted(widened, 'row')}."
        notes.append(Note.routine("small-sample", text))
    if ruled and (empty := int(((point == 0) & (limits.upper > 0)).sum())):
        text = f"An estimate of 0, as in {counted(empty, 'row')}, does not show absence."
        notes.append(Note.routine("empty-group", text))
    if not ruled and (empty := int(((point == 0) & (limits.upper == 0)).sum())):
        text = (
            f"Nothing was observed in {counted(empty, 'row')}, where this interval is exactly "
            "zero. That does not show absence: a new estimate's default has an upper limit."
        )
        notes.append(Note.warning("empty-group", text))
    return notes

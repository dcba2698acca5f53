"""Compare recovery rates: their ratios, their differences, and which is likely to be higher."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Floats
from fishtally._notes import Note, ordered
from fishtally.errors import InputError, counted, did_you_mean
from fishtally.estimands.recovery.layout import UNMODELLED
from fishtally.results.cells import Grouping
from fishtally.results.distributions import Tally
from fishtally.results.estimate import POSTERIOR, Estimate
from fishtally.results.small_samples import SMALL_SAMPLE, PseudoCount
from fishtally.results.summary import NEGATIVE_LIMIT, summarise
from fishtally.surveys.labels import match


def contrast(
    estimate: Estimate,
    by: str = "group",
    level: float = 0.95,
    *,
    reference: str | None = None,
    difference: bool = False,
    joint: bool = False,
    interval: str | None = None,
) -> pd.DataFrame:
    """Give the ratio of each level's recovery rate to that of a reference level.

    Where the formula has no interaction with `by`, this is the paper's contribution ratio
    delta_g/delta_1. Otherwise it is the ratio of the rates summed over all strata. It is a ratio of
    survival only if the groups are equally catchable.

    Parameters
    ----------
    estimate : Estimate
        Of a recovery survey, by any method.
    by : str
        The factor to compare.
    level, joint, interval
        As in `Estimate.summary`.
    reference : str, optional
        By default the first level.
    difference : bool
        Give differences of the rates instead.

    Returns
    -------
    DataFrame
        A summary with a row for every other level. Ratios add ``log_estimate`` and ``log_se``. A
        posterior adds ``probability``, the chance that the level beats the reference.
    """
    grouping, tally = _rates(estimate, by)
    names = grouping.keys.iloc[:, 0].tolist()
    base = _reference(names, reference)
    if not difference and not grouping.n[base] and estimate.method != "hierarchical":
        raise InputError(
            f"{names[base]!r} has no tags, so no ratio to it exists. Choose another reference."
        )
    others = np.arange(len(names)) != base
    if tally.draws is None:  # The estimator must then supply it.
        whole: Any = estimate._whole()
        found, extra = whole.distribution.contrast(*whole._tally(by), base, difference)
        kind = interval or ("normal" if difference else "log-normal")
    else:
        found, extra = _from_draws(tally, base, difference)
        kind = interval or estimate.intervals[0]
    if kind not in estimate.intervals or (difference and kind in ("log-normal", SMALL_SAMPLE)):
        raise InputError(
            f"There is no {kind!r} interval for this contrast. Leave it to the default."
        )
    rows = Grouping(
        keys=grouping.keys[others].reset_index(drop=True),
        member=grouping.member,
        n=grouping.n[others],
    )
    pseudo_count = (
        None
        if difference or interval not in (None, SMALL_SAMPLE)
        else estimate._pseudo_count(grouping)
    )
    rule = estimate._rule(interval, pseudo_count and _relative(pseudo_count, tally, base))
    table = summarise(rows, found, estimate.method, kind, level, joint, rule)
    notes = [
        n for n in ordered(table.attrs["notes"]) if not (difference and n.code == NEGATIVE_LIMIT)
    ]
    what = "difference of recovery rates from" if difference else "ratio of recovery rates to"
    table = table.assign(**extra)
    table.attrs = {
        "notes": (Note.scope("contrast", f"Each row is a {what} {names[base]}."), *notes),
        "quantity": f"{what} {names[base]}",
    }
    return table


def chance_of_beating(estimate: Estimate, by: str = "group") -> pd.DataFrame:
    """Give the posterior probability that each row's level has a higher rate than each column's."""
    grouping, tally = _rates(estimate, by)
    if estimate.intervals != POSTERIOR or tally.draws is None:
        raise InputError("A probability needs a posterior. Use method posterior or hierarchical.")
    chances = np.array([_chance(rate[:, None] - tally.draws) for rate in tally.draws.T])
    np.fill_diagonal(chances, np.nan)
    levels = grouping.keys.iloc[:, 0]
    return pd.DataFrame(chances, pd.Index(levels), levels.to_numpy())


def _chance(differences: Floats) -> Floats:
    return np.where(np.isnan(differences[0]), np.nan, (differences > 0).mean(axis=0))


def _rates(estimate: Estimate, by: str) -> tuple[Grouping, Tally]:
    if getattr(estimate, "design", None) != "recovery" or not isinstance(by, str):
        raise InputError("Give an estimate of a recovery survey, and one factor to compare.")
    grouping, tally = estimate._tally(by)
    for note in ordered([*grouping.notes, *tally.notes]):
        if note.code == UNMODELLED:
            raise InputError(note)
    if len(grouping.keys.columns) > 1:
        raise InputError(
            f"A level of {by!r} has several species, so it has no one rate. Compare by group, or "
            "keep the codes of one species (for RMIS files, with --codes)."
        )
    if len(grouping) < 2:
        raise InputError(f"{by!r} has only one level. Name a factor with several.")
    return grouping, tally


def _reference(names: list[str], reference: str | None) -> int:
    place = 0 if reference is None else int(match([str(reference)], names)[0][0])
    if place < 0:
        raise InputError(
            f"There is no level {reference!r}.{did_you_mean(reference, names)} Name another."
        )
    return place


def _from_draws(tally: Tally, base: int, difference: bool) -> tuple[Tally, dict[str, Any]]:
    assert tally.draws is not None
    compare = np.subtract if difference else np.divide
    others = np.arange(tally.draws.shape[1]) != base
    rates, first = tally.draws[:, others], tally.draws[:, [base]]
    with np.errstate(divide="ignore", invalid="ignore"):  # An empty reference is refused below.
        draws = compare(rates, first)
    point = None if tally.point is None else compare(tally.point[others], tally.point[base])
    extra: dict[str, Any] = {}
    notes = tally.notes
    if not difference:
        # A replicate with no tag for a level drives its fitted rate towards zero.
        vanishing = (tally.draws < 1e-5 * tally.draws.mean(axis=0)).any(axis=0) & (
            point is not None
        )
        unsteady = vanishing[others] | vanishing[base]
        logs = np.where(unsteady, np.nan, log_or_blank(draws))
        extra = {
            "log_estimate": logs.mean(axis=0) if point is None else log_or_blank(point),
            "log_se": logs.std(axis=0, ddof=1),
        }
        if vanishing[base]:
            raise InputError(
                "The reference has too few tags for a bootstrap of ratios: some replicates have "
                "none. Choose another reference, or use method hierarchical."
            )
        if unsteady.any():
            notes += (
                Note.routine(
                    "no-log-se",
                    f"log_se is blank in {counted(unsteady.sum(), 'row')}: a replicate has no tag.",
                ),
            )
    if point is None:
        extra["probability"] = _chance(rates - first)
    df = np.broadcast_to(tally.df, others.shape)
    df = np.minimum(df[others], df[base])
    return replace(tally, point=point, draws=draws, df=df, covariance=None, notes=notes), extra


def log_or_blank(values: Floats) -> Floats:
    """Take logs, with NaN where there is none."""
    return np.log(np.where(values > 0, values, np.nan))


def _relative(own: PseudoCount, tally: Tally, base: int) -> PseudoCount:
    """Put the other levels' pseudo-counts on the scale of ratios to the reference."""
    rates = tally.point if tally.point is not None else np.mean(np.asarray(tally.draws), axis=0)
    weight, fish = (np.delete(item, base) / rates[base] for item in (own.weight, own.fish))
    return replace(own, weight=weight, fish=fish, in_hand=0.0, ceiling=np.inf)

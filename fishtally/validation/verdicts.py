"""Decide, group by group, whether each check bears out an estimate and its standard error."""

from collections.abc import Mapping
from statistics import NormalDist

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, ratio
from fishtally._notes import Note
from fishtally.errors import counted
from fishtally.results.comparison import group_columns, places
from fishtally.validation.parts import Checks

AGREES, DIFFERS, NO_ERROR = "agrees", "differs", "no standard error to judge"
FEWEST = 10  # Tags or fish, below which only the simulation can judge a group.
FALSE_ALARM = 0.01  # The chance that Monte Carlo error alone fails any comparison.
ALLOWANCE = 0.03  # The share by which standard errors may differ however large the sample.
LIKE = {"nuts": "posterior"}  # A check that takes its form and its tolerance from another.
_EXPLAINED = 5  # Differences that get a note each.


def on_rows(keys: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """Put a table's groups in the order of `keys`, with blanks for those that it lacks."""
    return table.reindex(places(keys, table)).reset_index(drop=True)


def judge(
    reference: pd.DataFrame,
    usual_se: Floats,
    spreads: Mapping[str, pd.DataFrame],
    forms: Mapping[str, Floats],
    plan: Checks,
) -> pd.DataFrame:
    """Compare each check with the reference. `usual_se` is that of the design's own method.

    A simulation that has its own ``truth`` and ``analytic_se`` is held against those instead. That
    takes nothing from the size of a count, so it can judge a small group.
    """
    by = group_columns(reference)
    keys = reference[by]
    estimate, se, n = reference[["estimate", "se", "n"]].to_numpy(float).T
    found = {check: on_rows(keys, spread) for check, spread in spreads.items()}
    judges = [check for check in found if check not in plan.shown]
    # An inflated standard error must not excuse itself by making its group look small.
    widest = np.fmax.reduce([found[check]["se"].to_numpy() for check in judges])
    size = np.nan_to_num(np.minimum(n, ratio(estimate**2, np.fmin(se, widest) ** 2, np.inf)))
    size = np.minimum(size, plan.clusters)
    # On a boundary the design gives no standard error, so there is none to bear out.
    offered = ~(np.isnan(se) & np.isnan(usual_se))
    judged = offered & (size >= FEWEST)
    comparisons = 2 * max(int(judged.sum()), 1) * len(judges)
    small = offered & ~judged & (n > 0) & (estimate > 0)
    comparisons += 2 * int(small.sum()) * any("truth" in spread for spread in found.values())
    z = NormalDist().inv_cdf(1 - FALSE_ALARM / comparisons / 2)
    extra_tolerance = plan.extra_tolerance(by, z) if plan.extra_tolerance else {}
    rounding = 1e-9 * np.abs(estimate) + 1e-300  # So that two zero SEs count as equal.
    parts = []
    for check, spread in found.items():
        # A recomputation makes no small-sample approximation, so it can fault an imprecise group.
        recomputed = check in plan.recomputed
        heard = offered & (n >= FEWEST) if recomputed else judged
        k = np.inf if recomputed else np.maximum(size, 1)
        centre, expected, unit = estimate, se, se
        if "truth" in spread:
            centre, expected, unit = spread[["truth", "analytic_se", "se"]].to_numpy().T
            heard = judged | (small & (unit > 0))
        k = np.where(heard, k, np.nan)
        like = LIKE.get(check, check)
        rough = 0.2 if like in plan.exact else 1.0
        extra = on_rows(keys, extra_tolerance.get(like, keys.assign(shift=0.0, se=0.0)))
        extra = extra[["shift", "se"]].fillna(0.0)
        expected = expected * forms.get(like, 1.0)
        part = keys.assign(
            check=check,
            estimate=spread["estimate"],
            se=spread["se"],
            shift=(spread["estimate"] - centre) / (unit + rounding),
            shift_tolerance=z * spread["mean_error"] + 0.1 + rough / np.sqrt(k) + extra["shift"],
            expected_se=expected,
            se_ratio=(spread["se"] + rounding) / (expected + rounding),
            se_tolerance=z * spread["se_error"] + ALLOWANCE + 1.5 * rough / k + extra["se"],
        )
        close = part["shift"].abs() <= part["shift_tolerance"]
        alike = np.abs(np.log(part["se_ratio"])) <= part["se_tolerance"]
        # A recomputation bears out the arithmetic, but not a standard error from too few fish.
        cases = [
            heard & ~(close & alike),
            judged if recomputed else heard,
            ~offered & (size >= FEWEST),
        ]
        verdict = np.select(cases, [DIFFERS, AGREES, NO_ERROR], _too_few(plan))
        parts.append(part.assign(verdict="not judged" if check in plan.shown else verdict))
    return pd.concat(parts, ignore_index=True)


def by_group(reference: pd.DataFrame, details: pd.DataFrame, plan: Checks) -> pd.DataFrame:
    """Set the checks side by side, and give each group the worst of their verdicts."""
    table = reference[[*group_columns(reference), "n", "estimate", "se"]].copy()
    table.attrs = {}
    for check, part in details.groupby("check", sort=False):
        for column in ("estimate", "se"):
            table[f"{check}_{column}"] = part[column].to_numpy()
    verdicts = details["verdict"].to_numpy().reshape(-1, len(table))
    order = [DIFFERS, AGREES, NO_ERROR]
    found = [(verdicts == verdict).any(axis=0) for verdict in order]
    routes = details["route"].to_numpy().reshape(-1, len(table))
    heard = np.isin(verdicts, [AGREES, DIFFERS])
    return table.assign(
        route=[", ".join(dict.fromkeys(r[h])) for r, h in zip(routes.T, heard.T, strict=True)],
        verdict=np.select(found, order, _too_few(plan)),
    )


def explain(table: pd.DataFrame, details: pd.DataFrame, by: list[str], plan: Checks) -> list[str]:
    """Say which check faults a group, and why a group of many fish may go unjudged."""
    faults = details[details["verdict"] == DIFFERS]
    texts = [
        f"For {', '.join(f'{name} {row[name]}' for name in by) or 'the total'}, the check "
        f"{row['check']!r} differs: its estimate is {row['shift']:+.2f} standard errors away "
        f"(allowed: {row['shift_tolerance']:.2f}), and its standard error is "
        f"{row['se_ratio']:.2f} times the expected one (allowed: "
        f"{np.exp(-row['se_tolerance']):.2f} to {np.exp(row['se_tolerance']):.2f})."
        for row in faults.head(_EXPLAINED).to_dict("records")
    ]
    notes: list[str] = [Note.warning(DIFFERS, text) for text in texts]
    if len(faults) > _EXPLAINED:
        notes.append(f"The details list {len(faults) - _EXPLAINED:,} more differences.")
    few_clusters = f", or from {plan.clusters:g} clusters" * (plan.clusters < FEWEST)
    if vague := int(((table["verdict"] == _too_few(plan)) & (table["n"] >= FEWEST)).sum()):
        notes.append(
            f"In {counted(vague, 'group')}, {FEWEST} or more {plan.unit} are still too few: with a "
            f"CV above {FEWEST**-0.5:.2f}{few_clusters}, the methods need not agree."
        )
    return notes


def _too_few(plan: Checks) -> str:
    return f"too few {plan.unit} to judge"


def undecided(details: pd.DataFrame) -> bool:
    """Tell whether more simulated surveys could show a fault that these only hint at."""
    rows = details[(details["check"] == "simulation") & details["se_tolerance"].notna()]
    gap = np.log(rows["se_ratio"].clip(1e-9)) / rows["se_tolerance"]
    if rows.empty or (gap.abs() > 2).any():
        return False
    # A fault in a formula tilts every group one way, and chance does not.
    return bool((gap.abs() > 0.8).any() or abs(gap.mean()) > 0.1 + 0.3 / np.sqrt(len(gap)))

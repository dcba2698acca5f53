"""How estimates and intervals are judged against a known truth."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fishtally._arrays import Floats, ratio


def interval_score(lower: Any, upper: Any, truth: Any, level: float) -> Any:
    """Give an interval's width plus 2/alpha times the distance by which it misses.

    Lower is better. Unlike coverage, it cannot be won by being vague (Gneiting and Raftery 2007).
    """
    miss = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    return upper - lower + 2 / (1 - level) * miss


def mean_and_error(values: Floats) -> tuple[Floats, Floats]:
    """Average over replicates (the first axis), past any NaN, with the Monte Carlo error."""
    count = (~np.isnan(values)).sum(axis=0)
    mean = ratio(np.nansum(values, axis=0), count, np.nan)
    squares = np.nansum((values - mean) ** 2, axis=0)
    return mean, np.sqrt(ratio(squares, count * (count - 1), np.nan))


def by_group(found: Mapping[str, Floats], level: float) -> dict[str, Floats]:
    """Score one method in each group. The arrays in `found` are replicates by groups."""
    error = found["estimate"] - found["truth"]
    # The delta method, for a ratio of two means over the replicates that have both.
    unpaired = np.isnan(error) | np.isnan(found["se"])
    variance, squared = np.where(unpaired, np.nan, [found["se"] ** 2, error**2])
    paired_mse = mean_and_error(squared)[0]
    variance_ratio = ratio(mean_and_error(variance)[0], paired_mse, np.nan)
    ratio_error = mean_and_error(variance - variance_ratio * squared)[1]
    scores = {
        "bias": mean_and_error(error),
        "rmse": _root(*mean_and_error(error**2)),
        "variance_bias": (variance_ratio - 1, ratio(ratio_error, paired_mse, np.nan)),
        **{name: mean_and_error(values) for name, values in of_intervals(found, level).items()},
        "failed": mean_and_error(np.isnan(error).astype(float)),
        "empirical_se": _root(*mean_and_error(_spread(error))),
        "reported_se": _root(*mean_and_error(found["se"] ** 2)),
    }
    return {"truth": mean_and_error(found["truth"])[0]} | _flatten(scores)


def over_groups(found: Mapping[str, Floats], level: float) -> dict[str, float]:
    """Score one method over all groups. Groups share a survey, so errors go by replicate."""
    squared = (found["estimate"] - found["truth"]) ** 2
    values = of_intervals(found, level) | {"mse": squared, "failed": np.isnan(squared) * 1.0}
    scores = {name: mean_and_error(mean_and_error(item.T)[0]) for name, item in values.items()}
    scores["rmse"] = _root(*scores.pop("mse"))
    if "joint_lower" in found:
        covered = _covers(found["joint_lower"], found["joint_upper"], found["truth"])
        scores["joint_coverage"] = mean_and_error(np.fmin.reduce(covered, axis=1))
    return {name: float(value) for name, value in _flatten(scores).items()}


def _root(mean: Floats, error: Floats) -> tuple[Floats, Floats]:
    return np.sqrt(mean), ratio(error, 2 * np.sqrt(mean), 0.0)


def _spread(error: Floats) -> Floats:
    """Give each replicate's part in the sample variance."""
    count = (~np.isnan(error)).sum(axis=0)
    return (error - mean_and_error(error)[0]) ** 2 * ratio(count, count - 1, np.nan)


def _covers(lower: Floats, upper: Floats, truth: Floats) -> Floats:
    slack = 1e-9 * np.abs(truth)  # A census hits the truth only to rounding.
    inside = (lower <= truth + slack) & (truth - slack <= upper)
    return np.where(np.isnan(lower) | np.isnan(upper) | np.isnan(truth), np.nan, inside)


def of_intervals(found: Mapping[str, Floats], level: float) -> dict[str, Floats]:
    """Score each interval."""
    lower, upper, truth = found["lower"], found["upper"], found["truth"]
    return {
        "coverage": _covers(lower, upper, truth),
        "width": upper - lower,
        "interval_score": interval_score(lower, upper, truth, level),
    }


def _flatten(scores: Mapping[str, tuple[Floats, Floats]]) -> dict[str, Floats]:
    return {
        label: value
        for name, pair in scores.items()
        for label, value in zip((name, f"{name}_mcse"), pair, strict=True)
    }

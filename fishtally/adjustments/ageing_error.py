"""From a composition of ages as they were read, p E, back to that of true ages, p."""

from collections.abc import Iterator

import numpy as np

from fishtally._arrays import Floats, Ints, ratio
from fishtally.adjustments.misclassification import likeliest
from fishtally.results.cells import Grouping
from fishtally.surveys.age import AgeSurvey


def error_of(survey: AgeSurvey) -> Floats | None:
    """Give E, true ages by read ages, if the survey has an ageing error."""
    return None if survey.misreading is None else survey.misreading[1]


def corrected(fish: Floats, grouping: Grouping, error: Floats | None) -> Floats:
    """Give the true ages that make the read ones likeliest, along a last axis of groups."""
    if error is None:
        return fish
    true = inverted(fish, grouping, error)
    for groups in _compositions(grouping, len(error)):
        true[..., groups] = likeliest(true[..., groups], [error])
    return true


def inverted(values: Floats, grouping: Grouping, error: Floats | None, power: int = 1) -> Floats:
    """Multiply by the inverse of E, or by a power of its entries, which is what variances need.

    This is the correction wherever it leaves no share below 0. Where it would, the true correction
    varies less, but may not vary at all: a share of 0 would then look certain.
    """
    if error is None:
        return values
    true, inverse = values.copy(), np.linalg.inv(error) ** power
    for groups in _compositions(grouping, len(error)):
        true[..., groups] = values[..., groups] @ inverse
    return true


def true_given_read(read: Floats, error: Floats) -> Floats:
    """Give P(true age | reading), as read ages by true ages, in a catch with these readings."""
    joint = likeliest(read @ np.linalg.inv(error), [error]) * error.T
    return ratio(joint, joint.sum(axis=1, keepdims=True), 0.0)


def _compositions(grouping: Grouping, ages: int) -> Iterator[Ints]:
    """Give the groups of each composition, youngest first. There are none unless it is by age."""
    if "age" in grouping.keys:
        yield from np.unique(grouping.member.reshape(-1, ages), axis=0)

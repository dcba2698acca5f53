"""From a composition of ages as they were read, p E, back to that of true ages, p."""

from collections.abc import Iterator

import numpy as np

from fishtally._arrays import Floats, Ints, ratio
from fishtally.results.cells import Grouping
from fishtally.surveys.age import AgeSurvey

_TOLERANCE, _MOST_STEPS = 1e-9, 20_000


def error_of(survey: AgeSurvey) -> Floats | None:
    """Give E, true ages by read ages, if the survey has an ageing error."""
    return None if survey.misreading is None else survey.misreading[1]


def corrected(fish: Floats, grouping: Grouping, error: Floats | None) -> Floats:
    """Give the true ages that make the read ones likeliest, along a last axis of groups."""
    if error is None:
        return fish
    true = fish.copy()
    for groups in _compositions(grouping, len(error)):
        read = fish[..., groups].reshape(-1, len(error))
        total = read.sum(axis=1, keepdims=True)
        true[..., groups] = (total * _likeliest(read / total, error)).reshape(*fish.shape[:-1], -1)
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
    joint = _likeliest(read[None] / read.sum(), error)[0] * error.T
    return ratio(joint, joint.sum(axis=1, keepdims=True), 0.0)


def _compositions(grouping: Grouping, ages: int) -> Iterator[Ints]:
    """Give the groups of each composition, youngest first. There are none unless it is by age."""
    if "age" in grouping.keys:
        yield from np.unique(grouping.member.reshape(-1, ages), axis=0)


def _likeliest(read: Floats, error: Floats) -> Floats:
    """Invert E for each row of shares. Where one goes negative, maximise the likelihood by EM."""
    true = np.linalg.solve(error.T, read.T).T
    rows = np.flatnonzero((true < -1e-12).any(axis=1))
    true[rows] = (read[rows] + 1 / len(error)) / 2
    for _ in range(_MOST_STEPS):
        if not len(rows):
            break
        before = true[rows]
        true[rows] = before * (ratio(read[rows], before @ error, 0.0) @ error.T)
        rows = rows[np.abs(true[rows] - before).max(axis=1) > _TOLERANCE]
    return np.where(true < 100 * _TOLERANCE, 0.0, true)

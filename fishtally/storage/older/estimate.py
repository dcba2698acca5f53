"""A result of format 1 to 3, which gives the default limits that it gave when it was saved."""

from dataclasses import replace

import numpy as np

from fishtally._arrays import ratio
from fishtally.results.default_limits import room_for_unseen
from fishtally.results.distributions import Limits
from fishtally.results.estimate import Estimate
from fishtally.results.small_samples import FEW, SMALL_SAMPLE, PseudoCount, Rows, small_sample


class OlderEstimate(Estimate):
    """An `Estimate` whose default limits are the paper's, even where those are impossible."""

    def _default_limits(self, usual: Limits, rows: Rows, pseudo_count: PseudoCount) -> Limits:
        if (
            pseudo_count.whole is not None
            and pseudo_count.rivalled
            and rows.kind in ("normal", "t")
        ):
            usual = _where_few(usual, rows, pseudo_count)
        return _without_false_certainty(usual, rows, pseudo_count)


def _where_few(usual: Limits, rows: Rows, pseudo_count: PseudoCount) -> Limits:
    point, se, whole = rows.point, rows.se, np.asarray(pseudo_count.whole)
    smaller = np.minimum(point, whole - point)
    fish = smaller / whole * ratio(point * (whole - point), se**2, 0.0)
    few = (usual.kind == rows.kind) & (smaller > 0) & (se > 0) & (np.minimum(fish, rows.n) < FEW)
    marked = replace(usual, kind=np.where(few, SMALL_SAMPLE, usual.kind))
    small = small_sample(marked, rows, pseudo_count)
    lower, upper = np.minimum(small.lower, usual.lower), np.maximum(small.upper, usual.upper)
    return Limits(np.where(few, lower, small.lower), np.where(few, upper, small.upper), small.kind)


def _without_false_certainty(usual: Limits, rows: Rows, pseudo_count: PseudoCount) -> Limits:
    point, room = rows.point, room_for_unseen(rows, pseudo_count)
    empty = (usual.upper <= 1e-6 * room) if rows.pooled or pseudo_count.modelled else rows.n == 0
    if rows.pooled and pseudo_count.whole is None:
        room = np.minimum(room, np.where(pseudo_count.fish, pseudo_count.fish, np.inf))
    plain = usual.kind == rows.kind
    raised = plain & empty & (room > usual.upper)
    certain = usual.upper - usual.lower <= 1e-9 * np.abs(point)
    certain &= plain & pseudo_count.rivalled & (point > 0)
    share = 1.0 if pseudo_count.whole is None else ratio(point, np.asarray(pseudo_count.whole), 1.0)
    lower = np.maximum(point - room * share, rows.n * pseudo_count.fish)
    lowered = certain & (lower < point * (1 - 1e-9))
    upper = np.where(raised, room, usual.upper + np.where(lowered, room * (1 - share), 0.0))
    kind = np.where(raised | lowered, SMALL_SAMPLE, usual.kind)
    return Limits(np.where(lowered, lower, usual.lower), upper, kind)

"""The maximum likelihood fit of each sample, and intervals from its profile likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np

from fishtally._arrays import Flags, Floats, Ints, ratio
from fishtally._notes import Note
from fishtally.errors import counted
from fishtally.estimands.hatchery.layout import SampleGroups
from fishtally.frequentist.hatchery.input_errors import InputErrors
from fishtally.frequentist.hatchery.likelihood import ZERO, flat_directions, maximise
from fishtally.results.distributions import Limits, Tally

_GRID = 16
_ROUNDS = 4
_NOTES = {
    "boundary": (
        "routine",
        "The estimate is on the boundary (a share of 0, or a total of 1) in {}, where a standard "
        "error means little. None is given, and the interval is no narrower than the profile "
        "likelihood's.",
    ),
    "tied": (
        "warning",
        "Other values fit exactly as well as the estimate in {}, because hatcheries that left no "
        "tags can stand in for each other. The interval is the profile likelihood's.",
    ),
    "beside-zero": (
        "caution",
        "The standard error in {} leaves out a hatchery that was estimated at 0. The profile "
        "interval allows for it.",
    ),
    "no-estimate": (
        "warning",
        "There is no estimate in {}, for want of an estimate of one of its samples.",
    ),
}


def _note(code: str, rows: Flags) -> Note:
    severity, text = _NOTES[code]
    return Note(text.format(counted(rows.sum(), "row")), code, severity)


@dataclass(frozen=True, kw_only=True)
class Maximum:
    """One sample's likelihood terms and counts, its shares (wild last), and their covariance."""

    terms: Floats
    counts: Floats
    shares: Floats
    covariance: Floats

    def covariance_of(self, inside: Floats) -> Floats:
        """Give the covariance of the shares of groups. `inside` is groups by shares."""
        loading = inside[:, :-1] - inside[:, -1:]
        return loading @ self.covariance @ loading.T


@dataclass(frozen=True, kw_only=True)
class _Part:
    """A sample's fit and weight, the groups that it touches, and which shares each one holds."""

    fit: Maximum
    weight: float
    groups: Ints
    inside: Floats


@dataclass(frozen=True, kw_only=True)
class Maxima:
    """The independent fits of all samples, in the order of the cells, and any errors of inputs."""

    fits: Sequence[Maximum]
    errors: InputErrors | None = None

    def _has_inner_sample(self, below_one: Flags) -> Flags:
        """Flag the rows that keep a standard error, though another sample has a total of 1."""
        return below_one

    def tally(self, grouping: SampleGroups) -> Tally:
        """Sum the cells into groups, and find those that need a profile interval."""
        point, variance, others = np.zeros((3, len(grouping)))
        at_one, below_one, tied, beside_zero = np.zeros((4, len(grouping)), bool)
        for part in self._parts(grouping):
            fit, groups, inside = part.fit, part.groups, part.inside
            point[groups] += part.weight * (inside @ fit.shares)
            others[groups] += (1 - inside) @ fit.shares
            variance[groups] += part.weight**2 * np.diag(fit.covariance_of(inside))
            at_one[groups] |= fit.shares[-1] == 0
            below_one[groups] |= fit.shares[-1] > 0
            beside_zero[groups] |= inside @ (fit.shares == 0) > 0
            if not np.isnan(fit.shares).any():
                flat = flat_directions(fit.terms, fit.counts, fit.shares)
                tied[groups] |= (np.abs(inside @ flat.T) > 1e-7).any(axis=1)
        known, weighty = ~np.isnan(point), grouping.whole() > 0
        extreme = (point == 0) | (others == 0)
        bounded = (extreme | at_one) & known & weighty
        blank = bounded & (extreme | ~self._has_inner_sample(below_one))
        cases = {
            "boundary": blank,
            "tied": tied,
            "beside-zero": beside_zero & ~bounded & ~tied,
            "no-estimate": ~known,
        }
        loadings = self.errors.loadings(grouping, point) if self.errors else None
        added = np.zeros(len(point)) if loadings is None else (loadings**2).sum(axis=1)
        return Tally(
            point=point,
            covariance=partial(self._covariance, grouping, loadings),
            variance=np.where(blank, np.nan, variance + added),
            refine=partial(self._refine, grouping, bounded | tied, known & weighty, point, added),
            notes=tuple(_note(code, rows) for code, rows in cases.items() if rows.any()),
        )

    def _covariance(self, grouping: SampleGroups, loadings: Any) -> Floats:
        matrix = np.zeros((len(grouping), len(grouping)))
        for part in self._parts(grouping):
            own = part.weight**2 * part.fit.covariance_of(part.inside)
            matrix[np.ix_(part.groups, part.groups)] += own
        return matrix if loadings is None else matrix + (loadings @ loadings.T).toarray()

    def _parts(self, grouping: SampleGroups) -> list[_Part]:
        """Give the part of each sample that has any weight."""
        found, start, count = [], 0, len(self.fits)
        wild = grouping.member[-count:] if grouping.numbers else np.full(count, -1)
        for fit, weight, last in zip(self.fits, grouping.weight, wild, strict=True):
            member = np.append(grouping.member[start : start + len(fit.covariance)], last)
            groups, start = np.unique(member[member >= 0]), start + len(fit.covariance)
            inside = (member == groups[:, None]).astype(float)
            found += [_Part(fit=fit, weight=weight, groups=groups, inside=inside)] * int(weight > 0)
        return found

    def _refine(
        self,
        grouping: SampleGroups,
        special: Flags,
        known: Flags,
        point: Floats,
        added: Floats,
        level: float,
        kind: str,
        usual: Limits,
    ) -> Limits:
        wanted = known & (special | (kind == "profile"))
        if not wanted.any():
            return usual
        whole = grouping.whole()
        limits = self._profile(grouping, wanted, level)
        if added.any():  # The distances to the limits add as squares (Zou and Donner 2008).
            share, extra = ratio(point, whole, 0.0), ratio(added, whole**2, 0.0)
            reach = np.sqrt(
                (limits - share) ** 2 + NormalDist().inv_cdf((1 + level) / 2) ** 2 * extra
            )
            limits = np.maximum(share + reach * [[-1], [1]], 0)
            if not (grouping.numbers and self.errors and self.errors.spawners_cv.any()):
                limits = np.minimum(limits, 1)
        limits = limits * whole if grouping.numbers else limits
        limits = np.where(wanted, limits, [usual.lower, usual.upper])
        return Limits(limits[0], limits[1], np.where(wanted, "profile", usual.kind))

    def _profile(self, grouping: SampleGroups, wanted: Flags, level: float) -> Floats:
        """Find the least and greatest share of each group that the likelihood ratio test accepts.

        Adding a multiple of the group's share to the log-likelihood pulls the maximum along the
        profile, sample by sample. The pull that gives the critical deviance is found on a grid of
        its logarithm, which is narrowed a few times.
        """
        critical = NormalDist().inv_cdf((1 + level) / 2)
        parts = [
            (
                part.fit,
                part.weight,
                part.groups[wanted[part.groups]],
                part.inside[wanted[part.groups]],
            )
            for part in self._parts(grouping)
            if wanted[part.groups].any()
        ]
        whole = grouping.whole()
        low = np.full((2, len(grouping), 1), -3 - np.log(2 * grouping.n.max()))
        width, sign = 18 - low, np.array([-1.0, 1.0])[:, None, None]
        for _ in range(_ROUNDS):
            pull = sign * np.exp(low + width * np.linspace(0, 1, _GRID))
            share, deviance = np.zeros((2, *pull.shape))
            for fit, weight, groups, inside in parts:
                portion, seen = weight / whole[groups, None], fit.counts > 0
                fish = portion * grouping.n[groups, None]
                tilt = (fish * pull[:, groups])[..., None] * inside[:, None, :]
                flat = tilt.reshape(-1, len(fit.shares))
                moved = maximise(fit.terms, np.tile(fit.counts, (len(flat), 1)), flat)
                moved, terms = moved.reshape(tilt.shape), fit.terms[seen].T
                loss = np.log(fit.shares @ terms / (moved @ terms)) @ fit.counts[seen]
                deviance[:, groups] += 2 * loss
                share[:, groups] += portion * (moved * inside[:, None, :]).sum(axis=-1)
            root = np.sqrt(np.maximum(deviance, 0))
            last = np.clip((root <= critical).sum(axis=-1, keepdims=True) - 1, 0, _GRID - 2)
            width = width / (_GRID - 1)
            low = low + last * width
        r0, r1, s0, s1 = (
            np.take_along_axis(values, last + k, -1)[..., 0]
            for values in (root, share)
            for k in (0, 1)
        )
        part = np.clip((critical - r0) / np.maximum(r1 - r0, 1e-300), 0, 1)
        limits = s0 + part * (s1 - s0)
        # Where the test rejects nothing, the strongest pull has reached the edge of the region.
        edge = r1 < critical
        return np.where(
            edge & (limits < ZERO), 0.0, np.where(edge & (limits > 1 - ZERO), 1.0, limits)
        )

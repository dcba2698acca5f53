"""The maximum likelihood fit of each sample, and intervals from its profile likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from statistics import NormalDist

import numpy as np

from fishtally._arrays import Flags, Floats, Ints
from fishtally._notes import Note
from fishtally.errors import counted
from fishtally.frequentist.hatchery.likelihood import ZERO, flat_directions, maximise
from fishtally.results.cells import Grouping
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

    def covariance_of_fish(self, inside: Floats) -> Floats:
        """Give the covariance of the carcasses in groups. `inside` is groups by shares."""
        loading = self.counts.sum() * inside[:, :-1]
        return loading @ self.covariance @ loading.T


@dataclass(frozen=True, kw_only=True)
class Maxima:
    """The independent fits of all samples, in the order of the cells."""

    fits: Sequence[Maximum]

    def _has_inner_sample(self, below_one: Flags) -> Flags:
        """Flag the rows that keep a standard error, though another sample has a total of 1."""
        return below_one

    def tally(self, grouping: Grouping) -> Tally:
        """Sum the cells into groups, and find those that need a profile interval."""
        point, variance = np.zeros((2, len(grouping)))
        at_one, below_one, tied, beside_zero = np.zeros((4, len(grouping)), bool)
        for fit, groups, inside in self._memberships(grouping):
            fish, loading = fit.counts.sum(), inside[:, :-1]
            point[groups] += fish * (loading @ fit.shares[:-1])
            variance[groups] += np.diag(fit.covariance_of_fish(inside))
            at_one[groups] |= fit.shares[-1] == 0
            below_one[groups] |= fit.shares[-1] > 0
            beside_zero[groups] |= inside @ (fit.shares == 0) > 0
            flat = flat_directions(fit.terms, fit.counts, fit.shares)
            tied[groups] |= (np.abs(inside @ flat.T) > 1e-7).any(axis=1)
        known = ~np.isnan(point)
        bounded = ((point == 0) | at_one) & known
        blank = bounded & ((point == 0) | ~self._has_inner_sample(below_one))
        cases = {
            "boundary": blank,
            "tied": tied,
            "beside-zero": beside_zero & ~bounded & ~tied,
            "no-estimate": ~known,
        }
        return Tally(
            point=point,
            covariance=partial(self._covariance, grouping),
            variance=np.where(blank, np.nan, variance),
            refine=partial(self._refine, grouping, bounded | tied, known),
            notes=tuple(_note(code, rows) for code, rows in cases.items() if rows.any()),
        )

    def _covariance(self, grouping: Grouping) -> Floats:
        matrix = np.zeros((len(grouping), len(grouping)))
        for fit, groups, inside in self._memberships(grouping):
            matrix[np.ix_(groups, groups)] += fit.covariance_of_fish(inside)
        return matrix

    def _memberships(self, grouping: Grouping) -> list[tuple[Maximum, Ints, Floats]]:
        """For each sample, give the groups that it touches and which shares each one holds."""
        found, start = [], 0
        for fit in self.fits:
            member = grouping.member[start : start + len(fit.covariance)]
            groups, start = np.unique(member), start + len(member)
            found.append((fit, groups, (np.append(member, -1) == groups[:, None]).astype(float)))
        return found

    def _refine(
        self,
        grouping: Grouping,
        special: Flags,
        known: Flags,
        level: float,
        kind: str,
        usual: Limits,
    ) -> Limits:
        wanted = known if kind == "profile" else special
        if not wanted.any():
            return usual
        limits = np.where(
            wanted, self._profile(grouping, wanted, level), [usual.lower, usual.upper]
        )
        return Limits(limits[0], limits[1], np.where(wanted, "profile", usual.kind))

    def _profile(self, grouping: Grouping, wanted: Flags, level: float) -> Floats:
        """Find the least and greatest share of each group that the likelihood ratio test accepts.

        Adding a multiple of the group's share to the log-likelihood pulls the maximum along the
        profile, sample by sample. The pull that gives the critical deviance is found on a grid of
        its logarithm, which is narrowed a few times.
        """
        critical = NormalDist().inv_cdf((1 + level) / 2)
        parts = [
            (fit, groups[wanted[groups]], inside[wanted[groups]])
            for fit, groups, inside in self._memberships(grouping)
            if wanted[groups].any()
        ]
        low = np.full((2, len(grouping), 1), -3 - np.log(2 * grouping.n.max()))
        width, sign = 18 - low, np.array([-1.0, 1.0])[:, None, None]
        for _ in range(_ROUNDS):
            pull = sign * np.exp(low + width * np.linspace(0, 1, _GRID))
            share, deviance = np.zeros((2, *pull.shape))
            for fit, groups, inside in parts:
                fish, seen = fit.counts.sum(), fit.counts > 0
                tilt = fish * pull[:, groups, :, None] * inside[:, None, :]
                flat = tilt.reshape(-1, len(fit.shares))
                moved = maximise(fit.terms, np.tile(fit.counts, (len(flat), 1)), flat)
                moved, terms = moved.reshape(tilt.shape), fit.terms[seen].T
                loss = np.log(fit.shares @ terms / (moved @ terms)) @ fit.counts[seen]
                deviance[:, groups] += 2 * loss
                share[:, groups] += fish * (moved * inside[:, None, :]).sum(axis=-1)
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
        limits = (s0 + part * (s1 - s0)) / grouping.divisor
        # Where the test rejects nothing, the strongest pull has reached the edge of the region.
        edge = r1 < critical
        return np.where(
            edge & (limits < ZERO), 0.0, np.where(edge & (limits > 1 - ZERO), 1.0, limits)
        )

"""Each row of a grouping as a share of a wider group's sum."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats, Ints, ratio, sum_by
from fishtally._notes import Note
from fishtally.errors import InputError, counted, listing
from fishtally.results.cells import Grouping, combinations
from fishtally.results.distributions import Tally
from fishtally.results.small_samples import PseudoCount

TOTAL = "total"


@dataclass(frozen=True)
class Shares:
    """The rows of a grouping, and the wider group that each is a part of.

    Rates and proportions are weighted by their divisors, so a share is always one of fish.
    """

    grouping: Grouping
    wider: Sequence[str]
    member: Ints

    @classmethod
    def of(cls, grouping: Grouping, wider: Sequence[str]) -> "Shares":
        """Gather the rows by some of their columns."""
        if set(wider) == set(grouping.keys):
            raise InputError(
                "Every row would be a share of itself. Add a label that divides it, with --by."
            )
        return cls(grouping, wider, combinations(grouping.keys, wider)[1])

    def tally(self, rows: Tally) -> Tally:
        """Divide draw by draw, or carry the covariance through by the delta method."""
        point = None if rows.point is None else self._divided(rows.point)
        notes = (*self._notes(rows), *(x for x in rows.notes if rows.draws is not None))
        if rows.draws is not None:
            draws = self._divided(rows.draws)
            # A replicate with no fish at all has no share.
            draws = draws if point is None else np.where(np.isnan(draws), point, draws)
            return Tally(point=point, draws=draws, df=rows.df, notes=notes)
        assert rows.point is not None and point is not None and rows.covariance
        remedy = "Group by fewer columns, or use a method with draws."
        limits.check_size(len(point) ** 2, limits.NUMBERS, "Pairs of rows", remedy)
        scale = np.nan_to_num(self._fish(np.ones(len(point))))
        covariance = np.nan_to_num(rows.covariance()) * np.outer(scale, scale)
        covariance *= self.member[:, None] == self.member
        with_sum = covariance.sum(axis=1)
        variance = np.diag(covariance) - 2 * point * with_sum + point**2 * self._sums(with_sum)
        relative = ratio(np.maximum(variance, 0), self._sums(self._fish(rows.point)) ** 2, np.nan)
        return Tally(point=point, variance=relative, df=rows.df, notes=notes)

    def pseudo_count(self, own: PseudoCount | None, rows: Tally) -> PseudoCount:
        """Give the share that one more sampled fish would stand for."""
        rivals = self._sums(np.ones(len(self.member))) > 1
        fish = self._fish(own.weight * rivals if own else np.zeros(len(rivals)))
        weight = ratio(fish, self._sums(self._fish(_centre(rows))), 0.0)
        return PseudoCount(weight=np.minimum(weight, 1), whole=1.0, modelled=True, rivalled=True)

    def _fish(self, values: Floats) -> Floats:
        return values * self.grouping.divisor

    def _sums(self, values: Floats) -> Floats:
        return sum_by(np.nan_to_num(values), self.member, self.member.max() + 1)[..., self.member]

    def _divided(self, values: Floats) -> Floats:
        return ratio(self._fish(values), self._sums(self._fish(values)), np.nan)

    def _notes(self, rows: Tally) -> list[Note]:
        whole = f"the rows with its {listing(self.wider)}" if self.wider else "all the rows"
        notes = [Note.scope("share", f"Each row is a share of the fish in {whole}.")]
        if blank := int(np.isnan(_centre(rows)).sum()):
            text = f"The shares leave out {counted(blank, 'row')} with no estimate."
            notes.append(Note.caution("share-incomplete", text))
        return notes

    @property
    def rows(self) -> Grouping:
        """The grouping, now that its divisors have been used."""
        return replace(self.grouping, divisor=1.0)


def _centre(rows: Tally) -> Floats:
    return np.mean(np.asarray(rows.draws), axis=0) if rows.point is None else rows.point

"""The cells of a harvest estimate: a table of strata by cohorts that is nearly all empty."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Flags, Floats, Ints, ratio, sum_by
from fishtally._notes import Note
from fishtally.estimands.harvest.presence import can_meet, catch_traits, crossed, release_traits
from fishtally.results.cells import Grouping, combinations, ranks
from fishtally.results.small_samples import PseudoCount
from fishtally.surveys.harvest import HarvestSurvey
from fishtally.surveys.harvest.columns import COHORTS, RECOVERIES, STRATA


@dataclass(frozen=True, kw_only=True)
class GridGrouping(Grouping):
    """A grouping of a `Grid`, in which every group of strata meets every group of cohorts.

    Attributes
    ----------
    stratum_group, cohort_group : array of int
        Each stratum's and each cohort's group.
    place : array of int
        The row of `keys` for a group of strata, a group of cohorts and a group of tag labels.
    """

    stratum_group: Ints
    cohort_group: Ints
    place: Ints


@dataclass(frozen=True, kw_only=True)
class Grid:
    """Strata by cohorts, with only the non-empty cells listed.

    Attributes
    ----------
    strata, cohorts, tags : DataFrame
        The labels of strata, of cohorts and of non-empty cells.
    stratum, cohort : array of int
        Where each non-empty cell lies.
    n : array
        The tags in each non-empty cell.
    visual, unclipped : array of bool
        Strata sampled by eye, and cohorts with no visible mark. Where they meet, nothing is known.
    """

    strata: pd.DataFrame
    cohorts: pd.DataFrame
    tags: pd.DataFrame
    stratum: Ints
    cohort: Ints
    n: Floats
    visual: Flags
    unclipped: Flags

    @classmethod
    def of(cls, survey: HarvestSurvey) -> "Grid":
        """Lay out the cells of a harvest survey."""
        return cls(
            strata=survey.strata.drop(columns=[r for r in STRATA.roles[1:] if r != "detection"]),
            cohorts=survey.cohorts.drop(columns=list(COHORTS.roles[1:]), errors="ignore"),
            tags=survey.recoveries.drop(columns=list(RECOVERIES.roles), errors="ignore"),
            stratum=survey.cell_stratum,
            cohort=survey.cell_cohort,
            n=survey.recovered,
            visual=(survey.strata["detection"] == "visual").to_numpy(),
            unclipped=(survey.cohorts["visible_fraction"] == 0).to_numpy(),
        )

    @property
    def names(self) -> list[str]:
        """The labels that cells can be grouped by."""
        return [*self.cohorts.columns, *self.strata.columns, *self.tags.columns]

    def group(self, by: Sequence[str]) -> GridGrouping:
        """Gather the cells by some of `names`."""
        parts = [
            combinations(table, [name for name in by if name in table])
            for table in (self.strata, self.cohorts, self.tags)
        ]
        shape = tuple(len(keys) for keys, _ in parts)
        size = int(np.prod(shape))
        limits.check_size(size, limits.ROWS, "Rows in the summary", "Group by fewer columns.")
        index = np.unravel_index(np.arange(size), shape)
        labels: dict[str, Any] = {}
        rank: dict[str, Ints] = {}
        for (keys, _), rows in zip(parts, index, strict=True):
            labels |= {name: keys[name].array.take(rows) for name in keys}
            rank |= {name: ranks(keys[name])[rows] for name in keys}
        order = np.lexsort([np.zeros(size), *(rank[name] for name in reversed(by))])
        keys = pd.DataFrame({name: labels[name][order] for name in by}, index=range(size))
        place = np.argsort(order).reshape(shape)
        stratum_group, cohort_group, tag_group = (member for _, member in parts)
        member = place[stratum_group[self.stratum], cohort_group[self.cohort], tag_group]
        n = sum_by(self.n, member, size)
        blind = _share(self.visual, stratum_group)[index[0]]
        blind *= _share(self.unclipped, cohort_group)[index[1]]
        unknown = (blind[order] == 1) & (n == 0)
        return GridGrouping(
            keys=keys,
            member=member,
            n=n,
            divisor=np.where(unknown, np.nan, 1.0),
            notes=_blind_notes(int(unknown.sum()), int((blind > 0).sum() - unknown.sum())),
            stratum_group=stratum_group,
            cohort_group=cohort_group,
            place=place,
        )

    def pseudo_count(self, estimate: Any, grouping: GridGrouping) -> PseudoCount:
        """Average 1/q over each group's cells, weighting each stratum by the fish it may hide.

        Those are told by the tags of the group's kin. One more tag is spread over the strata as
        their catch is, and is all that there is to go by where the kin left none.
        """
        survey = estimate.survey
        catches, row = combinations(
            catch_traits(self.strata).assign(regime=survey.regime), ["year", "species", "regime"]
        )
        releases, column = combinations(release_traits(self.cohorts), ["year", "species"])
        seen = np.zeros((len(catches), len(releases)), bool)
        seen[row[self.stratum], column[self.cohort]] = True
        meet = can_meet(crossed(catches, releases), seen.ravel()).reshape(seen.shape)[:, column]
        theta = survey.fractions[catches["regime"].to_numpy(int)] * meet
        strata, cohorts, _ = grouping.place.shape

        def total(by_stratum: Floats, by_cohort: Floats) -> Floats:
            left = sum_by(
                by_stratum, grouping.stratum_group * len(catches) + row, strata * len(catches)
            )
            return left.reshape(strata, -1) @ sum_by(by_cohort, grouping.cohort_group, cohorts)

        catch = survey.strata["catch"].to_numpy()
        expansion = 1 / survey.recovery_chance
        expanded = total(catch * expansion, np.sign(theta))
        usual = ratio(expanded, total(catch, np.sign(theta)), 0.0)
        unseen = expansion - 1  # A tag from a census says nothing about the fish that were missed.
        fish, squares = (self._of_kin(grouping, column, x) for x in (unseen, unseen * expansion))
        each = ratio(squares + usual**2, fish + usual, 0.0)
        each *= ratio(total(catch * expansion, ratio(np.ones(1), theta, 0.0)), expanded, 0.0)
        weight = np.empty(len(grouping))
        weight[grouping.place] = each[..., None]
        # No cohort can outnumber a catch that was counted.
        counted = survey.known_catches & (survey.strata["catch_cv"] == 0).to_numpy()
        most = sum_by(np.where(counted, catch, np.inf), grouping.stratum_group, strata)
        ceiling = np.empty(len(grouping))
        ceiling[grouping.place] = most[:, None, None]
        return PseudoCount(weight=weight, fish=1.0, ceiling=ceiling)

    def _of_kin(self, grouping: GridGrouping, brood: Ints, value: Floats) -> Floats:
        """Add up a value of the strata over the tags of a cohort's kin, and average over cohorts.

        Kin are of one species and brood, and as visible. Rows are groups of strata.
        """
        strata, cohorts, _ = grouping.place.shape
        kin, kinds = 2 * brood + self.unclipped, 2 * (int(brood.max()) + 1)
        cell = grouping.stratum_group[self.stratum] * kinds + kin[self.cohort]
        tags = sum_by(self.n * value[self.stratum], cell, strata * kinds).reshape(strata, kinds)
        pair = kin * cohorts + grouping.cohort_group
        members = np.bincount(pair, minlength=kinds * cohorts).reshape(kinds, cohorts)
        return tags @ (members / members.sum(axis=0))


def _share(flags: Flags, group: Ints) -> Floats:
    return np.bincount(group, flags) / np.bincount(group)


def _blind_notes(wholly: int, partly: int) -> tuple[str, ...]:
    reason = "Visual sampling cannot find unclipped cohorts, so their harvest there is unknown:"
    notes = {
        f"{reason} {wholly:,} of the rows cannot be estimated.": wholly,
        f"{reason} it is missing from {partly:,} of the rows.": partly,
    }
    return tuple(Note.warning("unclipped-unseen", note) for note, count in notes.items() if count)

"""Survival: the fish that came back from some codes, over the fish that those codes released."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Flags, Floats, Ints, ratio, sum_by
from fishtally._notes import Note
from fishtally.errors import listing
from fishtally.results.cells import Grouping, combinations
from fishtally.results.small_samples import PseudoCount
from fishtally.surveys.recovery.strata import varies
from fishtally.surveys.survival import SurvivalSurvey
from fishtally.surveys.survival.survey import COMPLETE, INCOMPLETE, UNOBSERVED

MINIMUM = "minimum"  # Marks a row that has tags with no expansion.


@dataclass(frozen=True, kw_only=True)
class ReturnGrouping(Grouping):
    """A grouping of `Returns`, whose rows cross sets of codes with kinds of recovery.

    Attributes
    ----------
    code_set, cell_kind : array of int
        Each code's set, and each cell's kind.
    place : array of int
        The row for a set and a kind, or -1 where they cannot meet.
    row_set : array of int
        Each row's set.
    concentration : array
        The part of one code's squared CV that is left in a row's: 1/k for k equal codes. It is 0
        when grouping by code, as that asks for each code's own survival.
    """

    code_set: Ints
    cell_kind: Ints
    place: Ints
    row_set: Ints
    concentration: Floats


@dataclass(frozen=True, kw_only=True)
class Returns:
    """The rows of a survey's recoveries, as cells.

    Labels of the releases choose a denominator, and labels of the recoveries split its numerator.
    No row adds up two species, or complete broods and incomplete ones.
    """

    survey: SurvivalSurvey

    @property
    def names(self) -> list[str]:
        """The labels that cells can be grouped by."""
        return self.survey.labels

    def group(self, by: Sequence[str]) -> ReturnGrouping:
        """Gather the cells by some of `names`."""
        survey = self.survey
        added = self._needed_labels(by)
        by = [*by, *added]
        sets, code_set = combinations(survey.releases, [x for x in by if x in survey.releases])
        kinds, cell_kind = combinations(survey.recoveries, [x for x in by if x not in sets])
        size = len(sets) * len(kinds)
        limits.check_size(size, limits.ROWS, "Rows in the summary", "Group by fewer columns.")
        row_set, row_kind = np.nonzero(_can_meet(survey, by, code_set, cell_kind))
        labels = {name: sets[name].array.take(row_set) for name in sets}
        labels |= {name: kinds[name].array.take(row_kind) for name in kinds}
        keys, row = combinations(pd.DataFrame(labels, index=range(len(row_set))), by)
        place = np.full((len(sets), len(kinds)), -1)
        place[row_set, row_kind] = row
        row_set = row_set[np.argsort(row)]
        member = place[code_set[survey.cell_code], cell_kind]
        released = sum_by(survey.released, code_set, len(sets))
        short = sum_by(survey.released * _incomplete(survey), code_set, len(sets)) > 0
        returns = np.select([released == 0, short], [UNOBSERVED, INCOMPLETE], COMPLETE)[row_set]
        flags = {} if "returns" in by else {"returns": returns}
        flags |= self._expansion_flags(member, len(keys))
        return ReturnGrouping(
            keys=keys,
            member=member,
            n=sum_by(survey.recovered, member, len(keys)),
            divisor=np.where(released > 0, released, np.nan)[row_set],
            notes=_added_note(added) + _mixture_note(survey, code_set),
            flags=flags,
            code_set=code_set,
            cell_kind=cell_kind,
            place=place,
            row_set=row_set,
            concentration=_concentration(survey, code_set, member, row_set) * ("cohort" not in by),
        )

    def _needed_labels(self, by: Sequence[str]) -> list[str]:
        """List the labels without which some row would be the average of unlike things."""
        codes = self.survey.releases[self.survey.releases["returns"] != UNOBSERVED]
        chosen = [name for name in by if name in codes]
        added: list[str] = []
        for name in codes.filter(["species", "returns"]).columns.drop(chosen, errors="ignore"):
            if varies(codes, name, [*chosen, *added]).any():
                added.append(name)
        return added

    def _expansion_flags(self, member: Ints, rows: int) -> dict[str, Any]:
        """Mark the rows that have tags with no expansion, if any does."""
        blank = (self.survey.recoveries["expansion"] == 0).to_numpy()
        unexpanded = sum_by(self.survey.recovered * blank, member, rows)
        return {"expansion": np.where(unexpanded > 0, MINIMUM, "full")} if blank.any() else {}

    def pseudo_count(self, estimate: Any, grouping: ReturnGrouping) -> PseudoCount:
        """Give the survival that one more tag of each kind would stand for."""
        survey, (sets, kinds) = self.survey, grouping.place.shape
        fish, tags = survey.recovered * survey.expansion, survey.recovered * (survey.expansion > 0)
        each = ratio(
            sum_by(fish, grouping.cell_kind, kinds), sum_by(tags, grouping.cell_kind, kinds), 1.0
        )
        tagged = sum_by(survey.tagged * (survey.released > 0), grouping.code_set, sets)
        rows = grouping.place >= 0
        weight = np.empty(len(grouping))
        weight[grouping.place[rows]] = ratio(each, tagged[:, None], 0.0)[rows]
        # The codes of a row with no tags may have been poor ones.
        weight *= 1 + np.mean(estimate.distribution.cv**2) * grouping.concentration
        in_hand = ratio(grouping.n, tagged[grouping.row_set], 0.0)
        return PseudoCount(weight=weight, modelled=True, ceiling=1.0, in_hand=in_hand)


def brood_names(broods: ReturnGrouping) -> pd.Series:
    """Name the rows of a grouping by brood year, with their species if they have one."""
    return broods.keys.astype(str).agg(" ".join, axis=1)


def _incomplete(survey: SurvivalSurvey) -> Flags:
    return (survey.releases["returns"] != COMPLETE).to_numpy()


def _can_meet(survey: SurvivalSurvey, by: Sequence[str], code_set: Ints, cell_kind: Ints) -> Flags:
    """Flag the sets and kinds that could have had a tag. An age yet to return is not a zero."""
    shape = code_set.max() + 1, cell_kind.max(initial=0) + 1
    if not {"age", "year"} & set(by):
        return np.ones(shape, bool)
    broods, brood = np.unique(survey.releases["brood_year"].astype(int), return_inverse=True)
    age, year = (survey.recoveries[name].astype(int).to_numpy() for name in ("age", "year"))
    if "year" in by:
        ages = year[:, None] - broods
        fits = ages == age[:, None] if "age" in by else np.isin(ages, age)
    else:
        years = age[:, None] + broods
        fits = (years >= survey.first_year) & (years <= survey.last_year)
    has = np.zeros((shape[0], len(broods)))
    has[code_set, brood] = 1
    return has @ sum_by(fits.T.astype(float), cell_kind, shape[1]) > 0


def _concentration(survey: SurvivalSurvey, code_set: Ints, member: Ints, row_set: Ints) -> Floats:
    """Add up the codes' squared shares of each row. Replicates share in proportion to release."""
    released, groups = survey.released, survey.group.max() + 1
    _, unit = np.unique(code_set * groups + survey.group, return_inverse=True)
    within = ratio(np.bincount(unit, released**2), np.bincount(unit, released) ** 2, 0.0)
    pairs, pair = np.unique(member * len(within) + unit[survey.cell_code], return_inverse=True)
    fish = np.bincount(pair, survey.recovered * survey.fish_per_tag)
    row, own = np.divmod(pairs, len(within))
    squares, total = (sum_by(x, row, len(row_set)) for x in (within[own] * fish**2, fish))
    empty = ratio(np.bincount(code_set, released**2), np.bincount(code_set, released) ** 2, 0.0)
    return np.where(total > 0, ratio(squares, total**2, 0.0), empty[row_set])


def _added_note(added: Sequence[str]) -> tuple[str, ...]:
    text = f"The rows are also split by {listing(added)}, as one rate for them all would mislead."
    return (Note.routine("split-rows", text),) * bool(added)


def _mixture_note(survey: SurvivalSurvey, code_set: Ints) -> tuple[str, ...]:
    """Say where a download for a whole hatchery has put unlike fish in one row."""
    kinds = survey.releases.filter(["species", "run"])
    mixed = [name for name in kinds if kinds[name].groupby(code_set).nunique().max() > 1]
    note = f"Some rows add up releases that differ in {listing(mixed)}. Add that to --by."
    return (Note.scope("mixed-releases", note),) * bool(mixed)

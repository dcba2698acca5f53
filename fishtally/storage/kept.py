"""The groupings whose numbers a saved result keeps, and the estimate that answers from them."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, islice
from typing import Any

import numpy as np
import pandas as pd

from fishtally import designs
from fishtally._notes import Note
from fishtally.errors import FishtallyWarning, InputError
from fishtally.results.cells import By, Grouping, resolve
from fishtally.results.distributions import Limits, Tally
from fishtally.results.estimate import Estimate
from fishtally.results.small_samples import PseudoCount
from fishtally.results.summary import COLUMNS

# Groupings beyond the default and the requested one are kept, coarsest first, within these limits.
NUMBERS = 2_000_000
GROUPINGS = 32
_WORK = 100_000_000  # Draws times cells, which is about what a grouping takes to work out.
_WORKED_OUT = Note.routine(
    "not-kept",
    "This grouping was not kept in the file, so it was worked out again from the survey and any "
    "posterior. Another release may give slightly other numbers for it.",
)


@dataclass(frozen=True, kw_only=True)
class Numbers:
    """One grouping of an estimate, with all that its summaries and its draws are made from.

    Attributes
    ----------
    summary : DataFrame
        As it was when saved, with the default interval.
    tally : Tally
        On the scale of the summary, with the grouping's notes.
    pseudo_count : PseudoCount, optional
    """

    summary: pd.DataFrame
    tally: Tally
    pseudo_count: PseudoCount | None

    @classmethod
    def of(cls, estimate: Estimate, by: Sequence[str], level: float) -> "Numbers":
        """Work a grouping out."""
        grouping, tally = estimate._tally(by)
        if tally.covariance and len(grouping) ** 2 > NUMBERS:
            tally = replace(tally, covariance=None)
        return cls(
            summary=estimate.summary(by, level),
            tally=replace(tally, notes=(*grouping.notes, *tally.notes)),
            pseudo_count=estimate._pseudo_count(grouping),
        )


def choose(estimate: Estimate, by: By, level: float) -> dict[tuple[str, ...], Numbers]:
    """Work out the default grouping, the requested one, and as many others as there is room for."""
    wanted = [estimate.default_by, *([] if by is None else [tuple(resolve(by, estimate.labels))])]
    kept = {names: Numbers.of(estimate, names, level) for names in dict.fromkeys(wanted)}
    draws = kept[estimate.default_by].tally.draws
    numbers, work = NUMBERS, _WORK
    for names, grouping in islice(_coarsest_first(estimate), GROUPINGS):
        size = len(grouping) * (len(grouping) if draws is None else len(draws))
        cost = len(grouping.member) * (1 if draws is None else len(draws))
        if names not in kept and size <= numbers and cost <= work:
            with suppress(InputError):  # The method cannot give this grouping.
                kept[names] = Numbers.of(estimate, names, level)
                numbers, work = numbers - size, work - cost
    return kept


def _coarsest_first(estimate: Estimate) -> Iterator[tuple[tuple[str, ...], Grouping]]:
    """Give the total, each label, and each pair of labels that vary, in both orders."""

    def groupings(candidates: Any) -> list[tuple[tuple[str, ...], Grouping]]:
        found = []
        for names in candidates:
            with suppress(InputError), warnings.catch_warnings():
                warnings.simplefilter("ignore", FishtallyWarning)
                found.append((names, estimate.layout.group(names)))
        return sorted(found, key=lambda item: len(item[1]))

    singles = groupings([(), *((name,) for name in estimate.labels)])
    yield from singles
    varying = [names[0] for names, grouping in singles if names and len(grouping) > 1]
    sizes = {names[0]: len(grouping) for names, grouping in singles if names}
    pairs = sorted(combinations(varying, 2), key=lambda pair: sizes[pair[0]] * sizes[pair[1]])
    for pair in pairs:
        if sizes[pair[0]] * sizes[pair[1]] <= NUMBERS // 1000:
            yield from groupings([pair, pair[::-1]])


@dataclass(frozen=True, kw_only=True)
class _KeptGrouping(Grouping):
    by: tuple[str, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class Kept:
    """Stands in for an estimate's cells and their distribution.

    `again` makes the estimate afresh, for a grouping that is not among the `numbers`.
    """

    names: list[str]
    numbers: Mapping[tuple[str, ...], Numbers]
    again: Callable[[], Estimate]

    @cached_property
    def afresh(self) -> Estimate:
        """The estimate as this release makes it from the saved survey, seed and posterior."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FishtallyWarning)  # The saved notes have said them.
            return self.again()

    @cached_property
    def repeats(self) -> bool:
        """Whether this release draws just what was kept."""
        by, found = next(iter(self.numbers.items()))
        now, then = self.afresh._tally(by)[1].draws, found.tally.draws
        return now is None or then is None or np.array_equal(now, then, equal_nan=True)

    def group(self, by: Sequence[str]) -> Grouping:
        """Give the groups that were kept, or gather the cells afresh."""
        if (found := self.numbers.get(tuple(by))) is None:
            grouping = self.afresh.layout.group(by)
            return replace(grouping, notes=(*grouping.notes, _WORKED_OUT))
        table = found.summary
        first = list(table.columns).index(COLUMNS[0])
        return _KeptGrouping(
            keys=table.iloc[:, :first],
            member=np.arange(len(table)),
            n=table["n"].to_numpy(float),
            flags=dict(table.iloc[:, first + len(COLUMNS) :].items()),
            by=tuple(by),
        )

    def tally(self, grouping: Grouping) -> Tally:
        """Give the groups' numbers."""
        if not isinstance(grouping, _KeptGrouping):
            # Another release may draw other fish, which would not add up with those kept.
            tally = self.afresh.distribution.tally(grouping)
            return tally if self.repeats else replace(tally, adds_up=False, drawn_by="")
        tally = self.numbers[grouping.by].tally

        def refine(level: float, kind: str, usual: Limits) -> Limits:
            # Such limits, as from a profile likelihood, need more than a standard error.
            own = self.afresh._tally(grouping.by)[1].refine
            return own(level, kind, usual) if own else usual

        return replace(tally, refine=refine) if tally.refine else tally

    def pseudo_count(self, _estimate: Estimate, grouping: Grouping) -> PseudoCount | None:
        """Give what one more sampled fish would mean to each group."""
        if isinstance(grouping, _KeptGrouping):
            return self.numbers[grouping.by].pseudo_count
        return self.afresh._pseudo_count(grouping)


class SavedEstimate(Estimate):
    """An `Estimate` that was opened from a file."""

    layout: Kept

    def summary(
        self,
        by: By = None,
        level: float = 0.95,
        *,
        joint: bool = False,
        interval: str | None = None,
        share_of: By = None,
        exceeds: float | None = None,
    ) -> pd.DataFrame:
        """Give the very table that was saved, or make another from the numbers that were kept."""
        names = tuple(self.default_by if by is None else resolve(by, self.labels))
        found = self.layout.numbers.get(names)
        plain = not joint and all(x is None for x in (interval, share_of, exceeds))
        if found and plain and (found.summary["level"] == level).all():
            return found.summary.copy()
        return super().summary(
            by, level, joint=joint, interval=interval, share_of=share_of, exceeds=exceeds
        )

    def _whole(self) -> Estimate:
        return self.layout.afresh


def estimated_again(fields: Mapping[str, Any]) -> Estimate:
    """Run a saved result's method on its survey, with its options and its seed, but no sampler."""
    from fishtally._compat import to_trace

    refusal = "This grouping was not kept in the file, and cannot be worked out again"
    if fields["survey"] is None:
        raise InputError(f"{refusal} without the survey. Run the estimate again.")
    function = designs.estimator(fields["design"], fields["method"])
    options = {**fields["options"], "seed": fields["seed"]}
    if fields["trace_groups"]:
        # What only went into the model is in its draws already.
        options |= dict.fromkeys(["priors", "covariates", "trend"])
        options["trace"] = to_trace(fields["trace_groups"])
    try:
        return function(fields["survey"], **designs.accepted(function, options))
    except InputError as error:
        raise InputError(f"{refusal}. Run the estimate again. {error}") from error

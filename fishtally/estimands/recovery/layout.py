"""Recovery rates: the fish caught from a group of codes, over the fish that it released."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Floats, batches, ratio, sum_by
from fishtally._notes import Note
from fishtally.errors import FishtallyWarning, counted
from fishtally.estimands.recovery.formulas import Term, unmodelled
from fishtally.estimands.recovery.matrices import ModelMatrix
from fishtally.results.cells import Grouping, combinations
from fishtally.results.distributions import Tally
from fishtally.results.small_samples import PseudoCount
from fishtally.surveys.recovery import RecoverySurvey
from fishtally.surveys.recovery.strata import varies

COUNTING = ("quasi-poisson", "poisson", "negative-binomial")  # The likelihoods of counts.
DIRECT = COUNTING[:2]  # Those under which no formula is needed.
UNMODELLED = "unmodelled-label"


@dataclass(frozen=True, kw_only=True)
class Rates:
    """Every code in every stratum. Rates add over strata, and average over codes by release.

    `unmodelled` lists the labels that the model has no term for. It cannot tell their levels apart.
    No row adds up two species.
    """

    codes: pd.DataFrame
    strata: pd.DataFrame
    released: Floats
    recovered: Floats
    unmodelled: tuple[str, ...] = ()

    @classmethod
    def of(cls, survey: RecoverySurvey, terms: Sequence[Term] | None = None) -> "Rates":
        """Lay out the cells of a recovery survey."""
        return cls(
            codes=survey.codes.drop(columns="released"),
            strata=survey.strata,
            released=survey.codes["released"].to_numpy(float),
            recovered=survey.recovered,
            unmodelled=() if terms is None else unmodelled(survey, terms),
        )

    @property
    def names(self) -> list[str]:
        """The labels that cells can be grouped by."""
        return [*self.codes.columns, *self.strata.columns]

    def _splits_species(self, by: Sequence[str]) -> bool:
        return _mixes_species(self.codes, by)

    def group(self, by: Sequence[str]) -> Grouping:
        """Gather the cells by some of `names`."""
        split = self._splits_species(by)
        by = [*by, "species"] if split else by
        (codes, code), (strata, stratum) = (
            combinations(table, [name for name in by if name in table])
            for table in (self.codes, self.strata)
        )
        keys, place = combinations(codes.merge(strata, how="cross"), by)
        member = place[code[:, None] * len(strata) + stratum].ravel()
        divisor = np.empty(len(keys))
        divisor[place] = np.repeat(sum_by(self.released, code, len(codes)), len(strata))
        n = sum_by(self.recovered, member, len(keys))
        notes = tuple(
            Note.warning(
                UNMODELLED,
                f"The formula has no term for {name!r}, so the differences between its levels say "
                f"nothing about it. Add {name!r} to the formula.",
            )
            for name in by
            if name in self.unmodelled
        )
        for note in notes:
            warnings.warn(note, FishtallyWarning, stacklevel=4)
        if split:
            notes += (Note.routine("split-rows", "The rows are also split by species."),)
        return Grouping(keys=keys, member=member, n=n, divisor=divisor, notes=notes)

    def pseudo_count(self, estimate: Any, grouping: Grouping) -> PseudoCount:
        """Give the rate that one tag would stand for. Tags come `dispersion` at a time."""
        typical, fish = typical_catch(estimate.survey), 1 / np.asarray(grouping.divisor)
        each = ratio(
            grouping.add(typical), grouping.add(typical * estimate.survey.fraction), np.nan
        )
        # A direct expansion rests on a row's own tags, and no tag makes any part of a rate certain.
        modelled = estimate.options.get("formula") is not None
        return PseudoCount(
            weight=each * _dispersion(estimate) * fish,
            fish=fish * modelled,
            modelled=modelled,
            ceiling=1.0,
            in_hand=grouping.n * fish,
        )


def _mixes_species(codes: pd.DataFrame, by: Sequence[str]) -> bool:
    labels = [name for name in by if name in codes]
    return "species" in codes and bool(varies(codes, "species", labels).any())


def _dispersion(estimate: Any) -> float:
    """Give the variance of a small count over its mean."""
    if estimate.options.get("likelihood") != "quasi-poisson":
        return 1.0
    if "fit" in estimate.tables:
        return float(np.fmax(estimate.tables["fit"]["dispersion"].iloc[0], 1.0))
    return 1 + float(np.mean(estimate.trace_groups["posterior"].get("excess_dispersion", 0.0)))


def typical_catch(survey: RecoverySurvey) -> Floats:
    """Give each cell the rate of all codes together; a stratum with no tags, next to nothing."""
    shape = (len(survey.codes), len(survey.strata))
    tags, exposure = (x.reshape(shape).sum(axis=0) for x in (survey.recovered, survey.exposure))
    rate = np.where(tags > 0, tags / exposure, 1e-9 * tags.sum() / exposure.sum())
    return survey.released * np.tile(rate, shape[0])


def unknown_note(point: Floats) -> tuple[str, ...]:
    """Count the rows that a formula leaves undetermined."""
    unknown = int(np.isnan(point).sum())
    note = Note.warning(
        "undetermined",
        f"{counted(unknown, 'row')} cannot be estimated: this formula says nothing about some "
        "codes in strata where they were not observed. Use a simpler one, or method hierarchical.",
    )
    return (note,) * bool(unknown)


@dataclass(frozen=True, kw_only=True)
class CoefficientDraws:
    """Draws of the coefficients. A cell's catch is `scale` times exp(linear predictor).

    `scale` is 0 for a cell that is fitted as zero, and NaN for one that cannot be estimated.
    """

    coefficients: Floats
    matrix: ModelMatrix
    scale: Floats
    point: Floats | None = None

    def tally(self, grouping: Grouping) -> Tally:
        """Sum the cells into groups, draw by draw."""
        limits.check_draws(len(self.coefficients), len(grouping))
        draws = np.empty((len(self.coefficients), len(grouping)))
        for rows in batches(len(draws), len(self.scale)):
            predictor = np.where(self.scale > 0, self.matrix.predict(self.coefficients[rows]), 0)
            draws[rows] = grouping.add(self.scale * np.exp(predictor))
        point = None if self.point is None else grouping.add(self.point)
        return Tally(point=point, draws=draws, notes=unknown_note(draws[0]))

"""The samples that give a stratum's composition: crossed, pooled or nested."""

from dataclasses import dataclass

import numpy as np

from fishtally._arrays import Flags, Floats, ratio
from fishtally._notes import Note
from fishtally.errors import InputError, counted
from fishtally.estimands.escapement.choices import require_fish
from fishtally.estimands.escapement.layout import Run, Selection
from fishtally.surveys.escapement import EscapementSurvey
from fishtally.surveys.escapement.series import run_names


def proportions(counts: Floats) -> Floats:
    """Turn counts into shares along the last axis. An empty sample gives zeros."""
    return ratio(counts, counts.sum(axis=-1, keepdims=True), 0.0)


def abundance(run: Run) -> Floats:
    """W = C p, as strata by origins (equation 1)."""
    return run.count[:, None] * proportions(run.trapped)


def examined(grouping: Selection, pooled: bool, fewest: int) -> Floats:
    """r: each stratum's fish by group, or one row of the season's if they are `pooled`."""
    run, traits = grouping.run, grouping.traits
    counts = run.examined(traits)
    if not pooled:
        require_fish(run, traits, fewest)
        return counts
    if round(counts.sum()) < fewest:
        raise InputError(
            f"Too few fish have {' and '.join(traits)} known, even over the whole season. "
            "Group by fewer traits."
        )
    return counts.sum(axis=0, keepdims=True)


@dataclass(frozen=True)
class Nesting:
    """SCOBI's samples for two factors: the primary one, and the others within each of its levels.

    Attributes
    ----------
    first : array
        Strata by primary levels: every fish that has the primary trait.
    second : array
        Strata by primary levels by the other traits' combinations.
    season : array
        The season's fish by those combinations, which stand in where `second` has none.
    order : array
        Puts primary-by-other cells in the order of the grouping's kinds.
    """

    first: Floats
    second: Floats
    season: Floats
    order: np.ndarray

    @classmethod
    def of(cls, grouping: Selection, fewest: int) -> "Nesting":
        """Nest the other traits in the one that was named first."""
        run, primary = grouping.run, grouping.primary
        if run.confused(grouping.traits):
            raise InputError(
                "A confusion matrix needs crossed traits. Leave out the option nested."
            )
        require_fish(run, [primary], fewest)
        traits = [primary, *(trait for trait in grouping.traits if trait != primary)]
        first = run.examined([primary])
        second = run.examined(traits).reshape(*first.shape, -1)
        examined(grouping, True, fewest)
        cells = np.arange(second[0].size).reshape(run.shape(traits))
        order = np.moveaxis(cells, 0, grouping.traits.index(primary)).ravel()
        return cls(first, second, second.sum(axis=(0, 1)), order)

    @property
    def borrowed(self) -> Flags:
        """Flag the levels that a stratum has, but with no fish that has the other traits."""
        return (self.first > 0) & ~self.second.any(axis=2)

    @property
    def within(self) -> Floats:
        """The shares within each stratum and primary level."""
        return proportions(np.where(self.borrowed[..., None], self.season, self.second))

    def kinds(self, cells: Floats) -> Floats:
        """Flatten the last two axes, primary by other, into the grouping's kinds."""
        return cells.reshape(*cells.shape[:-2], -1)[..., self.order]

    def notes(self, grouping: Selection) -> tuple[str, ...]:
        """Say what was nested in what, and where the sample was too thin for it."""
        text = f"The other traits were estimated within each level of {grouping.primary}."
        notes, sampled = [Note.routine("nested", text)], self.first.sum()
        if cases := self.borrowed.sum():
            text = (
                f"In {counted(cases, 'case')}, a stratum's fish of one {grouping.primary} all lack "
                "the other traits, and were given the season's shares."
            )
            share = float(self.first[self.borrowed].sum() / sampled)
            notes.append(Note.at_stake("borrowed-shares", text, share))
        if (lone := np.round(self.second.sum(axis=2)) == 1).any():
            text = (
                f"In {counted(lone.sum(), 'case')}, those shares rest on one fish and show no "
                "variance, so the intervals are somewhat narrow. Crossed traits have no such fault."
            )
            share = float(self.first[lone].sum() / sampled)
            notes.append(Note.at_stake("lone-fish", text, share))
        return tuple(notes)


def check_choices(survey: EscapementSurvey, pooled: bool, nested: bool) -> None:
    """Refuse options that exclude each other."""
    if (pooled or nested) and survey.weeks is not None:
        raise InputError(
            "With counting effort, night passage, fallback, tag rates or stock draws, traits are "
            "crossed within each stratum. Leave out the options pooled and nested."
        )
    if (pooled or nested) and (
        survey.mean or len(set(run_names(survey.counts, survey.series))) > 1
    ):
        raise InputError(
            "The options pooled and nested are for the fish of one run, and not for a series or a "
            "mean. Choose a run with --where; or, with dates, pool each with --stratum-days 366."
        )
    if pooled and nested:
        raise InputError("The nested estimate is stratified. Choose pooled or nested, not both.")


def pooling_notes(grouping: Selection, pooled: bool) -> tuple[str, ...]:
    """Give the caution that goes with a pooled composition."""
    caution = (
        "The composition is pooled over the season, which is biased unless the sampling rate or "
        "the composition is constant through the run."
    )
    return (Note.warning("pooled", caution),) if pooled and grouping.traits else ()

"""The harvest survey."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from fishtally._arrays import Flags, Floats, Ints, ratio, sum_by
from fishtally._notes import Note
from fishtally.errors import InputError, counted, listing
from fishtally.surveys.checker import Checker
from fishtally.surveys.harvest import columns, exclusions, tagged_fractions
from fishtally.surveys.harvest.columns import COHORTS, RECOVERIES, STRATA
from fishtally.surveys.harvest.exclusions import UNDECODED, UNSAMPLED
from fishtally.surveys.labels import refuse_shared
from fishtally.surveys.survey import Survey, left_out_rows


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class HarvestSurvey(Survey):
    """Tags recovered from sampled catches.

    Any further column of a table is a label to group by. The tables are kept sorted by name,
    with their optional columns filled in.

    Parameters
    ----------
    strata : DataFrame
        ``stratum, catch, sampled`` (N, n). Optionally ``catch_cv``; ``marked, heads`` (a, a');
        ``tags, decoded`` (t, t'); ``detection`` (``visual`` or ``electronic``).
    cohorts : DataFrame
        ``cohort, tagged_fraction`` (theta). Optionally ``visible_fraction`` (theta under visual
        detection); ``inspected`` (s) or ``expansion_cv`` (the CV of 1/theta); ``released``;
        ``selective_fraction`` (theta among clipped fish), for strata whose ``selective`` is S.
    recoveries : DataFrame
        ``stratum, cohort``, and ``recovered`` (m) unless each row is one tag. ``detection``
        overrides the stratum's, and a ``recorded_clip`` of ``unclipped`` its selectivity.
    strict : bool
        Whether to refuse a stratum with more tags than its own counts allow. Agencies' tables
        are often revised apart, so their reader turns this into a note.
    known_catches : bool
        False if only each catch's ratio to its sample is real, and only for strata with tags.
    """

    design: ClassVar[str] = "harvest"

    strata: pd.DataFrame
    cohorts: pd.DataFrame
    recoveries: pd.DataFrame
    strict: bool = True
    known_catches: bool = True

    def __post_init__(self) -> None:
        checks = (
            Checker(self.strata, STRATA),
            Checker(self.cohorts, COHORTS),
            Checker(self.recoveries, RECOVERIES, may_be_empty=True),
        )
        strata, cohorts = columns.read_strata(checks[0], checks[1]), columns.read_cohorts(checks[1])
        tags = columns.read_recoveries(checks[2], strata, cohorts)
        Checker.finish(*checks)
        labels = tags.columns.drop(list(RECOVERIES.roles), errors="ignore")
        refuse_shared("strata, cohorts and recoveries", strata, cohorts, labels)
        strata = _reconcile(checks[0], strata, tags, self.strict)
        _refuse_undetectable(checks[2], cohorts, tags)
        Checker.finish(*checks)
        usable, left_out = _usable_strata(checks[0], strata)
        self._settle(
            [note for check in checks for note in check.notes],
            strata=strata[usable].sort_values("stratum", ignore_index=True),
            cohorts=cohorts.sort_values("cohort", ignore_index=True),
            recoveries=_one_row_per_kind(tags, strata, cohorts),
            left_out=pd.concat([self.left_out, left_out], ignore_index=True),
        )

    @property
    def labels(self) -> list[str]:
        """The columns that results can be grouped by."""
        names = [*self.cohorts, *self.strata, *self.recoveries]
        roles = {*STRATA.roles, *COHORTS.roles, *RECOVERIES.roles}
        return ["cohort", "stratum", "detection", *(name for name in names if name not in roles)]

    @property
    def sample_size(self) -> float:
        """The tags that the estimate rests on."""
        return float(self.recovered.sum())

    def _counts(self) -> list[Floats]:
        return [self.recovered, self.strata[["catch", "sampled"]].to_numpy(float)]

    def describe(self) -> str:
        """Say in one line what the survey holds."""
        catch = f"a catch of {self.strata['catch'].sum():,.0f}"
        return (
            f"{counted(self.recovered.sum(), 'tag')} from {counted(len(self.cohorts), 'cohort')} "
            f"in {counted(len(self.strata), 'sampled stratum', 'sampled strata')}, "
            f"with {catch if self.known_catches else 'expansions from the agencies'}"
        )

    def all_notes(self) -> list[Note]:
        """Give the notes together with those on the rows that were left out."""
        return exclusions.with_small_losses_merged(super().all_notes())

    def _share_left_out(self, rows: pd.DataFrame) -> float:
        catch = self.strata["catch"].sum()
        return exclusions.share_left_out(rows, self.sample_size, len(self.strata), catch)

    @cached_property
    def fractions(self) -> Floats:
        """Theta for each regime and cohort.

        The regimes are electronic and visual detection, and then, if any cohort has a
        ``selective_fraction``, the same two where only clipped fish are kept.
        """
        usual = self.cohorts[["tagged_fraction", "visible_fraction"]].to_numpy(float).T
        if "selective_fraction" not in self.cohorts:
            return usual
        clipped = self.cohorts["selective_fraction"].to_numpy(float)
        return np.vstack([usual, np.where((clipped > 0) & (usual > 0), clipped, usual)])

    @cached_property
    def regime(self) -> Ints:
        """For each stratum, its row of `fractions`."""
        return (self.strata["detection"] == "visual").to_numpy(int) + 2 * self._selective

    @property
    def _selective(self) -> Flags:
        if "selective_fraction" not in self.cohorts:
            return np.zeros(len(self.strata), bool)
        return (self.strata["selective"].str.upper() == "S").to_numpy(bool)

    @cached_property
    def cell_stratum(self) -> Ints:
        """i: for each row of `recoveries`, its row of `strata`."""
        return pd.Index(self.strata["stratum"]).get_indexer(self.recoveries["stratum"])

    @cached_property
    def cell_cohort(self) -> Ints:
        """j: for each row of `recoveries`, its row of `cohorts`."""
        return pd.Index(self.cohorts["cohort"]).get_indexer(self.recoveries["cohort"])

    @cached_property
    def recovered(self) -> Floats:
        """m: the tags decoded, for each row of `recoveries`."""
        return self.recoveries["recovered"].to_numpy(float)

    @cached_property
    def cell_fraction(self) -> Floats:
        """theta: the share of the cohort that sampling could find, for each row of `recoveries`."""
        tags, selective = self.recoveries, self._selective[self.cell_stratum]
        if "recorded_clip" in tags:
            selective &= (tags["recorded_clip"] != "unclipped").to_numpy()
        regime = (tags["detection"] == "visual").to_numpy(int) + 2 * selective
        return self.fractions[regime, self.cell_cohort]

    @cached_property
    def sampled_share(self) -> Floats:
        """The sampled share of the catch, phi = n/N, for each stratum."""
        return self._share("sampled", "catch")

    @cached_property
    def head_share(self) -> Floats:
        """a'/a: the share of marked fish whose heads reached the laboratory, for each stratum."""
        return self._share("heads", "marked")

    @cached_property
    def decoded_share(self) -> Floats:
        """t'/t: the share of tags that were decoded, for each stratum."""
        return self._share("decoded", "tags")

    @cached_property
    def recovery_chance(self) -> Floats:
        """The chance that a tag in the catch is decoded, lambda phi, for each stratum."""
        return self.sampled_share * self.head_share * self.decoded_share

    @cached_property
    def detection_chance(self) -> Floats:
        """The chance that a harvested fish yields a tag, q = lambda phi theta, for each cell."""
        return self.recovery_chance[self.cell_stratum] * self.cell_fraction

    @cached_property
    def other_marked(self) -> tuple[Ints, Ints]:
        """Each catch's fish with other cohorts' tags, and its marked fish with no tag (Table 4)."""
        decoded, tags, heads = self.strata[["decoded", "tags", "heads"]].to_numpy().T
        found = sum_by(self.recovered, self.cell_stratum, len(self.strata))
        others = np.maximum(decoded - found, 0) / self.recovery_chance
        untagged = np.maximum(heads - tags, 0) / self.head_share / self.sampled_share
        return np.round(others).astype(np.int64), np.round(untagged).astype(np.int64)

    @cached_property
    def expansion_cv(self) -> Floats:
        """The CV of 1/theta for each cohort: as given, or implied by the fish inspected."""
        cv = self.cohorts["expansion_cv"].to_numpy(float, copy=True)
        fraction, inspected = self.cohorts[["tagged_fraction", "inspected"]].to_numpy(float).T
        for row in np.flatnonzero(inspected > 0):
            cv[row] = tagged_fractions.expansion_cv(fraction[row], int(inspected[row]))
        return cv

    def _share(self, part: str, whole: str) -> Floats:
        return ratio(self.strata[part].to_numpy(), self.strata[whole].to_numpy(), 1.0)


def undecodable(strata: Any) -> Flags:
    """Flag the strata in which no tag could have been decoded: those with lambda phi = 0."""
    names = ("sampled", "marked", "heads", "tags", "decoded")
    n, a, heads, t, decoded = (np.asarray(strata[name]) for name in names)
    return (n == 0) | ((heads == 0) & (a > 0)) | ((decoded == 0) & (t > 0))


def _reconcile(
    check: Checker, strata: pd.DataFrame, tags: pd.DataFrame, strict: bool
) -> pd.DataFrame:
    """Fill in absent counts as if nothing was lost, and hold the counts against the tags."""
    found = sum_by(tags["recovered"].to_numpy(), tags["stratum"].to_numpy(), len(strata))
    n, a, heads, t, decoded = strata[["sampled", "marked", "heads", "tags", "decoded"]].to_numpy().T
    problem = "has recoveries, but no sample, no heads or no decoded tags. Correct its counts."
    check.refuse((found > 0) & undecodable(strata), "stratum", problem)
    conflicts = [
        (found > decoded, "decoded", "is fewer than the stratum's tags in the recoveries table"),
        (np.fmax(t, found) > heads, "heads", "is fewer than the stratum's tags"),
        (np.fmax(np.fmax(a, t), found) > n, "sampled", "is fewer than its marked fish or tags"),
    ]
    for rows, column, problem in conflicts if strict else ():
        check.refuse(rows, column, f"{problem}. Correct one of them.")
    odd = np.any([rows for rows, _, _ in conflicts], axis=0)
    if odd.any() and not strict:
        text = (
            f"The catch counts allow fewer tags than were recovered in "
            f"{counted(odd.sum(), 'stratum', 'strata')} ({listing(strata['stratum'][odd], 3)}). "
            "The tags were used, with the loss rates that the counts give."
        )
        share = float(found[odd].sum()) / max(float(found.sum()), 1)
        check.notes.append(Note.at_stake("counts-conflict", text, share))
    t, decoded = (np.where(np.isnan(count), found, count) for count in (t, decoded))
    a, heads = (np.where(np.isnan(count), t, count) for count in (a, heads))
    return strata.assign(marked=a, heads=heads, tags=t, decoded=decoded)


def _refuse_undetectable(check: Checker, cohorts: pd.DataFrame, tags: pd.DataFrame) -> None:
    tagged, visible = cohorts[["tagged_fraction", "visible_fraction"]].to_numpy(float).T
    fraction = np.where(
        tags["detection"] == "visual", visible[tags["cohort"]], tagged[tags["cohort"]]
    )
    check.refuse(
        (fraction < 1e-12) & (tags["recovered"].to_numpy() > 0),
        "cohort",
        "has a 'visible_fraction' of 0, yet was recovered by visual sampling. Correct one.",
    )


def _usable_strata(check: Checker, strata: pd.DataFrame) -> tuple[Flags, pd.DataFrame]:
    """Set aside the strata in which no tag could have been decoded."""
    unusable = undecodable(strata)
    if unusable.all():
        raise InputError(f"{check.source}: no stratum has a usable sample. Check 'sampled'.")
    names, catch, n = (strata[key].to_numpy()[unusable] for key in ("stratum", "catch", "sampled"))
    reasons = np.where(n == 0, UNSAMPLED, UNDECODED)
    rows = check.rows[unusable]
    return ~unusable, left_out_rows("strata", rows, names, reasons, catch, matters=catch > 0)


def _one_row_per_kind(
    tags: pd.DataFrame, strata: pd.DataFrame, cohorts: pd.DataFrame
) -> pd.DataFrame:
    """Reduce the tags to one row per non-empty cell, in an order that the input cannot affect."""
    tags = tags[tags["recovered"] > 0]
    names = {"stratum": strata["stratum"], "cohort": cohorts["cohort"]}
    named = tags.assign(**{key: names[key].array.take(tags[key].to_numpy()) for key in names})
    keys = [column for column in tags.columns if column != "recovered"]
    return named.groupby(keys, as_index=False)["recovered"].sum()[list(tags.columns)]

"""The escapement survey."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from fishtally._arrays import sum_by
from fishtally.errors import InputError, counted, fold, listing
from fishtally.surveys.checker import Checker
from fishtally.surveys.escapement import columns
from fishtally.surveys.escapement.columns import CONFUSION, COUNTS, FISH
from fishtally.surveys.escapement.strata import merge_strata
from fishtally.surveys.labels import refuse_shared
from fishtally.surveys.survey import Survey, left_out_rows

NO_ORIGIN = "the origin is not known, so the fish is not part of the trap sample"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EscapementSurvey(Survey):
    """Fish counted at a dam, and a trapped sample of them.

    The tables are kept with their strata merged, and with one row for each kind of fish.

    Parameters
    ----------
    counts : DataFrame
        ``stratum, count`` (C), in the order of the run. Optionally ``count_cv``, where the count
        is an estimate, and ``collapse``, the stratum that a row is merged into. Any further
        column is a label.
    fish : DataFrame
        ``stratum, origin`` for every trapped fish, and ``fish`` where a row stands for several.
        Any further column is a trait, blank where it is not known. Columns such as ``stock:A``
        and ``stock:B`` hold a fish's probabilities of belonging to each level.
    confusion : DataFrame, optional
        ``trait, actual, assigned, probability``: how often fish of each actual level are
        assigned to each level.
    origin_header : str, optional
        Another name by which results can be grouped by origin, such as SCOBI's ``Rear``.
    """

    design: ClassVar[str] = "escapement"

    counts: pd.DataFrame
    fish: pd.DataFrame
    confusion: pd.DataFrame | None = None
    origin_header: str = "origin"

    def __post_init__(self) -> None:
        checks = [Checker(self.counts, COUNTS), Checker(self.fish, FISH)]
        counts = columns.read_counts(checks[0])
        fish = columns.read_fish(checks[1], counts["stratum"].tolist())
        Checker.finish(*checks)
        notes = [note for check in checks for note in check.notes]
        if "collapse" in counts:
            into = counts.pop("collapse")
            counts, member = merge_strata(counts, into)
            fish["stratum"] = member[fish["stratum"]]
            if len(counts) < len(into):
                merged = counted(len(counts), "stratum", "strata")
                notes.append(f"Collapsed the {len(into):,} rows of counts into {merged}.")
        unknown = fish[fish["origin"] == ""].groupby(level=0)["fish"].sum()
        rows = checks[1].rows[unknown.index.to_numpy(int)]
        left_out = left_out_rows("fish", rows, "", NO_ORIGIN, unknown.to_numpy())
        fish = fish[fish["origin"] != ""]
        _refuse_conflicts(counts, fish)
        coded = {name: columns.categories(fish[name]) for name in ["origin", *fish.columns[3:]]}
        stratum = pd.Categorical.from_codes(fish["stratum"], counts["stratum"].tolist())
        self._settle(
            notes,
            counts=counts,
            fish=columns.one_row_per_kind(fish.assign(stratum=stratum, **coded)),
            left_out=pd.concat([self.left_out, left_out], ignore_index=True),
        )
        if self.confusion is not None:
            check = Checker(self.confusion, CONFUSION)
            self._settle(check.notes, confusion=columns.read_confusion(check, self.traits))

    @property
    def default_method(self) -> str:
        """The method that the paper recommends."""
        return "bootstrap"

    @property
    def traits(self) -> list[str]:
        """What was recorded about the trapped fish, besides their origin."""
        return list(self.fish.columns[3:])

    @property
    def labels(self) -> list[str]:
        """The columns that results can be grouped by."""
        names = ["origin", "stratum", *self.counts.columns[3:], *self.traits]
        known = fold(self.origin_header) in map(fold, names)
        return names if known else [*names, self.origin_header]

    def describe(self) -> str:
        """Say in one line what the survey holds."""
        return (
            f"{self.fish['fish'].sum():,.0f} trapped fish of {self.counts['count'].sum():,.0f} "
            f"counted in {counted(len(self.counts), 'stratum', 'strata')}"
        )

    def collapse(self, into: Mapping[str, str]) -> Self:
        """Merge strata, given the new name of each. Those that are not named stay as they are."""
        into = {str(old): str(new) for old, new in into.items()}
        strata = self.counts["stratum"].tolist()
        if unknown := [name for name in into if name not in strata]:
            raise InputError(
                f"There is no stratum {unknown[0]!r} to merge. The strata are: {listing(strata)}."
            )
        counts, member = merge_strata(self.counts, [into.get(name, name) for name in strata])
        places = member[self.fish["stratum"].cat.codes]
        stratum = pd.Categorical.from_codes(places, counts["stratum"].tolist())
        merged = self._with(
            counts=counts, fish=columns.one_row_per_kind(self.fish.assign(stratum=stratum))
        )
        vars(merged).update(notes=self.notes, left_out=self.left_out)
        return merged

    def fingerprint(self) -> str:
        """Hash the observations, so that a result can be tied to its input."""
        # Codes hash far faster than the text of a trap database's twenty columns.
        digest = hashlib.sha256(Survey.fingerprint(self._with(fish=self.fish[["fish"]])).encode())
        for name in self.fish.columns.drop("fish"):
            coded = self.fish[name].array
            digest.update(repr((name, coded.categories.tolist())).encode())
            digest.update(coded.codes.astype("<i4").tobytes())
        return digest.hexdigest()


def _refuse_conflicts(counts: pd.DataFrame, fish: pd.DataFrame) -> None:
    if not fish["fish"].sum():
        raise InputError("No trapped fish has an origin. Fill in the fish table's 'origin'.")
    refuse_shared("counts and fish", counts.columns[3:], fish.columns[1:])
    trapped = sum_by(fish["fish"].to_numpy(), fish["stratum"].to_numpy(), len(counts))
    if len(over := np.flatnonzero(trapped > counts["count"].to_numpy() + 1e-6)):
        cases = (
            f"{counts['stratum'][s]} ({trapped[s]:,.0f} of {counts['count'][s]:,.0f})" for s in over
        )
        raise InputError(
            f"More fish were trapped than counted in stratum {listing(cases)}. Correct the count, "
            "or merge the stratum with a neighbour in the 'collapse' column."
        )

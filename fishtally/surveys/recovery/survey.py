"""The recovery survey, and the checks on its table."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Floats, ratio
from fishtally._notes import Note
from fishtally.errors import InputError, counted, listing
from fishtally.surveys.checker import Checker
from fishtally.surveys.harvest import exclusions
from fishtally.surveys.labels import BLANK
from fishtally.surveys.recovery import strata
from fishtally.surveys.recovery.strata import COUNTS
from fishtally.surveys.schema import Schema
from fishtally.surveys.survey import Survey, left_out_rows

RECOVERIES = Schema(
    "recoveries",
    ("code", "released", "recovered"),
    ("sampling_fraction", "expansion", "group", "stratum"),
)
_UNSAMPLED = "the catch was not sampled"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RecoverySurvey(Survey):
    """Tags counted by tag code and catch stratum.

    Parameters
    ----------
    recoveries : DataFrame
        ``code, released, recovered`` (i, R, n), and ``sampling_fraction`` (f) or ``expansion``
        (1/f). Every other column is a factor: of the release, such as ``group``, or of the catch,
        such as ``area`` and ``week``. Without ``group``, each code is its own.
    catch_factors : sequence of str, optional
        The factors whose combinations are the strata. By default, those that are needed to tell a
        code's rows apart.
    fill_zeros : bool
        Take a sampled stratum with no row for a code as a zero. Otherwise it is unobserved.
    """

    design: ClassVar[str] = "recovery"

    recoveries: pd.DataFrame
    catch_factors: Sequence[str] | None = None
    fill_zeros: bool = True

    def __post_init__(self) -> None:
        check = Checker(self.recoveries, RECOVERIES)
        table = _read(check)
        table, factors = _with_strata(check, table, self.catch_factors)
        _check_structure(check, table, factors)
        unsampled = (table["sampling_fraction"] == 0).to_numpy()
        ids = table["code"][unsampled].to_numpy()
        left_out = left_out_rows("recoveries", check.rows[unsampled], ids, _UNSAMPLED)
        if not table["recovered"].sum():
            raise InputError(f"{check.source} has no tags at all. Check the column 'recovered'.")
        if self.fill_zeros:
            table = strata.with_zeros(table, factors, check.source)
        if filled := len(table) - len(check):
            zeros = counted(filled, "zero")
            text = f"Filled in {zeros}, for codes with no row in a sampled stratum."
            check.notes.append(Note.routine("zeros-filled", text))
        table = _one_species_per_group(check, table[table["sampling_fraction"] > 0], factors)
        self._settle(
            check.notes,
            recoveries=table.sort_values(["code", "stratum"], ignore_index=True),
            catch_factors=tuple(factors),
            left_out=pd.concat([self.left_out, left_out], ignore_index=True),
        )

    @property
    def labels(self) -> list[str]:
        """The columns that results can be grouped by."""
        return [name for name in self.recoveries.columns if name not in COUNTS]

    @property
    def sample_size(self) -> float:
        """The tags that the estimate rests on."""
        return float(self.recovered.sum())

    def _counts(self) -> list[Floats]:
        return [self.recovered, self.released]

    def describe(self) -> str:
        """Say in one line what the survey holds."""
        return (
            f"{counted(self.recovered.sum(), 'tag')} of {counted(len(self.codes), 'code')} in "
            f"{counted(self.codes['group'].nunique(), 'group')}, from "
            f"{counted(len(self.strata), 'stratum', 'strata')}"
        )

    def all_notes(self) -> list[Note]:
        """Give the notes together with those on the rows that were left out."""
        return exclusions.with_small_losses_merged(super().all_notes())

    def _share_left_out(self, rows: pd.DataFrame) -> float:
        if (rows["reason"] == _UNSAMPLED).all():
            return len(rows) / (len(rows) + len(self.recoveries))
        return exclusions.share_left_out(rows, self.sample_size, len(self.strata))

    @cached_property
    def codes(self) -> pd.DataFrame:
        """One row per tag code: its factors and ``released``."""
        columns = [name for name in self.labels if name not in (self.catch_factors or ())]
        first = ~self.recoveries["code"].duplicated()
        return self.recoveries.loc[first, [*columns, "released"]].reset_index(drop=True)

    @cached_property
    def strata(self) -> pd.DataFrame:
        """One row per stratum: its factors."""
        first = ~self.recoveries["stratum"].duplicated()
        table = self.recoveries.loc[first, list(self.catch_factors or ())]
        return table.sort_values("stratum", ignore_index=True)

    @cached_property
    def cell(self) -> Any:
        """For each row, its place among the cells, which run through the strata code by code."""
        code = pd.Index(self.codes["code"]).get_indexer(self.recoveries["code"])
        stratum = pd.Index(self.strata["stratum"]).get_indexer(self.recoveries["stratum"])
        return code * len(self.strata) + stratum

    @cached_property
    def recovered(self) -> Floats:
        """The tags, n, for every cell."""
        return self._by_cell("recovered")

    @cached_property
    def fraction(self) -> Floats:
        """The sampling fraction, f, for every cell; 0 where it was not observed."""
        return self._by_cell("sampling_fraction")

    @cached_property
    def released(self) -> Floats:
        """The fish released, R, for every cell."""
        return np.repeat(self.codes["released"].to_numpy(float), len(self.strata))

    @cached_property
    def exposure(self) -> Floats:
        """The tags expected at a recovery rate of 1, R f, for every cell."""
        return self.released * self.fraction

    def _by_cell(self, column: str) -> Floats:
        values = np.zeros(len(self.codes) * len(self.strata))
        values[self.cell] = self.recoveries[column].to_numpy()
        return values


def _read(check: Checker) -> pd.DataFrame:
    recovered, released = check.count("recovered"), check.count("released", whole=False)
    code = check.name("code")
    check.refuse(released < 1, "released", "is less than one fish. Enter the tagged fish released.")
    check.refuse(recovered > released, "recovered", "is more than were released. Correct one.")
    table = {"code": code, "group": check.label("group") if "group" in check else code}
    table |= {"stratum": check.label("stratum")} if "stratum" in check else {}
    table |= check.other_labels()
    fraction = _read_fraction(check)
    problem = "tags come from a catch that was not sampled. Correct the sampling fraction."
    check.refuse((fraction < 1e-12) & (recovered > 0), "recovered", problem)
    check.finish()
    fraction = np.where(fraction < 1e-12, 0.0, fraction)
    return pd.DataFrame(table | dict(zip(COUNTS, (released, fraction, recovered), strict=True)))


def _read_fraction(check: Checker) -> Floats:
    if "expansion" not in check:
        if "sampling_fraction" not in check:
            raise InputError(
                f"{check.source} has neither 'sampling_fraction' nor 'expansion'. Add one, or pass "
                "--column sampling_fraction=HEADER."
            )
        return check.fraction("sampling_fraction")
    expansion = check.number("expansion")
    problem = "is below 1. It is the catch over the sample; is this a 'sampling_fraction'?"
    check.refuse(expansion < 1, "expansion", problem)
    if "sampling_fraction" not in check:
        return ratio(np.ones(len(check)), expansion, 0.0)
    fraction = check.fraction("sampling_fraction")
    problem = "is not 1 over 'sampling_fraction'. Keep only the column that is right."
    check.refuse(np.abs(fraction * expansion - 1) > 0.02, "expansion", problem)
    return fraction


def _with_strata(
    check: Checker, table: pd.DataFrame, given: Sequence[str] | None
) -> tuple[pd.DataFrame, list[str]]:
    """Name each row's stratum, and list the columns that describe strata."""
    if given is not None:
        making, labelling = strata.named_factors(table, given), list[str]()
    else:
        making, labelling, stray = strata.inferred_factors(table)
        for name in making:
            problem = "leaves the row's stratum unknown. Fill it in, or remove the row."
            blank = (table[name] == BLANK).to_numpy()
            check.refuse(blank & ~blank.all(), name, problem)
        made_of = " and ".join(making)
        text = f"A stratum is one {made_of}." if making else "All rows are one stratum."
        check.notes.append(Note.routine("strata", text))
        if stray:
            text = (
                f"Passed over what describes neither codes nor strata: {listing(stray)}. If it "
                "should divide the strata, name it among the catch factors."
            )
            check.notes.append(Note.routine("unused-column", text))
            table = table.drop(columns=stray)
    table = table.assign(stratum=strata.names(table, making))
    return table, list(dict.fromkeys(["stratum", *making, *labelling]))


def _one_species_per_group(check: Checker, table: pd.DataFrame, factors: list[str]) -> pd.DataFrame:
    """Split the groups that hold several species, whose common rate would describe none."""
    if "species" not in table or "species" in factors:
        return table
    mixed = table.groupby("group")["species"].transform("nunique") > 1
    if not mixed.any():
        return table
    text = f"Split by species: group {listing(table['group'][mixed].unique())}."
    check.notes.append(Note.routine("split-rows", text))
    return table.assign(group=table["group"].mask(mixed, table["group"] + " / " + table["species"]))


def _check_structure(check: Checker, table: pd.DataFrame, factors: list[str]) -> None:
    for name in table.columns.difference(["stratum", "sampling_fraction", "recovered", *factors]):
        problem = "differs from an earlier row of the same code. Correct one, or rename a code."
        check.refuse(strata.varies(table, name, ["code"]), name, problem)
    problem = "has an earlier row in the same stratum. Add them up, or add what tells them apart."
    check.refuse(table.duplicated(["code", "stratum"]).to_numpy(), "code", problem)
    check.finish()
    cells = table["code"].nunique() * table["stratum"].nunique()
    limits.check_size(cells, limits.CELLS, "Codes times strata", "Choose fewer tag codes.")

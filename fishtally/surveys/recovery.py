"""Tags recovered from several releases in several catches (Cormack and Skalski 1992)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Floats, ratio
from fishtally.errors import InputError, counted, did_you_mean, fold
from fishtally.surveys.checker import Checker
from fishtally.surveys.schema import Schema
from fishtally.surveys.survey import Survey, left_out_rows

__all__ = ["RecoverySurvey"]

RECOVERIES = Schema(
    "recoveries",
    ("code", "released", "recovered"),
    ("sampling_fraction", "expansion", "group", "stratum"),
)
COUNTS = ["released", "sampling_fraction", "recovered"]

# These describe a catch, even in a table where each code happens to have only one of them.
_OF_CATCHES = {"stratum", "area", "week", "period", "month", "fishery", "gear"}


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
        The factors whose combinations are the strata. By default, those that vary within a code.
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
        factors = _catch_factors(table, self.catch_factors)
        table["stratum"] = _stratum_names(table, factors)
        _check_structure(check, table, factors)
        unsampled = (table["sampling_fraction"] == 0).to_numpy()
        ids = table["code"][unsampled].to_numpy()
        left_out = left_out_rows(
            "recoveries", check.rows[unsampled], ids, "the catch was not sampled"
        )
        table = table[~unsampled]
        if not table["recovered"].sum():
            raise InputError(f"{check.source} has no tags at all. Check the column 'recovered'.")
        notes = list(check.notes)
        if self.catch_factors is None:
            made_of = " and ".join(factors)
            notes.append(f"A stratum is one {made_of}." if factors else "All rows are one stratum.")
        factors = list(dict.fromkeys(["stratum", *factors]))
        if self.fill_zeros:
            table, filled = _filled(table, factors, check.source)
            notes += [
                f"Filled in {counted(filled, 'zero')}, for codes with no row in a sampled stratum."
            ] * bool(filled)
        self._settle(
            notes,
            recoveries=table.sort_values(["code", "stratum"], ignore_index=True),
            catch_factors=tuple(factors),
            left_out=pd.concat([self.left_out, left_out], ignore_index=True),
        )

    @property
    def labels(self) -> list[str]:
        """The columns that results can be grouped by."""
        return [name for name in self.recoveries.columns if name not in COUNTS]

    def describe(self) -> str:
        """Say in one line what the survey holds."""
        return (
            f"{counted(self.recovered.sum(), 'tag')} of {counted(len(self.codes), 'code')} in "
            f"{counted(self.codes['group'].nunique(), 'group')}, from "
            f"{counted(len(self.strata), 'stratum', 'strata')}"
        )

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
        """N for every cell."""
        return self._by_cell("recovered")

    @cached_property
    def fraction(self) -> Floats:
        """F for every cell; 0 where it was not observed."""
        return self._by_cell("sampling_fraction")

    @cached_property
    def released(self) -> Floats:
        """R for every cell."""
        return np.repeat(self.codes["released"].to_numpy(float), len(self.strata))

    def _by_cell(self, column: str) -> Floats:
        values = np.zeros(len(self.codes) * len(self.strata))
        values[self.cell] = self.recoveries[column].to_numpy()
        return values


def _read(check: Checker) -> pd.DataFrame:
    recovered, released = check.count("recovered"), check.count("released", whole=False)
    code = check.code("code")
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


def _varies(table: pd.DataFrame, column: str, within: str) -> Any:
    """Flag the rows whose `column` differs from that of the first row with the same `within`."""
    key, values = pd.factorize(table[within])[0], pd.factorize(table[column])[0]
    return values != values[np.unique(key, return_index=True)[1]][key]


def _catch_factors(table: pd.DataFrame, given: Sequence[str] | None) -> list[str]:
    factors = {fold(name): name for name in table if name not in ("code", "group", *COUNTS)}
    if given is None:
        return [
            name
            for key, name in factors.items()
            if key in _OF_CATCHES or _varies(table, name, "code").any()
        ]
    names = [given] if isinstance(given, str) else list(given)
    for name in names:
        if fold(name) not in (*factors, "stratum"):
            raise InputError(
                f"There is no factor {name!r}.{did_you_mean(name, factors.values())} "
                f"The factors are: {', '.join(factors.values())}."
            )
    return [name for key, name in factors.items() if key in ("stratum", *map(fold, names))]


def _stratum_names(table: pd.DataFrame, factors: list[str]) -> Any:
    """Keep the user's names if they settle every other factor, and otherwise join the factors."""
    if "stratum" in factors and not any(_varies(table, f, "stratum").any() for f in factors):
        return table["stratum"]
    parts = [table[name] for name in factors]
    return reduce(lambda joined, part: joined + " / " + part, parts) if parts else "all"


def _check_structure(check: Checker, table: pd.DataFrame, factors: list[str]) -> None:
    for name in table.columns.difference(["stratum", "sampling_fraction", "recovered", *factors]):
        problem = "differs from an earlier row of the same code. Correct one, or rename a code."
        check.refuse(_varies(table, name, "code"), name, problem)
    problem = "has an earlier row in the same stratum. Add them up, or add what tells them apart."
    check.refuse(table.duplicated(["code", "stratum"]).to_numpy(), "code", problem)
    check.finish()
    cells = table["code"].nunique() * table["stratum"].nunique()
    limits.check_size(cells, limits.CELLS, "Codes times strata", "Choose fewer tag codes.")


def _filled(table: pd.DataFrame, factors: list[str], source: str) -> tuple[pd.DataFrame, int]:
    """Give every code a row in every sampled stratum, and count the rows that were added."""
    missing = table["code"].nunique() * table["stratum"].nunique() - len(table)
    if not missing:
        return table, 0
    fractions = table.groupby("stratum")["sampling_fraction"].agg(["min", "max", "size"])
    unclear = (fractions["max"] > 1.001 * fractions["min"]) & (
        fractions["size"] < table["code"].nunique()
    )
    if unclear.any():
        raise InputError(
            f"{source}: stratum {unclear.idxmax()!r} lacks some codes, and its rows have different "
            "sampling fractions, so its zeros cannot be filled in. Add those rows, or add the "
            "factor that tells its catches apart."
        )
    of_catch = [*factors, "sampling_fraction"]
    codes = table.drop(columns=[*of_catch, "recovered"]).drop_duplicates("code")
    strata = table[of_catch].sort_values("sampling_fraction").drop_duplicates("stratum")
    zeros = codes.merge(strata, how="cross").assign(recovered=0.0)
    return pd.concat([table, zeros]).drop_duplicates(["code", "stratum"]), missing

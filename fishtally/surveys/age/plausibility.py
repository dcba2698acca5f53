"""Signs that a table of fish does not mean what it seems to."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from fishtally._arrays import Floats
from fishtally._notes import Note
from fishtally.errors import InputError, counted, fold, listing
from fishtally.surveys.checker import Checker
from fishtally.surveys.labels import BLANK

_TENFOLD = 5.0  # A ratio of lengths that is likelier to be mm against cm than growth.
_ABOVE_CLUSTER = re.compile(r"(ship|vessel|boat|year|cruise|survey|country|quarter)(id|name|code)?")


def about_units(measured: pd.DataFrame, aged: pd.DataFrame) -> Iterator[Note]:
    """Flag lengths that differ about tenfold, between the tables or between rows."""
    keyed = aged["length"].to_numpy()
    others = np.setdiff1d(measured["length"], keyed)
    every = measured["length"].to_numpy()
    if len(others) >= np.unique(every).size / 2 and others.min() > 0 and keyed.min() > 0:
        apart = others.min() > keyed.max() or others.max() < keyed.min()
        factor = np.exp(abs(np.log(others).mean() - np.log(np.unique(keyed)).mean()))
        if apart and factor > _TENFOLD:
            raise InputError(
                f"The aged fish have lengths of {keyed.min():g} to {keyed.max():g} and the others "
                f"of {others.min():g} to {others.max():g}, about tenfold apart, as mm and cm are. "
                "Convert them to one unit."
            )
    usual = aged.groupby("age")["length"].transform("median").to_numpy()
    odd = keyed[(keyed > _TENFOLD * usual) | (keyed * _TENFOLD < usual)]
    odd = np.union1d(odd, every[(every > 3 * keyed.max()) | (every * _TENFOLD < keyed.min())])
    if len(odd):
        yield Note.warning(
            "odd-lengths",
            f"Some lengths ({listing(map('{:g}'.format, odd))}) are far from those of the aged "
            "fish like them. Check for mm mixed with cm, and for codes that mean unknown.",
        )


def refuse_giants(check: Checker, fish: pd.DataFrame, lengths: pd.DataFrame) -> None:
    """Name the few aged fish that are far longer than any in the lengths table."""
    aged, largest = fish.dropna(subset="age"), lengths["length"].max()
    giants = aged[aged["length"] > largest * _TENFOLD]
    if 0 < giants["fish"].sum() < 0.1 * aged["fish"].sum():
        check.refuse(
            np.isin(np.arange(len(check)), giants.index),
            "length",
            f"is far above the longest fish that was measured, {largest:g}. Correct it, or pass "
            f"--missing length={giants['length'].max():g} --drop-incomplete.",
        )
        check.finish()


def refuse_mismatch(lengths: pd.DataFrame, measured: pd.DataFrame, aged: pd.DataFrame) -> None:
    """Refuse a separate lengths table that cannot be of the same fish as the aged ones."""
    if aged["fish"].sum() > measured["fish"].sum() * (1 + 1e-9):
        raise InputError(
            f"{aged['fish'].sum():,.0f} fish were aged, but only {measured['fish'].sum():,.0f} "
            "measured. If the lengths table has a column of counts, pass --column fish=HEADER; if "
            "it leaves the aged fish out, pass --lengths-exclude-aged."
        )
    if lengths.empty:
        return
    first, second = (
        np.quantile(table["length"], 0.5, weights=table["fish"], method="inverted_cdf")
        for table in (lengths, aged)
    )
    # Small fish are often many and seldom aged, so only the upper end can tell in that direction.
    if first > _TENFOLD * second or aged["length"].max() > _TENFOLD * lengths["length"].max():
        raise InputError(
            f"The median length is {first:g} in the lengths table and {second:g} among the aged "
            "fish, about tenfold apart, as mm and cm are. Convert them to one unit."
        )


def refuse_midpoints(listed: Floats, step: float) -> None:
    """Refuse a lengths table in classes whose lengths may be midpoints, not lower edges."""
    places = listed / step
    offset = places - np.floor(places + 1e-6)
    if np.ptp(offset) < 1e-6 < offset[0]:
        first = listed.min()
        raise InputError(
            f"The lengths table goes in steps of {step:g} from {first:g}, and the aged fish in "
            f"finer ones. Say where its classes start: --class-width {step:g}, with --class-start "
            f"{first:g} if its lengths are lower edges, or {max(first - step / 2, 0):g} if they "
            "are midpoints."
        )


def refuse_coded_ages(check: Checker, fish: pd.DataFrame, max_age: int | None) -> None:
    """Refuse old ages that look like codes for unknown, unless the user has vouched for them."""
    ages = np.unique(fish["age"].dropna())
    if max_age is None:
        younger = np.append(0, ages[:-1])
        leaps = (ages >= 50) & (ages > 2 * younger) & (younger > 0)
        odd = ages[np.cumsum(leaps | ((ages == 99) & (younger < 80))) > 0]
    else:
        odd = ages[ages > max_age]
    if len(odd):
        why = "is far above the other ages" if max_age is None else "is above --max-age"
        codes = ",".join(f"age={age:g}" for age in odd[:5])
        check.refuse(
            np.isin(np.arange(len(check)), fish.index[fish["age"].isin(odd)]),
            "age",
            f"{why}. If it means unknown, pass --missing {codes}; if fish are that old, pass "
            f"--max-age {odd[-1]:g}.",
        )
        check.finish()


def about_clusters(fish: pd.DataFrame, labels: list[str], each: list[str]) -> Iterator[Note]:
    """Refuse or flag names that more than one cluster seems to share."""
    for name in filter(lambda name: _ABOVE_CLUSTER.fullmatch(fold(name)), labels):
        known = fish[fish[name] != BLANK]
        if mixed := (known.groupby([*each, "stratum", "cluster"])[name].nunique() > 1).sum():
            raise InputError(
                f"There is more than one {name!r} in {counted(mixed, 'cluster')}. If haul numbers "
                f"repeat, pass --cluster-within {name} to tell them apart; if each is one "
                f"cluster, pass --ignore {name}."
            )
    if shared := (fish.groupby([*each, "cluster"])["stratum"].nunique() > 1).sum():
        yield Note.caution(
            "clusters-across-strata",
            f"{counted(shared, 'cluster name')} recur in several strata, and count as separate "
            "clusters. If they are the same hauls, trust each stratum's standard errors but not "
            "those of sums over strata.",
        )

"""Signs that a table of fish does not mean what it seems to."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from fishtally.errors import InputError, counted, fold, listing
from fishtally.surveys.age.classes import coarser_step
from fishtally.surveys.checker import Checker
from fishtally.surveys.schema import column_option

_TENFOLD = 5.0  # A ratio of lengths that is likelier to be mm against cm than growth.
_CLUSTER = re.compile(r"(haul|trip|tow|trawl|set|station|landing|sample|site)(id|no|number|code)?")
_PERIOD = re.compile(r"(survey|sample|catch|haul)?(year|yr|quarter|qtr|season|cruise)")
_YEAR = r"((?:19|20)\d\d)"
_ABOVE_CLUSTER = re.compile(r"(ship|vessel|boat|year|cruise|survey|country|quarter)(id|name|code)?")


def about_units(measured: pd.DataFrame, aged: pd.DataFrame) -> Iterator[str]:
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
        yield (
            f"Some lengths ({listing(map('{:g}'.format, odd))}) are far from those of the aged "
            "fish like them. Check for mm mixed with cm, and for codes that mean unknown."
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


def about_grouping(lengths: pd.DataFrame | None, aged: pd.DataFrame) -> Iterator[str]:
    """Flag a lengths table that is in classes, beside aged fish that are not."""
    if lengths is None:
        return
    if step := coarser_step(lengths["length"].to_numpy(), aged["length"].to_numpy()):
        yield (
            f"The lengths table goes in steps of {step:g}, and the aged fish in finer ones. By "
            "default its lengths are the lower edges of the classes; if they are midpoints, pass "
            "--class-width and --class-start. For method hierarchical, which takes lengths as "
            "exact, round the aged fish's lengths as the table's were."
        )


def about_ages(aged: pd.DataFrame) -> Iterator[str]:
    """Flag an oldest age that looks like a code."""
    ages = np.unique(aged["age"])
    if len(ages) > 1 and ages[-1] >= 50 and ages[-1] > 2 * ages[-2]:
        yield (
            f"Age {ages[-1]:g} is far above the next oldest, {ages[-2]:g}. If it is a code for "
            f"unknown, pass --missing age={ages[-1]:g}."
        )


def about_periods(table: pd.DataFrame, apart: list[str]) -> Iterator[str]:
    """Flag years or seasons that share a key. The columns `apart` tell the keys from each other."""
    for name in table.columns.difference(apart):
        dated = fold(name).endswith("date")
        if not (dated or _PERIOD.fullmatch(fold(name))):
            continue
        period = table[name].str.extract(_YEAR, expand=False) if dated else table[name]
        keys = [np.zeros(len(table)), *(table[column] for column in apart if column in table)]
        if (period.groupby(keys).nunique() > 1).any():
            what, column = (f"year of {name!r}", "year") if dated else (repr(name), name)
            advice = "Add the year, and pass" if dated else "Pass"
            yield (
                f"The fish of more than one {what} ({listing(sorted(set(period.dropna())))}) share "
                f"a key, although age at length changes. {advice} "
                f"--each {column} for a key and a composition of each."
            )


def about_clusters(fish: pd.DataFrame, labels: list[str], each: list[str]) -> Iterator[str]:
    """Flag clusters that go unused, and names that more than one cluster seems to share."""
    if "cluster" not in fish:
        for name in labels:
            if _CLUSTER.fullmatch(fold(name)) and 1 < fish[name].nunique() < fish["fish"].sum():
                yield (
                    f"The fish are taken as independent. If {name!r} names the haul or trip, pass "
                    f"{column_option('cluster', name)}, or the standard errors will be too small."
                )
        return
    for name in filter(lambda name: _ABOVE_CLUSTER.fullmatch(fold(name)), labels):
        if mixed := (fish.groupby([*each, "stratum", "cluster"])[name].nunique() > 1).sum():
            yield (
                f"There is more than one {name!r} in {counted(mixed, 'cluster')}. If haul numbers "
                f"repeat, pass --cluster-within {name} to tell them apart."
            )
    if shared := (fish.groupby([*each, "cluster"])["stratum"].nunique() > 1).sum():
        yield (
            f"{counted(shared, 'cluster name')} recur in several strata, and count as separate "
            "clusters. If they are the same hauls, trust each stratum's standard errors but not "
            "those of sums over strata."
        )

"""Read a hatchery survey from counts or from one row per carcass, and read a plan."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from fishtally._notes import Note
from fishtally.errors import InputError, did_you_mean, listing
from fishtally.readers.selection import Columns, Selection, Some, Where
from fishtally.readers.tables import Input, Tables, reader
from fishtally.surveys.checker import Checker
from fishtally.surveys.hatchery.overlap import BOTH, read_overlap
from fishtally.surveys.hatchery.plan import PLAN, HatcheryPlan
from fishtally.surveys.hatchery.survey import (
    ASSIGNED,
    FRACTIONS,
    HATCHERIES,
    ONLY_SAMPLE,
    SAMPLES,
    HatcherySurvey,
)
from fishtally.surveys.schema import Schema
from fishtally.surveys.survey import left_out_rows
from fishtally.surveys.tallies import read_tally

__all__ = ["read_hatchery", "read_plan"]

CARCASSES = Schema(
    "carcasses",
    ("marked", "genotyped", "hatchery"),
    ("sample", "fish"),
    may_be_blank=("marked", "hatchery"),
)
RELEASES = Schema("hatcheries", ("hatchery", *FRACTIONS), ("sample", BOTH))

_ANSWERS = dict.fromkeys(["yes", "y", "true", "1"], "yes") | dict.fromkeys(
    ["no", "n", "false", "0"], "no"
)
_UNASSIGNED = ("", "none", "unassigned", "wild")


@reader
def read_hatchery(
    *inputs: Input | Iterable[Input],
    columns: Columns = None,
    where: Where = None,
    missing: Some = (),
    ignore: Some = (),
    drop_incomplete: bool = False,
    each: Some = (),
) -> HatcherySurvey:
    """Read the samples and hatcheries tables, or a list of carcasses and the hatcheries.

    A list of carcasses has ``[sample], marked, genotyped, hatchery, [fish]``: yes or no twice, and
    the hatchery that the fish was assigned to, or a blank. Its hatcheries table needs only
    ``[sample], hatchery, mark_fraction, pbt_fraction, [marked_and_tagged]``.

    Parameters
    ----------
    *inputs : paths or DataFrames
        Files or a folder, in any order: each table is recognised by its header.
    columns : mapping, optional
        Your header for a role, as in ``{"sample": "Year"}``.
    where, missing, ignore, drop_incomplete, each : optional
        The rows and columns to use, as in ``where={"year": [2019, 2020]}``; see :doc:`/files`.
    """
    selection = Selection.of(columns, where, missing, ignore, drop_incomplete, each)
    tables = Tables(inputs, (SAMPLES, HATCHERIES, CARCASSES), selection)
    if tables.has(CARCASSES) and not tables.has(SAMPLES):
        tables = Tables(inputs, (CARCASSES, RELEASES), selection)
        return tables.accounted(_from_carcasses(tables))
    samples, hatcheries = tables.one(SAMPLES), tables.one(HATCHERIES)
    notes = tuple(tables.notes())
    return tables.accounted(HatcherySurvey(samples=samples, hatcheries=hatcheries, notes=notes))


def read_plan(*inputs: Input | Iterable[Input], columns: Columns = None) -> HatcheryPlan:
    """Read a plan: a table of ``hatchery, proportion, mark_fraction, pbt_fraction``."""
    tables = Tables(inputs, (PLAN,), Selection.of(columns))
    return HatcheryPlan(tables.one(PLAN), tuple(tables.notes()))


def _from_carcasses(tables: Tables) -> HatcherySurvey:
    fish, sources = (
        Checker(tables.one(CARCASSES), CARCASSES),
        Checker(tables.one(RELEASES), RELEASES),
    )
    sample = fish.name("sample") if "sample" in fish else fish.code("sample", ONLY_SAMPLE)
    mark = fish.choice("marked", _ANSWERS | {"unknown": "unknown"}, "unknown")
    tested, count = (
        fish.choice("genotyped", _ANSWERS) == "yes",
        read_tally(fish, "fish"),
    )
    fish.finish()
    place, names = pd.factorize(sample)
    hatcheries, notes = _releases(sources, list(names))
    row = _assigned_rows(fish, sample, hatcheries)
    problem = "is given for a fish that was not genotyped. Correct one of the two."
    fish.refuse((row >= 0) & ~tested, "hatchery", problem)
    fish.finish()

    marked, unmarked = count * (mark == "yes"), count * (mark == "no")
    counts = [marked + unmarked, marked, marked * tested, unmarked * tested]
    samples = {"sample": names} | {
        name: np.bincount(place, values)
        for name, values in zip(SAMPLES.required, counts, strict=True)
    }
    for name, values in zip(ASSIGNED, (marked, unmarked), strict=True):
        hatcheries[name] = np.bincount(row + 1, values, len(hatcheries) + 1)[1:]
    first, varying = np.unique(place, return_index=True)[1], []
    for name, values in fish.other_labels().items():
        if name not in samples and (values == values[first][place]).all():
            samples[name] = values[first]
        else:
            varying.append(name)
    if varying:
        text = (
            f"Results cannot be grouped by what varies within a sample: {listing(varying)}. To "
            "split by one of these, make it the sample, as in --column sample=year."
        )
        notes.append(Note.routine("varying-labels", text))
    unknown = mark == "unknown"
    reason = "not known to be marked or unmarked"
    counted_up = pd.DataFrame(samples, pd.Index(fish.rows[first]))
    counted_up.attrs["source"] = f"{fish.source}, as counted for the sample that starts there"
    hatcheries.attrs["source"] = f"{sources.source}, with the fish counted"
    return HatcherySurvey(
        samples=counted_up,
        hatcheries=hatcheries,
        notes=(*tables.notes(), *fish.notes, *sources.notes, *notes),
        left_out=left_out_rows(
            "carcasses", fish.rows[unknown], sample[unknown], reason, count[unknown]
        ),
    )


def _releases(check: Checker, samples: list[str]) -> tuple[pd.DataFrame, list[Note]]:
    """Give one row per sample and hatchery. Fractions with no sample hold in every sample."""
    if counted_twice := [
        name for name in HATCHERIES.rename(check.frame.columns) if name in ASSIGNED
    ]:
        raise InputError(
            f"{check.source} has a column {counted_twice[0]!r}, but the assigned fish are counted "
            "from the list of carcasses. Remove it, or give the samples table instead of the list."
        )
    columns = {"hatchery": check.code("hatchery")} | {n: check.fraction(n) for n in FRACTIONS}
    columns |= read_overlap(check, columns)
    table = pd.DataFrame(columns | check.other_labels(), pd.Index(check.rows))
    if "sample" in check:
        table["sample"] = np.array(samples, dtype=object)[
            check.lookup("sample", samples, "carcasses")
        ]
    else:
        table = pd.concat([table.assign(sample=name) for name in samples])
    check.finish()
    shared = "sample" not in check and len(samples) > 1
    text = "The same marked and tagged fractions were used in every sample."
    return table, [Note.caution("shared-fractions", text)] * shared


def _assigned_rows(fish: Checker, sample: Any, hatcheries: pd.DataFrame) -> Any:
    """Find each fish's row of `hatcheries`, or -1 for one that was not assigned."""
    names = list(dict.fromkeys(hatcheries["hatchery"]))
    found, written = fish.lookup("hatchery", names, None), fish.code("hatchery", "")
    rows = {
        pair: row
        for row, pair in enumerate(map(tuple, hatcheries[["sample", "hatchery"]].to_numpy()))
    }
    known = np.array([*names, None], dtype=object)[found]
    row = np.array([rows.get(pair, -1) for pair in zip(sample, known, strict=True)])
    blank = (found < 0) & np.array([text.lower() in _UNASSIGNED for text in written])
    if (unlisted := (row < 0) & ~blank).any():
        hint = did_you_mean(written[unlisted][0], names) if found[unlisted][0] < 0 else ""
        problem = f"is not in the hatcheries table for this sample.{hint} Correct it, or add it."
        fish.refuse(unlisted, "hatchery", problem)
    return row

"""Gather the rows of carcasses into samples, and give each its spawners."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Ints, sum_by
from fishtally._notes import Note
from fishtally.errors import InputError, fold, listing
from fishtally.readers.hatchery.carcasses import Carcasses
from fishtally.surveys.checker import Checker
from fishtally.surveys.hatchery.survey import ONLY_SAMPLE, YEAR_LABELS, read_spawners
from fishtally.surveys.labels import match
from fishtally.surveys.schema import Schema

SPAWNERS = Schema("spawners", ("spawners",), ("sample", "spawners_cv"), key="sample")


@dataclass(frozen=True, kw_only=True)
class Samples:
    """The samples, and the sample of each row of carcasses.

    Attributes
    ----------
    table : DataFrame
        As the survey takes it.
    place : array of int
    stated : array
        Each sample's name as the user's column has it, before any label divided it.
    notes : tuple of str
    """

    table: pd.DataFrame
    place: Ints
    stated: Any
    notes: tuple[str, ...]

    @property
    def names(self) -> Any:
        """The samples' names."""
        return self.table["sample"].to_numpy(object)

    @classmethod
    def of(
        cls, fish: Carcasses, spawners: pd.DataFrame | None, each: Sequence[str], by: Sequence[str]
    ) -> "Samples":
        """Make a sample of each row of the spawners, or of each kind of row of the carcasses."""
        series, apart = ([x for x in map(fish.label, names) if x] for names in (each, by))
        source: Checker = fish.check
        if spawners is not None:
            source = Checker(spawners, SPAWNERS)
            place, columns = _from_spawners(fish, source)
            rows, stated = source.rows, columns["sample"]
        else:
            place, columns, stated = _from_carcasses(fish, series, apart)
            rows = source.rows[np.unique(place, return_index=True)[1]]
        count = len(rows)
        constant = {x: _by_sample(values, place, count) for x, values in fish.labels.items()}
        varying = [name for name, values in constant.items() if values is None]
        if lost := [name for name in (*series, *apart) if name in varying]:
            raise InputError(
                f"{lost[0]!r} varies within a sample, whose spawners cannot be divided by it. Give "
                f"the spawners for each {lost[0]}, and add it to the sample, as in --column "
                f"sample=reach,{lost[0]}."
            )
        taken = {*map(fold, columns)}
        columns |= {x: v for x, v in constant.items() if v is not None and fold(x) not in taken}
        counts = {name: sum_by(values, place, count) for name, values in fish.counts.items()}
        table = pd.DataFrame(counts | columns, pd.Index(rows))
        same = source is fish.check and count == len(source)
        table.attrs = dict(source.frame.attrs) if same else {}
        table.attrs["source"] = source.source + ", as counted for each sample" * (not same)
        notes = [] if source is fish.check else source.notes
        return cls(table=table, place=place, stated=stated, notes=(*notes, *_lost(fish, varying)))


def _from_carcasses(
    fish: Carcasses, series: list[str], apart: list[str]
) -> tuple[Ints, dict[str, Any], Any]:
    check, weights = fish.check, read_spawners(fish.check)
    own = check.name("sample") if "sample" in check else None
    check.finish()
    if fish.is_list and own is not None and "fish" not in check and _are_ids(own):
        raise InputError(
            f"{check.source}: nearly every carcass has its own 'sample', so that is the id of a "
            "fish. Pass --ignore sample, or name the reach with --column sample=HEADER."
        )
    if not weights:
        parts = [*series, *apart]
    else:  # Each row of counts has its own spawners, and those of a list cannot be divided.
        parts = series if fish.is_list or own is not None else list(fish.labels)
    key = [] if own is None else [own]
    for name in dict.fromkeys(parts):
        # A label that the sample settles adds nothing to its name.
        place, names = _joined(key, len(check))
        if _by_sample(fish.labels[name], place, len(names)) is None:
            key.insert(len(key) - (own is not None), fish.labels[name])
    place, names = _joined(key, len(check))
    if not fish.is_list:
        labels = [] if fish.genotyped.any() else list(fish.labels.values())
        again = pd.Index(_joined([place.astype(str), *labels], len(check))[0]).duplicated()
        problem = "occurs in an earlier row too. Combine the rows, or give them different names."
        if own is None and again.any():
            raise InputError(
                f"{check.source} has no column 'sample' to tell its rows apart. Add it, or name "
                "yours, as in --column sample=year."
            )
        check.refuse(again, "sample", problem)
    first = np.unique(place, return_index=True)[1]
    for name, values in weights.items():
        problem = (
            "differs from an earlier row of its sample. Give the sample's figure in each of its "
            "rows, or name what makes a sample, as in --column sample=reach,year."
        )
        check.refuse(values != values[first][place], name, problem)
    check.finish()
    columns = {"sample": names} | {name: values[first] for name, values in weights.items()}
    return place, columns, names if own is None else own[first]


def _from_spawners(fish: Carcasses, table: Checker) -> tuple[Ints, dict[str, Any]]:
    """Find each carcass's row of the spawners: by its sample, or by the labels that both have."""
    check, labels, weights = fish.check, table.other_labels(), read_spawners(table)
    if "spawners" in check:
        raise InputError(f"Both {check.source} and {table.source} have spawners. Keep one.")
    if ("sample" in check) != ("sample" in table) and len(table) > 1:
        lacking = table if "sample" in check else check
        raise InputError(
            f"{lacking.source} has no column 'sample', so carcasses cannot be matched to their "
            "spawners. Add it, or name it with another --column sample=HEADER."
        )
    pairs = {}
    if "sample" in check and "sample" in table:
        pairs["sample"] = table.name("sample"), check.name("sample")
    named = bool(pairs) and not pd.Index(pairs["sample"][0]).has_duplicates
    shared = [x for x in labels if not named or fold(x) in YEAR_LABELS]
    pairs |= {own: (labels[x], fish.labels[own]) for x in shared if (own := fish.label(x))}
    place, names = _joined([theirs for theirs, _ in pairs.values()], len(table))
    problem = "is for the same sample as an earlier row. Combine them, or add a column 'sample'."
    table.refuse(pd.Index(place).duplicated(), "spawners", problem)
    table.finish(check)
    place, written = _joined(
        [spelt_as(ours, theirs) for theirs, ours in pairs.values()], len(check)
    )
    place = pd.Index(names).get_indexer(written)[place]
    problem = (
        f"has no row in {table.source}, going by {listing(pairs)}. Add its spawners, or leave it "
        "out with --where."
    )
    # Point at a value that the spawners lack altogether, if there is one.
    strays = [x for x, (theirs, ours) in pairs.items() if {*spelt_as(ours, theirs)} - {*theirs}]
    check.refuse(place < 0, next(iter([*strays, *pairs]), "sample"), problem)
    check.finish()
    return place, {"sample": pairs["sample"][0] if named else names} | weights | labels


def _are_ids(names: Any) -> bool:
    return len(pd.unique(names)) > max(20, 0.8 * len(names))


def spelt_as(values: Any, known: Any) -> Any:
    """Spell labels as another table does, where it has them."""
    (rows, texts), keys = pd.factorize(values), list(pd.unique(known))
    found = match(list(texts), keys)[0]
    spelt = [keys[k] if k >= 0 else text for k, text in zip(found, texts, strict=True)]
    return np.array(spelt, object)[rows]


def _joined(columns: Sequence[Any], rows: int) -> tuple[Ints, Any]:
    """Number the rows by their values in some columns, and name each combination."""
    if not columns:
        return np.zeros(rows, int), np.array([ONLY_SAMPLE], object)
    place, keys = pd.factorize(pd.MultiIndex.from_arrays(columns))
    return place, np.array([" / ".join(key) for key in keys], object)


def _by_sample(values: Any, place: Ints, count: int) -> Any:
    """Give each sample's value of a label, or None if it varies within one."""
    found = np.full(count, None, object)
    found[place] = values
    return found if (found[place] == values).all() else None


def _lost(fish: Carcasses, varying: list[str]) -> list[Note]:
    text = (
        f"The rows of a sample were added up over {listing(varying)}. To keep one of these apart, "
        "name it with --by (in Python, give the reader by=)."
    )
    note = Note.routine if fish.is_list else Note.scope
    return [note("varying-labels", text)] if varying else []

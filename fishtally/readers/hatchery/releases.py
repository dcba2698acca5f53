"""Give each sample its rows of the hatcheries, and count the carcasses that trace to each."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, Ints, sum_by
from fishtally._notes import Note
from fishtally.errors import InputError, did_you_mean, fold, listing
from fishtally.readers.hatchery.broods import Broods
from fishtally.readers.hatchery.carcasses import BROODS, Carcasses
from fishtally.readers.hatchery.samples import Samples, spelt_as
from fishtally.surveys.checker import Checker
from fishtally.surveys.hatchery.inspections import INSPECTED
from fishtally.surveys.hatchery.overlap import BOTH
from fishtally.surveys.hatchery.survey import (
    ASSIGNED,
    HATCHERIES,
    YEAR_LABELS,
    read_releases,
    require_genotyping_columns,
)
from fishtally.surveys.labels import BLANK

RELEASES = replace(HATCHERIES, optional=(*HATCHERIES.optional, *BROODS))
_UNASSIGNED = ("", "none", "unassigned", "wild", "natural", "unknown")


@dataclass(frozen=True, kw_only=True)
class ReleaseTable:
    """The user's table of hatcheries, whose rows may hold for one sample or for many.

    Attributes
    ----------
    check : Checker
    table : DataFrame
        Its values and labels. `release` numbers the rows of `check`.
    traced : DataFrame, optional
        The ``row``, ``hatchery``, and marked and unmarked fish of the carcasses that name one.
    shared : list of str
        The labels of the carcasses by which its rows differ, such as the year.
    by_brood : bool
        Whether a carcass's age is needed to find its row.
    """

    check: Checker
    table: pd.DataFrame
    traced: pd.DataFrame | None
    shared: list[str]
    by_brood: bool

    @classmethod
    def of(cls, given: pd.DataFrame | float | None, fish: Carcasses) -> "ReleaseTable":
        """Read the table, or make one from a single mark fraction or the carcasses' own column."""
        frame = _frame(given, fish)
        absent = [role for role in BROODS if role not in frame]
        optional = tuple(role for role in RELEASES.optional if role not in absent)
        check = Checker(frame, replace(RELEASES, optional=optional))
        labels = check.other_labels() | {x: check.label(x, BLANK) for x in BROODS if x in check}
        table = pd.DataFrame(read_releases(check) | labels).assign(release=np.arange(len(check)))
        if "sample" in check:
            table["sample"] = check.name("sample")
        check.finish()
        require_genotyping_columns(check, fish.counts, assigned=not fish.is_list)
        traced = _named(fish, table["hatchery"] if "hatchery" in check else None)
        if traced is not None and "hatchery" not in check:
            names = traced[["hatchery"]].drop_duplicates()
            table = names.merge(table.drop(columns="hatchery"), how="cross")
        counted_here = table[list(ASSIGNED)].to_numpy().any()
        if counted_here and (fish.is_list or traced is not None):
            raise InputError(
                f"{check.source} has assigned fish, but those are counted from "
                f"{fish.check.source}. Remove its columns {' and '.join(ASSIGNED)}."
            )
        key = [name for name in ("sample", "hatchery", *BROODS) if name in table]
        repeats = table.duplicated(key).any()
        shared = [
            name
            for name in labels
            if name not in BROODS and fish.label(name) and (repeats or fold(name) in YEAR_LABELS)
        ]
        shared = [] if "sample" in check and not repeats else shared
        aged = all(any(x in item for x in BROODS) for item in (check, fish.check))
        unnamed = traced is None and not fish.genotyped.any()
        twice = table.duplicated([x for x in key if x not in BROODS] + shared).any()
        by_brood = aged and not counted_here and (unnamed or (twice and traced is not None))
        return cls(check=check, table=table, traced=traced, shared=shared, by_brood=by_brood)

    def by_sample(
        self, fish: Carcasses, samples: Samples, some: bool
    ) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
        """Give the survey's two tables, and notes. With `some`, not all samples were chosen."""
        rows, counts, notes = self._paired(fish, samples, some), samples.table, []
        broods = Broods.of(fish, samples, self.check) if self.by_brood else None
        if broods:
            rows = rows[broods.possible(rows["place"].to_numpy(), rows["release"].to_numpy())]
            ages = broods.ages(rows["place"].to_numpy(), rows["release"].to_numpy())
            rows = rows.drop(columns=["age"] * bool(ages), errors="ignore").assign(**ages)
            notes += _unlisted_broods(broods, self.check)
        if broods or self.traced is not None:
            rows = rows.assign(**self._assigned(fish, samples.place, rows, broods))
            if not fish.genotyped.any():
                counts, rows, said = _marks_as_tags(counts, rows)
                notes += said
        alike = not (self.shared or broods or "sample" in self.check) and len(counts) > 1
        if alike and (self.table["pbt_fraction"].any() or len(self.check) > 1):
            text = "The same marked and tagged fractions were used in every sample."
            notes.append(Note.caution("shared-fractions", text))
        table = rows.assign(sample=samples.names[rows["place"]]).drop(columns=["place", "release"])
        table.index = pd.Index(self.check.rows[rows["release"]])
        table.attrs = self.check.frame.attrs | {"source": self.check.source}
        return counts, table, [*self.check.notes, *notes]

    def _paired(self, fish: Carcasses, samples: Samples, some: bool) -> pd.DataFrame:
        """Repeat each row for the samples that it holds for, whose numbers are in ``place``."""
        check, table = self.check, self.table
        keys = {x: samples.table[fish.label(x)].to_numpy(object) for x in self.shared}
        if "sample" in check:
            unnamed = "sample" not in fish.check and len(samples.table) == 1
            only = unnamed and table["sample"].nunique() == 1
            keys["sample"] = table["sample"].to_numpy()[:1] if only else samples.stated
            known = list(pd.unique(keys["sample"]))
            check.lookup("sample", known, None if some else fish.check.schema.name)
            check.finish()
        elif len(samples.table) > 1 and not keys and table[list(ASSIGNED)].to_numpy().any():
            raise InputError(
                f"{check.source} has no column 'sample', but there are {len(samples.table):,} "
                "samples. Add it, or name yours, as in --column sample=year."
            )
        table = table.assign(**{x: spelt_as(table[x].to_numpy(), own) for x, own in keys.items()})
        places = pd.DataFrame(keys | {"place": np.arange(len(samples.table))})
        if not keys:
            return places.merge(table, how="cross")
        return places.merge(table, on=list(keys)).drop(columns=self.shared)

    def _assigned(
        self, fish: Carcasses, place: Ints, rows: pd.DataFrame, broods: Broods | None
    ) -> dict[str, Floats]:
        """Count the carcasses that trace to each row, by their hatchery, their brood or both."""
        check, traced = fish.check, self.traced
        if traced is None:
            marked = np.flatnonzero(fish.counts["marked"])
            traced = _tracing(marked, "", fish.counts["marked"][marked], 0.0)
        traced = traced.assign(place=place[traced["row"]])
        key, column = ["place", *["hatchery"] * (self.traced is not None)], "hatchery"
        if broods:
            key, column = [*key, "brood"], next(x for x in BROODS if x in check)
            rows = rows.assign(brood=broods.of_release[rows["release"]])
            traced = traced.assign(brood=broods.of_fish[traced["row"]])
            if fish.genotyped.any():
                problem = "leaves open which brood this assigned fish is of. Enter its age."
                check.refuse(_flags(check, traced[traced["brood"].isna()]), column, problem)
            traced = traced.dropna(subset="brood")
        if (twice := rows.duplicated(key).to_numpy()).any():
            problem = (
                "cannot be told from an earlier row by what is known of a carcass. Give one row, "
                "with the fraction of all their fish that were marked; or give the carcasses the "
                "column in which the rows differ."
            )
            flagged = np.isin(np.arange(len(self.check)), rows["release"][twice])
            self.check.refuse(flagged, "mark_fraction", problem)
            self.check.finish()
        known, wanted = (pd.MultiIndex.from_frame(x[key]) for x in (rows, traced))
        found = known.get_indexer(wanted)
        if (lost := traced[found < 0]).size:
            name = lost["hatchery"].iloc[0]
            names = list(pd.unique(rows["hatchery"]))
            hint = "" if name in ("", *names) else did_you_mean(name, names)
            if fish.by_hatchery and not broods:
                raise InputError(f"{self.check.source} has no row for {name!r}.{hint} Add it.")
            what = "is of a brood that is not" if broods else "is not"
            problem = (
                f"{what} in the hatcheries table for this sample.{hint} Correct it, or add it."
            )
            check.refuse(_flags(check, lost), column, problem)
        check.finish()
        return {name: sum_by(traced[name].to_numpy(), found, len(rows)) for name in ASSIGNED}


def _frame(given: pd.DataFrame | float | None, fish: Carcasses) -> pd.DataFrame:
    check = fish.check
    if "mark_fraction" not in check:
        if INSPECTED in check:
            raise InputError(
                f"{check.source} has a column {INSPECTED!r}, which is for the fish behind a mark "
                "fraction. If it is the carcasses, pass --column carcasses=inspected."
            )
        if given is None:
            raise InputError(
                "Nothing says what fraction of hatchery fish are marked. Pass --mark-fraction F (1 "
                "if all are), or add a hatcheries table with the columns hatchery, mark_fraction."
            )
        if isinstance(given, pd.DataFrame):
            return given
        frame = pd.DataFrame({"mark_fraction": [given]}, [1])
        frame.attrs["source"] = "--mark-fraction"
        return frame
    if given is not None:
        raise InputError(
            f"{check.source} has its own mark_fraction. Give no other, or --ignore it."
        )
    # The fraction may differ by sample, by year or by brood, or else from row to row of counts.
    own = [x for x in check.frame if x in ("sample", *BROODS) or fold(x) in YEAR_LABELS]
    frame = check.frame[[*own, *(x for x in ("mark_fraction", INSPECTED) if x in check)]]
    if not fish.is_list and frame.drop_duplicates().duplicated(own or None).any() | (not own):
        frame = check.frame[list(dict.fromkeys([*frame, *fish.labels]))]
    return frame.drop_duplicates()


def _tracing(row: Ints, hatchery: Any, marked: Any, unmarked: Any) -> pd.DataFrame:
    counts = dict(zip(ASSIGNED, (marked, unmarked), strict=True))
    return pd.DataFrame({"row": row, "hatchery": hatchery} | counts)


def _named(fish: Carcasses, names: pd.Series | None) -> pd.DataFrame | None:
    """List the carcasses that name their hatchery, spelt as its table has it."""
    check, marked = fish.check, fish.counts["marked"]
    unmarked, every = fish.counts["carcasses"] - marked, np.arange(len(check))
    if fish.by_hatchery:
        parts = [_tracing(every, name, x, 0.0) for name, x in fish.by_hatchery.items()]
        traced = pd.concat(parts, ignore_index=True)
        if names is not None:  # A hatchery that left no marks need not be in its table.
            traced = traced[traced[ASSIGNED[0]] > 0]
    elif fish.hatchery is not None:
        written, listed = check.label("hatchery", ""), {*map(fold, [] if names is None else names)}
        none = [x for x in pd.unique(written) if fold(x) in {*_UNASSIGNED} - listed]
        named = ~np.isin(written, none) & (fish.counts["carcasses"] > 0)
        if "genotyped" in check:
            problem = "is given for a fish that was not genotyped. Correct one of the two."
            check.refuse(named & (fish.genotyped == 0), "hatchery", problem)
        else:
            problem = (
                "is given for an unmarked fish. If tags tell it, add a column 'genotyped' with yes "
                "for each fish that was checked for a tag; or use marks alone with --ignore."
            )
            check.refuse(named & (unmarked > 0), "hatchery", problem)
        check.finish()
        if not named.any():
            return None
        traced = _tracing(every, written, marked, unmarked)[named]
    elif fish.is_list and fish.genotyped.any():
        raise InputError(
            f"{check.source} has genotyped fish, but no column 'hatchery' to say where they came "
            "from. Pass --column hatchery=HEADER, or use marks alone with --ignore."
        )
    else:
        return None
    if names is None:
        return traced
    return traced.assign(hatchery=spelt_as(traced["hatchery"].to_numpy(), names.to_numpy()))


def _flags(check: Checker, traced: pd.DataFrame) -> Any:
    return np.isin(np.arange(len(check)), traced["row"])


def _marks_as_tags(
    samples: pd.DataFrame, rows: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame, list[Note]]:
    """Take a marked fish of known hatchery or age for one that was genotyped and had a tag.

    In Hinrichsen's terms, just the marked fish are then tagged.
    """
    traced = sum_by(rows[ASSIGNED[0]].to_numpy(), rows["place"].to_numpy(), len(samples))
    tags = dict.fromkeys(["pbt_fraction", BOTH], rows["mark_fraction"])
    untraced = samples["marked"].sum() - traced.sum()
    text = (
        f"The hatchery or the age is not known for {untraced:,.0f} of the marked fish. They are "
        "taken to be like the other marked fish of their sample."
    )
    notes = [Note.caution("untraced-marks", text)] if untraced else []
    return samples.assign(genotyped_marked=traced), rows.assign(**tags), notes


def _unlisted_broods(broods: Broods, table: Checker) -> list[Note]:
    seen = np.unique(broods.of_fish[~np.isnan(broods.of_fish)])
    if not len(absent := np.setdiff1d(seen, broods.of_release)):
        return []
    text = (
        f"{table.source} has no {broods.column} {listing(absent.astype(int))}, so all the spawners "
        "of that brood count as wild."
    )
    return [Note.at_stake("unlisted-broods", text, np.isin(broods.of_fish, absent).mean())]

"""Samples of carcasses, and the hatcheries that they may come from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Floats, Ints, sum_by
from fishtally._notes import Note
from fishtally.errors import InputError, counted
from fishtally.surveys.checker import Checker
from fishtally.surveys.hatchery.overlap import BOTH, examine, read_overlap, releases_of
from fishtally.surveys.hatchery.sample import CarcassSample
from fishtally.surveys.labels import natural_key
from fishtally.surveys.schema import Schema
from fishtally.surveys.survey import Survey

COUNTS = ("carcasses", "marked", "genotyped_marked", "genotyped_unmarked")
FRACTIONS = ("mark_fraction", "pbt_fraction")
ASSIGNED = ("assigned_marked", "assigned_unmarked")
SAMPLES = Schema("samples", COUNTS, ("sample",), key="sample")
HATCHERIES = Schema("hatcheries", ("hatchery", *FRACTIONS, *ASSIGNED), ("sample", BOTH))
ONLY_SAMPLE = "all"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class HatcherySurvey(Survey):
    """Carcasses that were checked for marks, some of which were genotyped (Hinrichsen 2022).

    Any further column of either table is a label to group by. Both are kept sorted by name.

    Parameters
    ----------
    samples : DataFrame
        ``[sample], carcasses, marked, genotyped_marked, genotyped_unmarked``: N, x1, n1 and n2.
    hatcheries : DataFrame
        ``[sample], hatchery, mark_fraction, pbt_fraction, assigned_marked, assigned_unmarked``:
        lambda, phi, y and z. List every hatchery that may be present, even with no fish assigned.
        Where marks and tags are not independent, ``marked_and_tagged`` is the fraction of the
        release that has both.
    """

    design: ClassVar[str] = "hatchery"

    samples: pd.DataFrame
    hatcheries: pd.DataFrame

    def __post_init__(self) -> None:
        first, second = Checker(self.samples, SAMPLES), Checker(self.hatcheries, HATCHERIES)
        names, place = _sample_names(first, second)
        samples = {"sample": names} | {name: first.count(name) for name in COUNTS}
        hatcheries = {"sample": names[place], "hatchery": second.name("hatchery")}
        hatcheries |= {name: second.fraction(name) for name in FRACTIONS}
        hatcheries |= read_overlap(second, hatcheries)
        hatcheries |= {name: second.count(name) for name in ASSIGNED}
        first.finish(second)
        limits.check_levels(int(np.bincount(place).max()), "Hatcheries in one sample", "hatchery")
        _check_counts(first, samples, hatcheries, place)
        _check_hatcheries(second, hatcheries)
        first.finish(second)
        samples |= first.other_labels()
        if "hatchery" in samples:
            raise InputError(f"{first.source} has a column 'hatchery'. Rename or remove it.")
        for name, values in second.other_labels().items():
            if name not in samples:
                hatcheries[name] = values
            elif name in COUNTS or (values != samples[name][place]).any():
                hatcheries[f"hatchery_{name}"] = values
                text = f"The hatcheries' own {name!r} is called 'hatchery_{name}'."
                second.notes.append(Note.routine("renamed", text))
        self._settle(
            first.notes + second.notes,
            samples=_sorted(samples, ["sample"]),
            hatcheries=_sorted(hatcheries, ["sample", "hatchery"]),
        )
        self._settle(examine(self.hatcheries, [sample for _, sample in self.parts]))

    @property
    def sample_labels(self) -> list[str]:
        """The labels that belong to samples."""
        return [name for name in self.samples if name not in COUNTS]

    @property
    def hatchery_labels(self) -> list[str]:
        """The labels that belong to hatcheries."""
        others = ("sample", *FRACTIONS, BOTH, *ASSIGNED)
        return [name for name in self.hatcheries if name not in others]

    @property
    def labels(self) -> list[str]:
        """The columns that results can be grouped by."""
        return self.sample_labels + self.hatchery_labels

    @property
    def sample_size(self) -> float:
        """The carcasses that the estimate rests on."""
        return float(self.samples["carcasses"].sum())

    def _counts(self) -> list[Floats]:
        return [
            table.select_dtypes("number").to_numpy(float)
            for table in (self.samples, self.hatcheries)
        ]

    def describe(self) -> str:
        """Say in one line what the survey holds."""
        genotyped = self.samples[list(COUNTS[2:])].to_numpy().sum()
        return (
            f"{counted(self.samples['carcasses'].sum(), 'carcass', 'carcasses')} in "
            f"{counted(len(self.samples), 'sample')}, {genotyped:,.0f} genotyped, and "
            f"{counted(self.hatcheries['hatchery'].nunique(), 'hatchery', 'hatcheries')}"
        )

    @cached_property
    def cell_sample(self) -> Ints:
        """The sample of each row of `hatcheries`."""
        return pd.factorize(self.hatcheries["sample"])[0]

    @cached_property
    def parts(self) -> list[tuple[slice, CarcassSample]]:
        """Each sample's rows of `hatcheries`, and its counts."""
        columns = {str(name): column.to_numpy() for name, column in self.hatcheries.items()}
        y, z = (columns[name] for name in ASSIGNED)
        edges = np.searchsorted(self.cell_sample, np.arange(len(self.samples) + 1))
        counts = zip(*(self.samples[name].to_numpy() for name in COUNTS), strict=True)
        parts = []
        for place, (total, marked, n1, n2) in enumerate(counts):
            rows = slice(edges[place], edges[place + 1])
            found = {"marked": marked, "n1": n1, "n2": n2, "y": y[rows], "z": z[rows]}
            releases = releases_of(columns, rows)
            parts.append((rows, CarcassSample(releases=releases, carcasses=total, **found)))
        return parts


def _sample_names(first: Checker, second: Checker) -> tuple[Any, Ints]:
    """Give the samples' names, and the sample of each row of the hatcheries."""
    for check in (first, second):
        if len(first) > 1 and "sample" not in check:
            raise InputError(
                f"{check.source} has no column 'sample', but there are {len(first):,} samples. "
                "Add it, or name yours, as in --column sample=year."
            )
    if "sample" in first:
        names = first.key("sample")
        first.finish()
    else:
        names = second.code("sample", ONLY_SAMPLE)[:1]
    if "sample" in second:
        return names, second.lookup("sample", list(names), "samples")
    return names, np.zeros(len(second), int)


def _check_counts(
    check: Checker, samples: dict[str, Any], hatcheries: dict[str, Any], place: Ints
) -> None:
    total, marked, n1, n2 = (samples[name] for name in COUNTS)
    releases = releases_of(hatcheries)
    y, z, marks, untagged, listed = (
        sum_by(values, place, len(total))
        for values in (
            *(hatcheries[n] for n in ASSIGNED),
            releases.mark,
            releases.untagged[0],
            np.ones(len(place)),
        )
    )
    check.refuse(listed == 0, "sample", "has no row in the hatcheries table. Add its hatcheries.")
    check.refuse(total == 0, "carcasses", "leaves nothing to estimate from. Remove the row.")
    check.refuse(marked > total, "marked", "is more than the carcasses. Correct one of them.")
    check.finish()
    for kind, found, tested, traced in (
        ("marked", marked, n1, y),
        ("unmarked", total - marked, n2, z),
    ):
        column = f"genotyped_{kind}"
        check.refuse(tested > found, column, f"is more than the {kind} carcasses. Correct it.")
        problem = f"is less than the sum of assigned_{kind}. Count every genotyped fish here."
        check.refuse(traced > tested, column, problem)
    problem = "is impossible where no hatchery marks fish. Add the hatchery that marked these."
    check.refuse((marked > 0) & (marks == 0), "marked", problem)
    check.refuse(
        (n1 > y) & (untagged == 0) & (marks > 0),
        "genotyped_marked",
        "includes fish that were not assigned, yet every marked fish is said to be tagged. Add the "
        "missing hatchery, lower a pbt_fraction, or count failed tests as not genotyped.",
    )


def _check_hatcheries(check: Checker, hatcheries: dict[str, Any]) -> None:
    pairs = pd.MultiIndex.from_arrays([hatcheries["sample"], hatcheries["hatchery"]])
    problem = "occurs twice in one sample. Combine the rows, or give them different names."
    check.refuse(pairs.duplicated(), "hatchery", problem)
    for column, impossible in zip(ASSIGNED, (0, 1), strict=True):
        for fraction, value in (("pbt_fraction", 0), ("mark_fraction", impossible)):
            problem = f"is impossible with a {fraction} of {value}. Correct one of them."
            check.refuse(
                (hatcheries[column] > 0) & (hatcheries[fraction] == value), column, problem
            )
    if BOTH in hatcheries:
        for column, chance in zip(ASSIGNED, releases_of(hatcheries).tagged, strict=True):
            problem = f"is impossible with this {BOTH}. Correct one of them."
            check.refuse((hatcheries[column] > 0) & (chance == 0), column, problem)


def _sorted(columns: dict[str, Any], by: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(columns)
    keys = [[(natural_key(text), text) for text in row] for row in table[by].to_numpy()]
    return table.iloc[sorted(range(len(table)), key=keys.__getitem__)].reset_index(drop=True)

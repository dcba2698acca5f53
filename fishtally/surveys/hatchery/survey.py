"""Samples of carcasses, and the hatcheries that they may come from."""

from collections.abc import Sequence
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
from fishtally.surveys.hatchery.inspections import INSPECTED, Inspections, read_inspected
from fishtally.surveys.hatchery.overlap import BOTH, examine, read_overlap, releases_of
from fishtally.surveys.hatchery.sample import CarcassSample
from fishtally.surveys.labels import natural_key
from fishtally.surveys.schema import Schema
from fishtally.surveys.survey import Survey

COUNTS = ("carcasses", "marked", "genotyped_marked", "genotyped_unmarked")
FRACTIONS = ("mark_fraction", "pbt_fraction")
ASSIGNED = ("assigned_marked", "assigned_unmarked")
WEIGHTS = ("spawners", "spawners_cv")
SAMPLES = Schema("samples", COUNTS[:2], ("sample", *COUNTS[2:], *WEIGHTS), key="sample")
HATCHERIES = Schema(
    "hatcheries",
    ("mark_fraction",),
    ("sample", "hatchery", "pbt_fraction", *ASSIGNED, BOTH, INSPECTED),
    {"tag_fraction": "pbt_fraction", "mark_rate": "mark_fraction", "clip_rate": "mark_fraction"},
)
ONLY_SAMPLE = ONLY_HATCHERY = "all"
ORIGIN = "origin"  # Parts numbers of spawners into hatchery and wild ones.
YEAR_LABELS = ("year", "spawnyear", "returnyear", "runyear")
_AGES, _BROODS = ("hatchery_age", "age"), ("hatchery_brood_year", "brood_year")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class HatcherySurvey(Survey):
    """Carcasses that were checked for marks, some of which were genotyped (Hinrichsen 2022).

    Any further column of either table is a label to group by. Both are kept sorted by name.

    Parameters
    ----------
    samples : DataFrame
        ``[sample], carcasses, marked, [genotyped_marked, genotyped_unmarked]``: N, x1, n1 and n2.
        Optionally ``spawners``, which weights the samples, and ``spawners_cv``.
    hatcheries : DataFrame
        ``[sample], hatchery, mark_fraction, pbt_fraction, assigned_marked, assigned_unmarked``:
        lambda, phi, y and z. List every hatchery that may be present, even with no fish assigned.
        Where marks and tags are not independent, ``marked_and_tagged`` is the fraction of the
        release that has both. Without genotyping, only ``mark_fraction`` is needed. Where it is an
        estimate, ``inspected`` is the fish behind it. A hatchery may have a row for each
        ``brood_year`` or ``age``.
    """

    design: ClassVar[str] = "hatchery"

    samples: pd.DataFrame
    hatcheries: pd.DataFrame

    def __post_init__(self) -> None:
        first, second = Checker(self.samples, SAMPLES), Checker(self.hatcheries, HATCHERIES)
        names, place = _sample_names(first, second)
        samples = {"sample": names} | counts_or_zeros(first, COUNTS) | read_spawners(first)
        hatcheries = {"sample": names[place]} | read_releases(second)
        first.finish(second)
        require_genotyping_columns(second, samples)
        limits.check_levels(int(np.bincount(place).max()), "Hatcheries in one sample", "hatchery")
        _check_counts(first, samples, hatcheries, place)
        of_hatcheries = second.other_labels()
        _check_hatcheries(second, hatcheries, of_hatcheries)
        first.finish(second)
        samples |= first.other_labels()
        if "hatchery" in samples:
            raise InputError(f"{first.source} has a column 'hatchery'. Rename or remove it.")
        for name, values in of_hatcheries.items():
            if name not in samples:
                hatcheries[name] = values
            elif name in (*COUNTS, *WEIGHTS) or (values != samples[name][place]).any():
                hatcheries[f"hatchery_{name}"] = values
                text = f"The hatcheries' own {name!r} is called 'hatchery_{name}'."
                second.notes.append(Note.routine("renamed", text))
        # A reader has pointed out any columns of numbers in the user's own files.
        said = {getattr(note, "code", "") for note in self.notes} & {"numbers-as-labels"}
        self._settle(
            [note for note in first.notes + second.notes if getattr(note, "code", "") not in said],
            samples=_sorted(samples, ["sample"]),
            hatcheries=_sorted(
                hatcheries, ["sample", "hatchery", *_first(hatcheries, _AGES + _BROODS)]
            ),
        )
        named = self.hatcheries.assign(hatchery=self.release_names)
        self._settle(examine(named, [sample for _, sample in self.parts]))

    @property
    def weighted(self) -> bool:
        """Whether the samples have their spawners."""
        return _has_numbers(self.samples, "spawners")

    @cached_property
    def release_names(self) -> Any:
        """Each row's hatchery, with its age or brood if a sample lists several of one hatchery."""
        table = self.hatcheries
        names = table["hatchery"].to_numpy(object)
        if not table.duplicated(["sample", "hatchery"]).any():
            return names
        (label,) = _first(table, _AGES + _BROODS)
        brood = ("age " if label in _AGES else "brood ") + table[label].to_numpy(object)
        return np.where(names == ONLY_HATCHERY, brood, names + " " + brood)

    @cached_property
    def inspections(self) -> Inspections | None:
        """The counts behind the mark fractions that are estimates, if any are."""
        table = self.hatcheries
        if not _has_numbers(table, INSPECTED) or not table[INSPECTED].any():
            return None
        return Inspections.of(table, ["hatchery", *_first(table, _BROODS + _AGES)])

    @property
    def sample_labels(self) -> list[str]:
        """The labels that belong to samples."""
        return [name for name in self.samples if name not in (*COUNTS, *WEIGHTS * self.weighted)]

    @property
    def hatchery_labels(self) -> list[str]:
        """The labels that belong to hatcheries."""
        others = ["sample", *FRACTIONS, BOTH, *ASSIGNED]
        others += [INSPECTED] * _has_numbers(self.hatcheries, INSPECTED)
        return [name for name in self.hatcheries if name not in others]

    @property
    def labels(self) -> list[str]:
        """The columns that results can be grouped by."""
        own = self.sample_labels + self.hatchery_labels
        return own + [ORIGIN] * (self.weighted and ORIGIN not in own)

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
        by_marks = releases_of(self.hatcheries).marks_are_tags
        tested = f"{genotyped:,.0f} {'traced by their marks' if by_marks else 'genotyped'}"
        return (
            f"{counted(self.samples['carcasses'].sum(), 'carcass', 'carcasses')} in "
            f"{counted(len(self.samples), 'sample')}, {tested}, and "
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


def counts_or_zeros(check: Checker, names: Sequence[str]) -> dict[str, Floats]:
    """Read columns of counts. One that is absent has none, but a blank is refused."""
    return {name: check.count(name, None if name in check else 0.0) for name in names}


def read_spawners(check: Checker) -> dict[str, Floats]:
    """Read the spawners and their CV, if the table has them."""
    if "spawners" not in check:
        if errors := [name for name in check.frame if name.startswith("spawners_")]:
            check.problems.append(f"{check.source} has {errors[0]!r} but no 'spawners'. Add it.")
        return {}
    spawners = check.count("spawners", whole=False)
    return {"spawners": spawners, "spawners_cv": check.cv("spawners", spawners)}


def read_releases(check: Checker) -> dict[str, Any]:
    """Read the hatcheries' names, fractions and counts."""
    named = "hatchery" in check
    table = {
        "hatchery": check.name("hatchery") if named else check.code("hatchery", ONLY_HATCHERY),
        **{name: check.fraction(name, None if name in check else 0.0) for name in FRACTIONS},
    }
    table |= read_overlap(check, table) | read_inspected(check, table["mark_fraction"])
    return table | counts_or_zeros(check, ASSIGNED)


def require_genotyping_columns(check: Checker, samples: Any, assigned: bool = True) -> None:
    """Refuse genotyped fish where the hatcheries' table would have to say more about them."""
    for tested, traced in zip(COUNTS[2:], ASSIGNED, strict=True):
        for name in ("pbt_fraction", *[traced] * assigned) if samples[tested].any() else ():
            if name not in check:
                raise InputError(
                    f"Some carcasses were genotyped, but {check.source} has no column {name!r}. "
                    f"Add it to a table of the hatcheries, or pass --column {name}=HEADER."
                )


def _has_numbers(table: pd.DataFrame, name: str) -> bool:
    """Tell a role from a label of that name, which a survey that was saved long ago may have."""
    return name in table and pd.api.types.is_numeric_dtype(table[name])


def _first(table: Any, names: Sequence[str]) -> list[str]:
    return [name for name in names if name in table][:1]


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
    if not total.any():
        problem = "leaves nothing to estimate from. Give a sample that has carcasses."
        check.refuse(total == 0, "carcasses", problem)
    if "spawners" in samples:
        problem = "gives no weight to a sample with carcasses. Enter at least their number."
        check.refuse((samples["spawners"] == 0) & (total > 0), "spawners", problem)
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


def _check_hatcheries(check: Checker, hatcheries: dict[str, Any], labels: dict[str, Any]) -> None:
    brood = [labels[name] for name in _first(labels, _AGES + _BROODS)]
    pairs = pd.MultiIndex.from_arrays([hatcheries["sample"], hatcheries["hatchery"], *brood])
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

"""The escapement survey."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import InitVar, dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from fishtally import limits
from fishtally._arrays import Floats, Ints, sum_by
from fishtally._notes import Note
from fishtally.errors import InputError, choose, counted, did_you_mean, fold, listing
from fishtally.surveys.checker import Checker
from fishtally.surveys.escapement import ages, columns, parentage, passage
from fishtally.surveys.escapement.assignments import Assignments, read_assignments
from fishtally.surveys.escapement.columns import CONFUSION, COUNTS, ONE_ORIGIN
from fishtally.surveys.escapement.series import kept_apart, rows_by_run, run_names
from fishtally.surveys.escapement.strata import merge_strata, neighbours_within
from fishtally.surveys.labels import refuse_shared
from fishtally.surveys.survey import Survey, left_out_rows

NO_ORIGIN = "the origin is not known, so the fish is not part of the trap sample"
_STAGES = ("watched", "night", "fallback", "fallback_groups", "tag_rates", "stock_draws")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EscapementSurvey(Survey):
    """Fish counted at a dam, a weir or a tower, and a trapped sample of them.

    The tables are kept with their strata merged, and with one row for each kind of fish.

    Parameters
    ----------
    counts : DataFrame
        ``stratum, count`` (C), in the order of the run. Optionally ``count_cv``, where the count
        is an estimate, and ``collapse``, the stratum that a row is merged into. Any further
        column is a label.
    fish : DataFrame
        ``stratum`` for every trapped fish, its ``origin`` if there are several, and ``fish`` where
        a row stands for several. Any further column is a trait, blank where it is not known.
        Columns such as ``stock:A`` and ``stock:B`` hold a fish's probabilities of each level.
    confusion : DataFrame, optional
        ``trait, actual, assigned, probability``: how often fish of each actual level are
        assigned to each level.
    origin_header : str, optional
        Another name by which results can be grouped by origin, such as SCOBI's ``Rear``.
    watched : float or str, optional
        The share of the daytime in which fish were counted, such as ``"5/6"``.
    night : DataFrame, optional
        ``stratum, night, passed``: tagged ascents at night and in all, for each row of the counts.
        Rows with the same ``period`` share a rate.
    fallback : DataFrame, optional
        ``stratum, reascended, passed``, and optionally ``period`` and ``fallback_group``.
    fallback_groups : DataFrame or list of them, optional
        A trait and ``fallback_group``, unless the fish have that column themselves. A table of
        release groups is for hatchery fish.
    tag_rates : DataFrame, optional
        ``release_group, tag_rate``. The fish then need a ``release_group``: ``Unassigned`` if no
        parents were found, and blank if not genotyped. Their ``marked`` says whether a clip or a
        tag shows that they are hatchery fish.
    stock_draws : DataFrame, optional
        An identifier that the fish have too, and a column for each posterior draw of their stock.
    release_header : str, optional
        Another name by which results can be grouped by release group, such as ``PbtStock``.
    series : list of str, optional
        Labels of the counts that tell one run from another, such as ``year``. No stratum is
        merged with one of another run, and no run borrows another's shares.
    mean : str, optional
        A measurement of the fish, such as ``length``. Every method then estimates its mean in each
        group, in place of the group's fish.
    mean_weights : {"group", "stratum"}
        Whether a group's mean in a stratum is weighted by that group's fish, or by all the fish.
    merge_overfull : bool
        Merge a stratum that has more fish trapped than counted with a neighbour.

    Attributes
    ----------
    weeks : DataFrame or None
        With any of those stages, the counts before merging: ``week, stratum, count, count_cv``.
    """

    design: ClassVar[str] = "escapement"

    counts: pd.DataFrame
    fish: pd.DataFrame
    confusion: pd.DataFrame | None = None
    origin_header: str = "origin"
    watched: float | str | None = None
    night: pd.DataFrame | None = None
    fallback: pd.DataFrame | None = None
    fallback_groups: pd.DataFrame | Sequence[pd.DataFrame] | None = None
    tag_rates: pd.DataFrame | None = None
    stock_draws: pd.DataFrame | Assignments | None = None
    release_header: str | None = None
    series: Sequence[str] = ()
    mean: str | None = None
    mean_weights: str = "group"
    merge_overfull: InitVar[bool] = False
    weeks: pd.DataFrame | None = field(default=None, init=False)

    def __post_init__(self, merge_overfull: bool) -> None:
        checks = [Checker(self.counts, COUNTS), Checker(self.fish, ONE_ORIGIN)]
        given = [name for name in _STAGES if getattr(self, name) is not None]
        counts = columns.read_counts(checks[0], signed=bool(given))
        self._name_columns(counts.columns[3:], checks[1].frame.columns.difference(ONE_ORIGIN.roles))
        fish = columns.read_fish(checks[1], counts["stratum"].tolist(), self.mean)
        Checker.finish(*checks)
        self._refuse_shared_stages(counts, fish)
        notes = [note for check in checks for note in check.notes]
        weeks = counts[["stratum", "count", "count_cv"]].rename(columns={"stratum": "week"})
        member: Ints = np.arange(len(counts))
        if "collapse" in counts:
            into = kept_apart(counts.pop("collapse"), run_names(counts, self.series))
            counts, member = merge_strata(counts, into)
            fish["stratum"] = member[fish["stratum"]]
            if len(counts) < len(into):
                merged = counted(len(counts), "stratum", "strata")
                text = f"Collapsed the {len(into):,} rows of counts into {merged}."
                notes.append(Note.routine("collapsed", text))
        if merge_overfull and not given:
            counts, merged_into, more = _without_overfull(counts, fish, self.series)
            member, fish["stratum"] = merged_into[member], merged_into[fish["stratum"]]
            notes += more
        unknown = fish[fish["origin"] == ""].groupby(level=0)["fish"].sum()
        rows = checks[1].rows[unknown.index.to_numpy(int)]
        left_out = left_out_rows("fish", rows, "", NO_ORIGIN, unknown.to_numpy())
        fish = fish[fish["origin"] != ""]
        watched = 1.0 if self.watched is None else passage.read_watched(self.watched)
        staged = bool(set(given) - {"watched"} or watched < 1 or (weeks["count"] < 0).any())
        _refuse_conflicts(counts, fish, watched if staged else None)
        if self.tag_rates is not None:
            fish, more = parentage.with_parentage(fish)
            notes += more
        coded = {name: columns.categories(fish[name]) for name in ["origin", *fish.columns[3:]]}
        _check_sizes(len(weeks), len(counts), len(coded["origin"].categories), staged)
        stratum = pd.Categorical.from_codes(fish["stratum"], counts["stratum"].tolist())
        self._settle(
            notes,
            counts=counts,
            fish=columns.one_row_per_kind(fish.assign(stratum=stratum, **coded)),
            left_out=pd.concat([self.left_out, left_out], ignore_index=True),
            watched=watched if staged else None,
        )
        if staged:
            self._read_stages(weeks.assign(stratum=member))
        if self.confusion is not None:
            check = Checker(self.confusion, CONFUSION)
            self._settle(check.notes, confusion=columns.read_confusion(check, self.traits))

    def _name_columns(self, labels: Sequence[str], traits: Sequence[str]) -> None:
        """Give `series` and `mean` the headers that the tables have."""
        series = [self.series] if isinstance(self.series, str) else self.series
        self._settle(
            series=tuple(_column(name, labels, "counts", "--each") for name in series),
            mean=self.mean and _column(self.mean, traits, "fish", "--mean"),
            mean_weights=choose(self.mean_weights, ("group", "stratum"), "kind of weights called"),
        )
        if self.mean_weights != "group" and not self.mean:
            raise InputError("--mean-weights needs a measurement. Add --mean COLUMN.")

    def _refuse_shared_stages(self, counts: pd.DataFrame, fish: pd.DataFrame) -> None:
        """Refuse the tables whose rates would tie runs together, or would move measured fish."""
        tables = [name for name in _STAGES[1:] if getattr(self, name) is not None]
        if tables and len(set(run_names(counts, self.series))) > 1:
            raise InputError(
                f"The table {tables[0]} is of one run, and cannot go with a series. Estimate each "
                f"run by itself, with --where {self.series[0]}=VALUE."
            )
        tables += ["confusion"] * (self.confusion is not None)
        tables += ["assignment probabilities"] * bool((fish["fish"] % 1).any())
        if tables and self.mean:
            raise InputError(
                f"--mean cannot go with {listing(tables)}. Leave one or the other out."
            )

    def _read_stages(self, weeks: pd.DataFrame) -> None:
        if self.confusion is not None:
            raise InputError(
                "A confusion table cannot be combined with counting effort, night passage, "
                "fallback, tag rates or stock draws. Give uncertain stocks as stock draws."
            )
        trapped = self.fish.groupby("stratum", observed=False)["fish"].sum()
        over = trapped.index[(trapped > 0) & (trapped > self.counts["count"].to_numpy())]
        text = f"More fish were trapped than counted in stratum {listing(over)}. Check the count."
        excess = (trapped - self.counts["count"].to_numpy())[over].sum()
        note = Note.at_stake("trapped-above-count", text, excess / self.counts["count"].abs().sum())
        self._settle([note] * bool(len(over)), weeks=weeks)
        for schema in (passage.NIGHT, passage.FALLBACK):
            if (table := getattr(self, schema.name)) is not None:
                check = Checker(table, schema)
                tags = passage.read_tags(check, weeks["week"].tolist())
                self._settle(check.notes, **{schema.name: tags})
        if self.tag_rates is not None:
            check = Checker(self.tag_rates, parentage.TAG_RATES)
            rates = parentage.read_tag_rates(check, self.fish)
            self._settle([*check.notes, *parentage.shortfalls(self.fish, rates)], tag_rates=rates)
        if self.stock_draws is not None:
            draws, fish, notes = read_assignments(self.stock_draws, self.fish)
            self._settle(notes, stock_draws=draws, fish=fish)
        tables = [] if self.fallback_groups is None else self.fallback_groups
        if self.fallback is not None:
            tables = [tables] if isinstance(tables, pd.DataFrame) else tables
            known = self.fallback[passage.GROUP].unique().tolist()
            groups, notes = passage.read_groups(tables, self.fish, known)
            self._settle(notes, fallback_groups=groups)
        elif len(tables):
            raise InputError("There are fallback groups, but no fallback table. Add it.")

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
        names += ages.labels(self.counts, self.fish, names)
        others = (self.origin_header, self.release_header)
        return names + [name for name in others if name and fold(name) not in map(fold, names)]

    @property
    def sample_size(self) -> float:
        """The trapped fish that the estimate rests on."""
        return float(self.fish["fish"].sum())

    def _counts(self) -> list[Floats]:
        trapped = self.fish.groupby(["stratum", "origin"], observed=True)["fish"].sum()
        return [self.counts["count"].to_numpy(float), trapped.to_numpy(float)]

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
        names = [into.get(name, name) for name in strata]
        counts, member = merge_strata(
            self.counts, kept_apart(names, run_names(self.counts, self.series))
        )
        places = member[self.fish["stratum"].cat.codes]
        stratum = pd.Categorical.from_codes(places, counts["stratum"].tolist())
        merged = self._with(
            counts=counts, fish=columns.one_row_per_kind(self.fish.assign(stratum=stratum))
        )
        if self.weeks is not None:
            vars(merged)["weeks"] = self.weeks.assign(stratum=member[self.weeks["stratum"]])
        vars(merged).update(notes=self.notes, left_out=self.left_out)
        return merged

    def fingerprint(self) -> str:
        """Hash the observations, so that a result can be tied to its input."""
        # Codes hash far faster than the text of a trap database's twenty columns.
        plain = self._with(fish=self.fish[["fish"]], stock_draws=None)
        digest = hashlib.sha256(Survey.fingerprint(plain).encode())
        if isinstance(draws := self.stock_draws, Assignments):
            digest.update(draws.fish.astype("<i4").tobytes() + draws.level.astype("<i2").tobytes())
        for name in self.fish.columns.drop("fish"):
            coded = self.fish[name].array
            digest.update(repr((name, coded.categories.tolist())).encode())
            digest.update(coded.codes.astype("<i4").tobytes())
        return digest.hexdigest()

    def _observations(self) -> dict[str, Any]:
        """Leave out the stages that are absent, so that they play no part in the hash."""
        absent = [name for name in (*_STAGES, "weeks") if getattr(self, name) is None]
        absent += [name for name in ("release_header", "series", "mean") if not getattr(self, name)]
        absent += ["mean_weights"] * (not self.mean)
        found = super()._observations() | {"series": tuple(self.series)}
        return {name: x for name, x in found.items() if name not in absent}

    def _share_left_out(self, rows: pd.DataFrame) -> float:
        """Hold rows of the counts against the count."""
        if (rows["table"] != COUNTS.name).any() or not (lost := rows["fish"].abs().sum()):
            return super()._share_left_out(rows)
        return lost / (lost + self.counts["count"].abs().sum())


def _column(name: str, headers: Sequence[str], table: str, option: str) -> str:
    found = [header for header in headers if fold(header) == fold(name)]
    if not found:
        raise InputError(
            f"The {table} table has no column {name!r} for {option}.{did_you_mean(name, headers)} "
            f"Its further columns are: {listing(headers, 12) or 'none'}."
        )
    return found[0]


def _without_overfull(
    counts: pd.DataFrame, fish: pd.DataFrame, series: Sequence[str]
) -> tuple[pd.DataFrame, Ints, list[Note]]:
    """Merge the strata that have more fish trapped than counted."""
    trapped = sum_by(fish["fish"].to_numpy(), fish["stratum"].to_numpy(), len(counts))
    runs, strata = rows_by_run(run_names(counts, series)), counts["stratum"].tolist()
    spare = counts["count"].to_numpy() - trapped
    into = neighbours_within(runs, strata, spare, lambda left: left < -1e-6)
    new = dict.fromkeys(b for a, b in zip(strata, into, strict=True) if a != b)
    if not new:
        return counts, np.arange(len(counts)), []
    text = f"Merged strata {listing(new, 30)}, where more fish were trapped than counted."
    return *merge_strata(counts, into), [Note.caution("merged", text)]


def _check_sizes(weeks: int, strata: int, origins: int, staged: bool) -> None:
    remedy = "Check that neither 'stratum' nor 'origin' is a column of ids."
    limits.check_size(strata * origins, limits.NUMBERS, "Strata times origins", remedy)
    if staged:
        limits.check_levels(strata, "Strata of a count that has further stages", "stratum")
        limits.check_levels(origins, "Origins of a count that has further stages", "origin")
        remedy = "Add up the counts by day or by week."
        limits.check_size(weeks * strata, limits.NUMBERS, "Rows of counts times strata", remedy)


def _refuse_conflicts(counts: pd.DataFrame, fish: pd.DataFrame, watched: float | None) -> None:
    if not fish["fish"].sum():
        raise InputError("No trapped fish has an origin. Fill in the fish table's 'origin'.")
    refuse_shared("counts and fish", counts.columns[3:], fish.columns[1:])
    trapped = sum_by(fish["fish"].to_numpy(), fish["stratum"].to_numpy(), len(counts))
    if watched is not None:
        # A trap also takes fish that nobody counted, so a thin stratum may well have more.
        if trapped.sum() > counts["count"].sum() / watched:
            raise InputError(
                f"More fish were trapped ({trapped.sum():,.0f}) than counted in the whole season "
                f"({counts['count'].sum():,.0f}). Correct the counts."
            )
    elif len(over := np.flatnonzero(trapped > counts["count"].to_numpy() + 1e-6)):
        cases = (
            f"{counts['stratum'][s]} ({trapped[s]:,.0f} of {counts['count'][s]:,.0f})" for s in over
        )
        raise InputError(
            f"More fish were trapped than counted in stratum {listing(cases)}. Correct the count, "
            "or merge the stratum with a neighbour: the option collapse does so (--collapse)."
        )

"""The age survey."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, Ints, sum_by
from fishtally._notes import Note, ordered
from fishtally.errors import InputError, counted, fold, listing
from fishtally.surveys.age import (
    ageing_error,
    catches,
    classes,
    columns,
    european,
    plausibility,
    series,
    unnamed,
    weighing,
)
from fishtally.surveys.age.columns import CATCH_WEIGHT, FISH, LENGTHS, NO_HAUL, STRATA
from fishtally.surveys.age.weighing import WEIGHT, Rows, Weighing
from fishtally.surveys.checker import Checker
from fishtally.surveys.european_ages import PARTS
from fishtally.surveys.labels import refuse_shared
from fishtally.surveys.survey import Survey, left_out_rows

_Clusters = tuple[Checker, pd.DataFrame]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AgeSurvey(Survey):
    """Fish that were measured, and a subsample of them that was aged.

    Parameters
    ----------
    fish : DataFrame
        ``length, age``, with the age blank where a fish was not aged. Optionally ``cluster`` (the
        haul or trip), ``stratum``, and ``fish`` for a row that stands for several. Any further
        column is a label to group by. Without ``cluster``, a label such as ``haul`` or
        ``trip_id`` names the clusters. Ages may be European, such as ``1.3``.
    lengths : DataFrame, optional
        A separate length frequency: ``length``, and optionally ``cluster, stratum, fish``.
    lengths_include_aged : bool
        Needed with `lengths`: whether it already counts the fish of the other table.
    strata : DataFrame, optional
        ``stratum, catch``, in numbers of fish. Each stratum has its own key, and is weighted by
        its catch. ``catch_weight`` may stand for ``catch``, here and in `clusters`, if some fish
        have a ``weight``.
    clusters : DataFrame, optional
        ``cluster, catch``, and optionally ``effort`` and ``stratum``. Each cluster's lengths are
        raised to its catch in numbers, over its effort.
    ageing_error : DataFrame, optional
        ``age, read_age, probability``: the chance of each reading, for each true age. The
        composition is then of true ages.
    each : str or sequence of str
        Labels, such as the year, each value of which has its own key and its own composition.
        Years, quarters, seasons and cruises that would otherwise share a key are added.
    summable : sequence of str
        Those of `each` that results may be summed over. The added ones are.
    shared_key : bool
        One key for all the strata. Without `strata`, all their fish are then pooled, and the strata
        only say how the clusters were drawn.
    weighted_key : bool
        Raise the aged fish to their cluster's catch too. By default each counts once in the key.
    class_width, class_start : float, optional
        Classes of one width, from a multiple of it unless a start is given. With neither a width
        nor edges, each recorded length is a class.
    class_edges : sequence of float, optional
        A class includes its lower edge, and the last one its upper edge too. Edges may be ``inf``.
    open_ends : bool
        Put lengths beyond the first or last edge in the end classes.
    merge_classes : bool, optional
        Whether a class with too few aged fish joins a neighbour. By default it does, unless you
        gave the edges.
    plus_age : int, optional
        Pool this age with all older ones.
    max_age : int, optional
        The oldest age that is real. Without it, ages that look like codes, as 99 does, are refused.
    length_ranges : DataFrame, optional
        ``table, length, last``: the classes that the lengths of ``fish`` or ``lengths`` are the
        lower edges of. It is filled in from lengths written like ``20-29``.
    missing : sequence
        Codes that mean unknown, such as -9; or in one column only, such as ``"age=99"``.
    drop_incomplete : bool
        Leave out, and count, rows with no length or no cluster, and the fish of a cluster whose
        catch or effort is blank.
    cluster_within : sequence of str
        Labels, such as ship and year, within which cluster names are unique.
    european : bool
        Filled in: whether the ages are European. `fish` then has their numbers; see `age_names`.
    """

    design: ClassVar[str] = "age"

    fish: pd.DataFrame
    lengths: pd.DataFrame | None = None
    lengths_include_aged: bool | None = None
    strata: pd.DataFrame | None = None
    clusters: pd.DataFrame | None = None
    ageing_error: pd.DataFrame | None = None
    each: Sequence[str] = ()
    shared_key: bool = False
    weighted_key: bool = False
    class_width: float | None = None
    class_start: float | None = None
    class_edges: Sequence[float] | None = None
    open_ends: bool = False
    merge_classes: bool | None = None
    plus_age: int | None = None
    missing: Sequence[float | str] = ()
    drop_incomplete: bool = False
    cluster_within: Sequence[str] = ()
    summable: Sequence[str] = ()
    max_age: int | None = None
    length_ranges: pd.DataFrame | None = None
    european: bool = False

    def __post_init__(self) -> None:
        edges = classes.check_rule(self.class_width, self.class_start, self.class_edges)
        how = columns.Reading(
            missing=_listed(self.missing),
            drop_incomplete=self.drop_incomplete,
            cluster_within=_listed(self.cluster_within),
            weighs=any(map(catches.by_weight, (self.strata, self.clusters))),
        )
        frames = [self.fish] if self.lengths is None else [self.fish, self.lengths]
        read, found = unnamed.read_with_hauls(frames, how, _listed(self.each))
        self._settle(found)
        checks, tables = [item.check for item in read], [item.rows for item in read]
        check, fish, plus = checks[0], tables[0], read[0].plus
        left_out = [self.left_out, *(item.left_out for item in read)]
        if ranges := [item.ranges for item in read if item.ranges is not None]:
            self._settle(length_ranges=pd.concat(ranges, ignore_index=True))
        self._check_pair(checks)
        self._settle(european=self.european or read[0].european)
        self._check_ages(check, fish)
        unit = WEIGHT
        if how.weighs:
            tables, unit = weighing.with_weights(tables, checks)
            fish = tables[0]
        plausibility.refuse_giants(check, fish, tables[-1])
        if self.lengths_include_aged:
            idle = fish[fish["age"].isna()]
            reason = "no age, and the lengths table already counts the fish"
            left_out.append(
                left_out_rows("fish", check.rows[idle.index], "", reason, matters=False)
            )
            tables[0] = fish.drop(idle.index)
        if tables[0]["age"].isna().all() or tables[-1].empty:
            raise InputError(f"{check.source}: no fish was both measured and aged. Add the ages.")
        self._settle(left_out=pd.concat(left_out, ignore_index=True))
        given = None if self.clusters is None else catches.read_clusters(self.clusters, how, unit)
        tables, given, headers = self._settle_periods(tables, given)
        with unnamed.remedy(_pooling(headers)):
            fish, *rest = self._settle_clusters(tables, given, checks, how)
        wanted = [*LENGTHS.roles, *self.each, *[WEIGHT] * how.weighs]
        kept = [table.loc[:, table.columns.isin(wanted)] for table in rest]
        self._settle(
            [note for item in checks for note in item.notes],
            fish=columns.one_row_per_kind(fish),
            lengths=columns.one_row_per_kind(kept[0]) if kept else None,
            class_edges=edges,
            plus_age=columns.settle_plus_age(self.plus_age, plus, fish["age"].to_numpy()),
            missing=(),
            cluster_within=(),
        )
        if given is not None and "catch" not in given[0]:
            self._settle(clusters=self._clusters_in_fish())
        with unnamed.remedy(_pooling(headers)):
            self._settle_strata(unit)
        if how.weighs:
            self._settle([self._about_weights()])
        if self.ageing_error is not None:
            table, notes = ageing_error.read(self.ageing_error)
            self._settle(notes, ageing_error=table)
            _ = self.misreading  # Refuses a matrix that does not suit the ages.
        self._examine()

    @property
    def clustered(self) -> bool:
        """Whether the fish came in named hauls or trips."""
        return "cluster" in self.fish

    @property
    def default_method(self) -> str:
        """The jackknife where there are clusters, and otherwise equation 8."""
        return "jackknife" if self.clustered else "closed-form"

    @property
    def labels(self) -> list[str]:
        """The columns that results can be grouped by."""
        return ["age", *self.strata_labels.columns, *self._fish_labels, *self._age_labels]

    @property
    def by_weight(self) -> bool:
        """Whether the strata's catches are weights, so that their numbers of fish are estimates."""
        return self.strata is not None and "catch" not in self.strata

    def age_names(self, ages: Any) -> Any:
        """Write ages as the user did. European ones are held as numbers."""
        return european.names(ages) if self.european else ages

    @property
    def sample_size(self) -> float:
        """The aged fish that the estimate rests on."""
        return float(self.aged["fish"].sum())

    def _counts(self) -> list[Floats]:
        tallies = (self.aged, "age"), (self.measured, "length")
        return [table.groupby(name)["fish"].sum().to_numpy(float) for table, name in tallies]

    def describe(self) -> str:
        """Say in one line what the survey holds."""
        text = f"{self.measured['fish'].sum():,.0f} fish, {self.aged['fish'].sum():,.0f} aged"
        if self.clustered:
            names = pd.concat([self.measured, self.aged])[[*self._stratum, "cluster"]]
            text += f", from {counted(len(names.drop_duplicates()), 'cluster')}"
        strata, parts = self.strata_labels["stratum"].nunique(), self.series.max() + 1
        text += f" in {strata:,} strata" * (strata > 1)
        return text + f", for {counted(parts, 'composition')}" * bool(self.each)

    @cached_property
    def measured(self) -> pd.DataFrame:
        """The length frequency, with each aged fish in it once."""
        if self.lengths is not None and self.lengths_include_aged:
            return self.lengths
        further = [name for name in ("cluster", WEIGHT) if name in self.fish]
        own = self.fish[[*self._stratum, "length", *further, "fish"]]
        return own if self.lengths is None else pd.concat([self.lengths, own], ignore_index=True)

    @cached_property
    def aged(self) -> pd.DataFrame:
        """The rows of `fish` that have an age, with the plus group pooled."""
        rows = self.fish[self.fish["age"].notna()].reset_index(drop=True)
        oldest = np.inf if self.plus_age is None else self.plus_age
        return rows.assign(age=np.minimum(rows["age"].to_numpy(), oldest).astype(np.int64))

    @cached_property
    def edges(self) -> Floats:
        """The edges of the length classes, before any merging."""
        if self.class_edges is not None:
            edges = np.array(self.class_edges, dtype=float)
        else:
            edges = classes.edges_for(self._class_lengths(), self.class_width, self.class_start)
        if self.open_ends:
            edges[[0, -1]] = -np.inf, np.inf
        return edges

    @cached_property
    def strata_labels(self) -> pd.DataFrame:
        """The labels of the strata. With `each`, a stratum has one row for every composition."""
        if self.strata is None:
            return self._sampled[["stratum", *self.each]]
        return self.strata.drop(columns=CATCH_WEIGHT if self.by_weight else "catch")

    @cached_property
    def weights(self) -> pd.Series:
        """Each stratum's catch in fish; or, where none is given, its measured fish, raised."""
        if self.strata is None:
            fish = self.measured["fish"].to_numpy() * self.raising(self.measured)
            catch = sum_by(fish, self.stratum_of(self.measured), len(self._sampled))
        elif self.weighing is not None:
            catch = self.strata[CATCH_WEIGHT].to_numpy() / self.weighing.mean
        else:
            catch = self.strata["catch"].to_numpy()
        names = pd.Index(series.names(self.strata_labels[self._stratum]), name="stratum")
        return pd.Series(catch, names, name="catch")

    @cached_property
    def weighing(self) -> Weighing | None:
        """The strata's mean weights, where their catches are weights."""
        if not self.by_weight:
            return None
        measured, aged = (
            self._weighed(table, self.stratum_of(table), self.raising(table))
            for table in (self.measured, self.aged)
        )
        return Weighing.of(measured, aged, series.names(self.strata_labels[self._stratum]).tolist())

    @property
    def known_weights(self) -> bool:
        """Whether the strata's weights are fixed, or are sums over the clusters that were drawn."""
        summed = self.clusters is not None or (self.shared_key and self.clustered)
        return self.strata is not None or not summed

    @cached_property
    def series(self) -> Ints:
        """Number the composition that each stratum belongs to."""
        if not self.each:
            return np.zeros(len(self.strata_labels), np.int64)
        return self.strata_labels.groupby(list(self.each)).ngroup().to_numpy()

    @property
    def series_names(self) -> list[str]:
        """With `each`, name the compositions."""
        return series.names(self.strata_labels[list(self.each)]).unique().tolist()

    @property
    def keys(self) -> Ints:
        """Number the key that each stratum uses."""
        return self.series if self.shared_key else np.arange(len(self.series))

    @cached_property
    def misreading(self) -> tuple[Ints, Floats] | None:
        """With an ageing error: the ages, and the matrix E of true ages by read ages."""
        if self.ageing_error is None:
            return None
        return ageing_error.matrix(self.ageing_error, self.fish.dropna(subset="age"), self.plus_age)

    @cached_property
    def coarse_step(self) -> float:
        """The step of a lengths table that is in wider classes than the aged fish are, or 0."""
        if self.lengths is None:
            return 0.0
        return classes.coarser_step(*(x["length"].to_numpy() for x in (self.lengths, self.aged)))

    @property
    def has_classes(self) -> bool:
        """Whether the user chose the length classes."""
        return self.class_width is not None or self.class_edges is not None

    @property
    def last_lengths(self) -> Floats:
        """The longest that each row of `aged` may be: its length, or the end of its range."""
        if self.length_ranges is None:
            return self.aged["length"].to_numpy()
        last = self.length_ranges.query("table == 'fish'").set_index("length")["last"]
        return self.aged["length"].map(last).fillna(self.aged["length"]).to_numpy()

    def as_measured(self, length: Floats) -> Floats:
        """Round lengths as a coarser lengths table's were, so that both are of the same scale."""
        if self.lengths is None or not (step := self.coarse_step):
            return length
        edges = self.edges[np.isfinite(self.edges)] if self.has_classes else np.empty(0)
        start = edges[len(edges) // 2] if len(edges) else self.lengths["length"].min()
        return start + step * np.floor((length - start) / step + 1e-9)

    def stratum_of(self, table: pd.DataFrame) -> Ints:
        """Find the stratum of each row of `measured` or `aged`, as a place in `weights`."""
        return series.rows_in(self.strata_labels[self._stratum], table)

    def raising(self, table: pd.DataFrame) -> Floats:
        """Give w_k, the fish of the catch that one fish stands for, in each row of such a table."""
        if self.clusters is None:
            return np.ones(len(table))
        return (self._raised / self.clusters["effort"].to_numpy())[self._cluster_of(table)]

    @cached_property
    def _raised(self) -> Floats:
        """Each cluster's catch over its measured fish, or its aged ones if it has no others."""
        assert self.clusters is not None
        measured, aged = (
            sum_by(table["fish"].to_numpy(), self._cluster_of(table), len(self.clusters))
            for table in (self.measured, self.aged)
        )
        return self.clusters["catch"].to_numpy() / np.where(measured > 0, measured, aged)

    def _weighed(self, table: pd.DataFrame, stratum: Ints, raising: Floats) -> Rows:
        length = self.as_measured(table["length"].to_numpy()) + self.coarse_step / 2
        return Rows(
            stratum=stratum,
            fish=table["fish"].to_numpy(float),
            length=np.maximum(length, self.aged["length"].max() / 100),  # A class may start at 0.
            weight=weighing.weights_in(table),
            raising=raising,
        )

    def _clusters_in_fish(self) -> pd.DataFrame:
        """Divide each cluster's catch by the mean weight of its fish."""
        assert self.clusters is not None
        tables, places = (self.measured, self.aged), catches.of_hauls(self.each)
        labels = self.clusters.assign(stratum=columns.WHOLE)[[*places, "stratum"]]
        curve, names = pd.factorize(series.names(labels))
        haul = self.clusters.groupby([*places, "stratum", "cluster"]).ngroup().to_numpy()
        rows = [self._cluster_of(table) for table in tables]
        measured, aged = (
            self._weighed(table, curve[row], np.ones(len(row)))
            for table, row in zip(tables, rows, strict=True)
        )
        weights = weighing.expected_weights(measured, aged, list(names))[0]
        mean = weighing.mean_by_cluster(
            weights, [measured.fish, aged.fish], [haul[x] for x in rows]
        )
        return self.clusters.assign(catch=self.clusters["catch"] / mean[haul])

    def _about_weights(self) -> Note:
        """Say how many fish the weights came to, and refuse fewer than were measured."""
        fish, measured = self.weights.to_numpy(), self.measured["fish"].to_numpy()
        if self.by_weight:
            sampled = sum_by(measured, self.stratum_of(self.measured), len(fish))
        else:
            assert self.clusters is not None
            fish, sampled = (np.array([x.sum()]) for x in (self.clusters["catch"], measured))
        if (short := fish < sampled / 2).any():
            raise InputError(
                f"By weight, a catch comes to {fish[short][0]:,.3g} fish, but "
                f"{sampled[short][0]:,.0f} were measured. Give the catch and the fish's weights in "
                "one unit, or end their headers in theirs, as in landed_t and weight_g."
            )
        text = (
            f"At the mean weights of the measured fish, the catch is {fish.sum():,.0f} fish. This "
            "takes catches and fish to be weighed in one unit, unless both headers end in theirs."
        )
        if lacking := measured[np.isnan(weighing.weights_in(self.measured))].sum():
            text += f" The {lacking:,.0f} with no weight got that of their length."
        return Note.scope("catch-weight", text)

    def _class_lengths(self) -> Floats:
        """Give the lengths that set the classes: the length frequency's, as it may be coarser."""
        measured, aged = (table["length"].to_numpy() for table in (self.measured, self.aged))
        listed = measured if self.lengths is None else self.lengths["length"].to_numpy()
        if self.class_width is None and (step := classes.coarser_step(listed, aged)):
            end = np.inf if self.lengths_include_aged else listed.max() + step
            return np.append(listed, aged[(aged < listed.min()) | (aged >= end)])
        return np.append(measured, aged[(aged < measured.min()) | (aged > measured.max())])

    def _cluster_of(self, table: pd.DataFrame) -> Ints:
        assert self.clusters is not None
        return series.rows_in(self.clusters[[*self._stratum, "cluster"]], table)

    @property
    def _stratum(self) -> list[str]:
        """The columns that name a stratum."""
        return [*self.each, "stratum"]

    @cached_property
    def _sampled(self) -> pd.DataFrame:
        found = self.measured[self._stratum].drop_duplicates()
        return found.sort_values(self._stratum, ignore_index=True)

    @property
    def _fish_labels(self) -> list[str]:
        return [name for name in self.fish.columns if name not in (*FISH.roles, *self.each)]

    @property
    def _age_labels(self) -> list[str]:
        """The labels that follow from European ages. A column of the user's own keeps its name."""
        taken = set(map(fold, [*self.fish, *self.strata_labels]))
        return [name for name in PARTS if self.european and fold(name) not in taken]

    def _observations(self) -> dict[str, Any]:
        """Leave out the later options where they are unset, so that a survey keeps its hash."""
        later = ("clusters", "ageing_error", "max_age", "length_ranges")
        unset = [name for name in later if getattr(self, name) is None]
        flags = ("each", "summable", "shared_key", "weighted_key", "european")
        unset += [name for name in flags if not getattr(self, name)]
        return {name: x for name, x in super()._observations().items() if name not in unset}

    def _share_left_out(self, rows: pd.DataFrame) -> float:
        """Hold the rows against what was kept of their kind: aged fish, measured fish or catch."""
        table = rows["table"].iloc[0]
        if table == "clusters" and self.clusters is not None:
            kept = self.clusters["catch"] if rows["fish"].any() else np.ones(len(self.clusters))
        elif table == "CA" or (table == "fish" and self.lengths is not None):
            kept = self.aged["fish"]
        else:
            kept = self.measured["fish"]
        lost = rows["fish"].sum() or len(rows)
        return float(lost / (lost + kept.sum()))

    def _settle_periods(
        self, tables: list[pd.DataFrame], given: _Clusters | None
    ) -> tuple[list[pd.DataFrame], _Clusters | None, list[str]]:
        """Give each year or season its own key. Also name the columns that tell them apart."""
        self._settle(each=_listed(self.each), summable=tuple(_listed(self.summable)))
        if given is None and len(tables) == 1 and tables[0]["age"].notna().all():
            return tables, given, []  # Every fish has its own age, so no key is applied.
        dated, date = unnamed.with_years([*tables, *(given or ())[1:]])
        tables, apart = dated[: len(tables)], [*self.each, *["stratum"] * (not self.shared_key)]
        found = unnamed.periods(tables, apart)
        if given is not None:
            given, names = (given[0], dated[-1]), pd.concat(tables).get("cluster", [])
            used = dated[-1][dated[-1]["cluster"].isin(names)]
            found += unnamed.periods([used], [*apart, *found])
        self._settle(each=[*self.each, *found], summable=(*self.summable, *found))
        headers = [date if date and name == "year" else name for name in self.summable]
        if headers:
            text = (
                f"Each {' and '.join(self.summable)} has its own key, as age at length changes. "
                "--by age sums over them, weighted by their catches or else by their measured "
                f"fish. {_pooling(headers)}"
            )
            self._settle([Note.scope("periods-found", text)])
        return tables, given, headers

    def _check_ages(self, check: Checker, fish: pd.DataFrame) -> None:
        if not self.european:
            plausibility.refuse_coded_ages(check, fish, self.max_age)
        elif any(x is not None for x in (self.plus_age, self.max_age, self.ageing_error)):
            raise InputError(
                "--plus-age, --max-age and an ageing error need ages in years, and these are "
                "European. Do without them, or name a column of years with --column age=HEADER."
            )

    def _check_pair(self, checks: list[Checker]) -> None:
        if len(checks) == 1:
            if self.lengths_include_aged is not None:
                raise InputError("There is no separate lengths table. Add it, or drop the option.")
            return
        if self.lengths_include_aged is None:
            raise InputError(
                f"Does {checks[1].source} already count the aged fish? Say which, with "
                "--lengths-include-aged or --lengths-exclude-aged (lengths_include_aged in Python)."
            )
        for role in ("cluster", "stratum"):
            if (role in checks[0]) != (role in checks[1]):
                raise InputError(
                    f"Only one of the two tables of fish has the column {role!r}. Give it in both."
                )

    def _settle_clusters(
        self,
        tables: list[pd.DataFrame],
        given: _Clusters | None,
        checks: list[Checker],
        how: columns.Reading,
    ) -> list[pd.DataFrame]:
        """Give every fish its composition and its cluster's catch."""
        each = series.chosen(self.each, *tables, *(given or ())[1:])
        tables = [series.renamed(table, each) for table in tables]
        if given is not None:
            check, clusters = given[0], series.renamed(given[1], each)
            pairs = zip(tables, checks, strict=True)
            links = [catches.linked(*pair, clusters, check, each) for pair in pairs]
            if how.drop_incomplete:
                links, gone = catches.without_blanks(links, checks, clusters)
                self._settle(left_out=pd.concat([self.left_out, *gone], ignore_index=True))
            tables = [table for table, _ in links]
        elif self.weighted_key:
            raise InputError("A weighted key needs the catches. Add a table of cluster and catch.")
        pairs = zip(tables, checks, strict=True)
        tables = [series.with_labels(table, each, own.source) for table, own in pairs]
        if given is None:
            tables[0] = series.respelt(tables[0], tables[-1], each, checks[0])
        else:
            measured = [not self.lengths_include_aged, True]
            parts = zip(links, measured, strict=False)
            rows = pd.concat([x.assign(row=row, measured=own) for (x, row), own in parts])
            clusters, gone = catches.settled_clusters(clusters, check, rows, each)
            left_out = pd.concat([self.left_out, gone], ignore_index=True)
            self._settle(check.notes, clusters=clusters, left_out=left_out)
        self._settle(each=each)
        return tables

    def _settle_strata(self, unit: str) -> None:
        stray = self.aged.loc[series.rows_in(self._sampled, self.aged) < 0, self._stratum]
        if len(stray):
            raise InputError(
                f"The lengths table has no {'fish of' if self.each else 'stratum'} "
                f"{listing(sorted(set(series.names(stray))))}. Add its fish."
            )
        if self.strata is not None:
            strata, notes = catches.read_strata(self.strata, self._sampled, self.each, unit)
            own = strata.columns.difference([*STRATA.roles, *self.each])
            refuse_shared("fish and strata", self.fish, own)
            self._settle(notes, strata=strata)
        elif len(self._sampled) == self.series.max() + 1:
            return
        elif not self.known_weights:
            note = (
                "Each stratum weighs as the sum of its clusters. If some were sampled more densely "
                "than others, add a table of stratum and catch (or abundance)."
            )
            self._settle([Note.warning("no-stratum-catches", note)])
        else:
            note = (
                "No catches were given, so the strata are weighted by their measured fish. "
                "Add a table of stratum and catch, unless they were all sampled at one rate."
            )
            self._settle([Note.warning("no-stratum-catches", note)])

    def _examine(self) -> None:
        """Hold the lengths against each other and against the classes."""
        unpooled = self.fish[self.fish["age"].notna()]
        if self.lengths is not None:
            plausibility.refuse_mismatch(self.lengths, self.measured, unpooled)
        found = [*plausibility.about_units(self.measured, unpooled), *self._about_grouping()]
        for table in (self.measured, self.aged):
            classes.refuse_outside(table["length"].to_numpy(), table["fish"].to_numpy(), self.edges)
        if (self.aged["fish"] % 1 > 0).any():
            text = (
                "Some counts of aged fish are fractions. If they are raised, only the jackknife's "
                "standard errors hold: the other methods take them for numbers of fish read."
            )
            found.append(Note.warning("fractional-counts", text))
        self._settle([*found, *self._about_clusters()])

    def _about_grouping(self) -> Iterator[Note]:
        """Refuse or note a lengths table in classes, if nothing says where they start."""
        written = self.length_ranges is not None and "lengths" in set(self.length_ranges["table"])
        if self.lengths is None or not self.coarse_step or self.has_classes or written:
            return
        plausibility.refuse_midpoints(self.lengths["length"].to_numpy(), self.coarse_step)
        yield Note.caution(
            "coarse-lengths",
            f"The lengths table goes in steps of {self.coarse_step:g}, and the aged fish in finer "
            "ones. Its lengths are taken as the lower edges of the classes; if they are "
            "midpoints, pass --class-width and --class-start.",
        )

    def _about_clusters(self) -> Iterator[Note]:
        if not self.clustered:
            if haul := unnamed.haul_column(self.fish, self.each):
                yield Note.warning(
                    "clusters-ignored",
                    f"The lengths table has no {haul!r}, so the fish are taken as independent. If "
                    "it names the haul or trip, the standard errors are too small: add it there.",
                )
            return
        yield from plausibility.about_clusters(self.fish, self._fish_labels, list(self.each))
        stray = self.aged[~self.aged["cluster"].isin(self.measured["cluster"])]
        explained = any(note.code == NO_HAUL for note in ordered(self.notes))
        if (names := sorted(set(stray["cluster"]))) and not explained:
            text = (
                f"Aged fish come from {counted(len(names), 'cluster')} with no measured fish "
                f"({listing(names, 3)}). They were used. Check that the names match."
            )
            yield Note.at_stake("stray-clusters", text, stray["fish"].sum() / self.sample_size)
        if self.clusters is not None and (short := self._raised < 0.95).any():
            text = (
                f"The catch is less than the fish measured in {counted(short.sum(), 'cluster')} "
                f"({listing(self.clusters['cluster'][short], 3)}). If it is a weight, head it "
                "catch_weight: as it is, it would give too much to the hauls of large fish."
            )
            yield Note.at_stake("catch-below-measured", text, short.mean())


def _pooling(headers: Sequence[str]) -> str:
    """Say how to undo the keys that were given to the periods in these columns."""
    return f"For one key over them all, pass --ignore {','.join(headers)}." if headers else ""


def _listed(values: Any) -> list[Any]:
    """Accept one value, a sequence of them, or None."""
    return [] if values is None else np.array(values, dtype=object, ndmin=1).tolist()

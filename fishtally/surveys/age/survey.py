"""The age survey."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from fishtally._arrays import Floats
from fishtally.errors import InputError, counted, listing
from fishtally.surveys.age import classes, columns, plausibility
from fishtally.surveys.age.columns import FISH, LENGTHS, STRATA
from fishtally.surveys.checker import Checker
from fishtally.surveys.labels import refuse_shared
from fishtally.surveys.survey import Survey, left_out_rows


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AgeSurvey(Survey):
    """Fish that were measured, and a subsample of them that was aged.

    Parameters
    ----------
    fish : DataFrame
        ``length, age``, with the age blank where a fish was not aged. Optionally ``cluster`` (the
        haul or trip), ``stratum``, and ``fish`` for a row that stands for several. Any further
        column is a label to group by.
    lengths : DataFrame, optional
        A separate length frequency: ``length``, and optionally ``cluster, stratum, fish``.
    lengths_include_aged : bool
        Needed with `lengths`: whether it already counts the fish of the other table.
    strata : DataFrame, optional
        ``stratum, catch``, in numbers of fish. Each stratum has its own key, and is weighted by
        its catch.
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
    missing : sequence
        Codes that mean unknown, such as -9; or in one column only, such as ``"age=99"``.
    drop_incomplete : bool
        Leave out, and count, rows with no length or no cluster.
    cluster_within : sequence of str
        Labels, such as ship and year, within which cluster names are unique.
    """

    design: ClassVar[str] = "age"
    _doubts: ClassVar[tuple[str, ...]] = ()

    fish: pd.DataFrame
    lengths: pd.DataFrame | None = None
    lengths_include_aged: bool | None = None
    strata: pd.DataFrame | None = None
    class_width: float | None = None
    class_start: float | None = None
    class_edges: Sequence[float] | None = None
    open_ends: bool = False
    merge_classes: bool | None = None
    plus_age: int | None = None
    missing: Sequence[float | str] = ()
    drop_incomplete: bool = False
    cluster_within: Sequence[str] = ()

    def __post_init__(self) -> None:
        edges = classes.check_rule(self.class_width, self.class_start, self.class_edges)
        how = columns.Reading(
            missing=np.array(self.missing, dtype=object, ndmin=1).tolist(),
            drop_incomplete=self.drop_incomplete,
            cluster_within=np.array(self.cluster_within, dtype=object, ndmin=1).tolist(),
        )
        check, fish, gone, plus = columns.read_fish(self.fish, FISH, how)
        checks, left_out, lengths = [check], [self.left_out, gone], None
        if self.lengths is not None:
            other, lengths, gone, _ = columns.read_fish(self.lengths, LENGTHS, how)
            checks, left_out = [check, other], [*left_out, gone]
        Checker.finish(*checks)
        self._check_pair(checks)
        if self.lengths_include_aged:
            idle = fish[fish["age"].isna()]
            reason = "no age, and the lengths table already counts the fish"
            left_out.append(left_out_rows("fish", check.rows[idle.index], "", reason))
            fish = fish.drop(idle.index)
        if fish["age"].isna().all() or (lengths is not None and lengths.empty):
            raise InputError(f"{check.source}: no fish was both measured and aged. Add the ages.")
        self._settle(
            [note for item in checks for note in item.notes],
            fish=columns.one_row_per_kind(fish),
            lengths=None if lengths is None else columns.one_row_per_kind(lengths),
            class_edges=edges,
            plus_age=columns.settle_plus_age(self.plus_age, plus, fish["age"].to_numpy()),
            missing=(),
            cluster_within=(),
            left_out=pd.concat(left_out, ignore_index=True),
        )
        self._settle_strata()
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
        of_strata = [] if self.strata is None else list(self.strata.columns[2:])
        return ["age", "stratum", *of_strata, *self._fish_labels]

    def describe(self) -> str:
        """Say in one line what the survey holds."""
        text = f"{self.measured['fish'].sum():,.0f} fish, {self.aged['fish'].sum():,.0f} aged"
        if self.clustered:
            names = pd.concat([self.measured, self.aged])[["stratum", "cluster"]]
            text += f", from {counted(len(names.drop_duplicates()), 'cluster')}"
        return text + (f" in {len(self.weights):,} strata" if len(self.weights) > 1 else "")

    @cached_property
    def measured(self) -> pd.DataFrame:
        """The length frequency, with each aged fish in it once."""
        if self.lengths is not None and self.lengths_include_aged:
            return self.lengths
        own = self.fish[["stratum", "length", *["cluster"] * self.clustered, "fish"]]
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
            # The length frequency sets the classes, as it may be grouped more coarsely.
            lengths = np.append(self.measured["length"], self.aged["length"].agg(["min", "max"]))
            edges = classes.edges_for(lengths, self.class_width, self.class_start)
        if self.open_ends:
            edges[[0, -1]] = -np.inf, np.inf
        return edges

    @cached_property
    def weights(self) -> pd.Series:
        """Each stratum's catch; or, where no catch is given, the fish measured in it."""
        if self.strata is None:
            return self.measured.groupby("stratum")["fish"].sum()
        return self.strata.set_index("stratum")["catch"]

    @property
    def _fish_labels(self) -> list[str]:
        return [name for name in self.fish.columns if name not in FISH.roles]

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

    def _settle_strata(self) -> None:
        sampled = sorted(set(self.measured["stratum"]))
        if stray := sorted(set(self.aged["stratum"]) - set(sampled)):
            raise InputError(f"The lengths table has no stratum {listing(stray)}. Add its fish.")
        if self.strata is not None:
            strata, notes = columns.read_strata(self.strata, sampled)
            refuse_shared("fish and strata", self.fish, strata.columns.difference(STRATA.roles))
            self._settle(notes, strata=strata)
        elif len(sampled) > 1:
            note = (
                "No catches were given, so the strata are weighted by their measured fish. "
                "Add a table of stratum and catch, unless they were all sampled at one rate."
            )
            self._settle([note])

    def _examine(self) -> None:
        """Hold the lengths against each other and against the classes."""
        unpooled = self.fish[self.fish["age"].notna()]
        if self.lengths is not None:
            plausibility.refuse_mismatch(self.lengths, self.measured, unpooled)
        found = [
            *plausibility.about_units(self.measured, unpooled),
            *plausibility.about_ages(unpooled),
            *plausibility.about_grouping(self.lengths, unpooled),
            *plausibility.about_periods(self.fish, self._fish_labels),
            *plausibility.about_clusters(self.fish, self._fish_labels),
        ]
        for table in (self.measured, self.aged):
            classes.refuse_outside(table["length"].to_numpy(), table["fish"].to_numpy(), self.edges)
        if self.clustered and (stray := {*self.aged["cluster"]} - {*self.measured["cluster"]}):
            found.append(
                f"Aged fish come from {counted(len(stray), 'cluster')} with no measured fish "
                f"({listing(sorted(stray), 3)}). They were used. Check that the names match."
            )
        if (self.aged["fish"] % 1 > 0).any():
            found.append(
                "Some counts of aged fish are fractions. If they are raised, only the jackknife's "
                "standard errors hold: the other methods take them for numbers of fish read."
            )
        self._settle(_doubts=tuple(found))

"""The survival survey, and the checks on its tables."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, Ints, sum_by
from fishtally._notes import Note
from fishtally.errors import InputError, counted, listing
from fishtally.surveys.checker import Checker
from fishtally.surveys.harvest import exclusions
from fishtally.surveys.labels import refuse_shared
from fishtally.surveys.schema import Schema
from fishtally.surveys.survey import Survey
from fishtally.surveys.survival import broods, gaps
from fishtally.surveys.tallies import read_tally

RELEASES = Schema("releases", ("cohort", "brood_year", "tagged"), ("released",))
RECOVERIES = Schema("recoveries", ("cohort", "year", "expansion"), ("recovered",))

REPLICATED = ("species", "run", "hatchery", "stock", "brood_year")  # Alike in these: replicates.
COMPLETE, INCOMPLETE, UNOBSERVED = "complete", "incomplete", "not observed"
_AMOUNTS = ("tagged", "released", "returned", "expansion", "recovered")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SurvivalSurvey(Survey):
    """Tag codes, and the tags that came back from them.

    Any further column of a table is a label to group by. The recoveries gain the label ``age``.
    The releases gain ``returned``, the share of the usual return that the run years cover, and
    the label ``returns``: ``complete``, ``incomplete`` or ``not observed``.

    Parameters
    ----------
    releases : DataFrame
        ``cohort, brood_year, tagged`` (R), and optionally ``released``, tagged or not.
    recoveries : DataFrame
        ``cohort, year, expansion`` (x, the tagged fish that a tag stands for), and ``recovered``
        unless each row is one tag.
    unexpanded : int
        What a tag stands for if its expansion is blank or below 1: 1 fish (a minimum), or 0.
    production : bool
        Estimate the survival of all fish released, not only of the tagged ones.
    first_year, last_year : int, optional
        The run years that the recoveries cover. By default, those of the first and last tag.
    """

    design: ClassVar[str] = "survival"

    releases: pd.DataFrame
    recoveries: pd.DataFrame
    unexpanded: int = 1
    production: bool = False
    first_year: int | None = None
    last_year: int | None = None

    def __post_init__(self) -> None:
        if self.unexpanded not in (0, 1):
            raise InputError(f"unexpanded is {self.unexpanded!r}. Count such a tag as 0 or as 1.")
        checks = Checker(self.releases, RELEASES), Checker(self.recoveries, RECOVERIES)
        codes = _read_releases(checks[0], self.production)
        tags = _read_recoveries(checks[1], codes)
        Checker.finish(*checks)
        refuse_shared("releases and recoveries", codes, tags.columns.drop("cohort"))
        first, last = _years(tags["year"], self.first_year, self.last_year)
        tags = tags[tags["recovered"] > 0]
        # A tag with no expansion still shows that its age returns.
        fish = tags["recovered"] * tags["expansion"].where(tags["expansion"] > 0, 1.0)
        share, incomplete, unobserved = broods.coverage(
            pd.DataFrame({"brood": codes["brood_year"], "species": codes.get("species", "")}),
            pd.DataFrame({"code": tags["cohort"], "age": tags["age"], "fish": fish}),
            first,
            last,
        )
        returns = np.select([unobserved, incomplete], [UNOBSERVED, INCOMPLETE], COMPLETE)
        tags = tags.assign(cohort=codes["cohort"].array.take(tags["cohort"].to_numpy()))
        keys = list(tags.columns.drop("recovered"))
        tags = tags.groupby(keys, as_index=False)["recovered"].sum()
        codes = codes.assign(returned=share, returns=returns).astype({"brood_year": str})
        self._settle(
            releases=codes.sort_values("cohort", ignore_index=True),
            recoveries=tags.astype({"year": str, "age": str}),
            first_year=first,
            last_year=last,
        )
        if not self.expanded.any():
            raise InputError(
                "No tag has an expansion, so every survival would be 0. Check that column, or "
                "leave out --unexpanded 0, to count each tag as one fish."
            )
        self._settle([*checks[0].notes, *checks[1].notes, *self._cautions(), *self._gaps()])

    @property
    def labels(self) -> list[str]:
        """The columns that results can be grouped by."""
        names = dict.fromkeys([*self.releases, *self.recoveries])
        return [name for name in names if name not in _AMOUNTS]

    @property
    def sample_size(self) -> float:
        """The tags that the estimate rests on."""
        return float(self.recovered.sum())

    def _counts(self) -> list[Floats]:
        return [self.recovered, self.tagged]

    def describe(self) -> str:
        """Say in one line what the survey holds."""
        years = "-".join(map(str, dict.fromkeys([self.first_year, self.last_year])))
        return (
            f"{counted(self.recovered.sum(), 'tag')} of {counted(len(self.releases), 'code')} in "
            f"{counted(self.releases['brood_year'].nunique(), 'brood')}, recovered in {years}"
        )

    def all_notes(self) -> list[Note]:
        """Give the notes together with those on the rows that were left out."""
        return exclusions.with_small_losses_merged(super().all_notes())

    def _share_left_out(self, rows: pd.DataFrame) -> float:
        return len(rows) / (len(rows) + self.sample_size)

    @cached_property
    def cell_code(self) -> Ints:
        """For each row of `recoveries`, its row of `releases`."""
        return pd.Index(self.releases["cohort"]).get_indexer(self.recoveries["cohort"])

    @cached_property
    def recovered(self) -> Floats:
        """The tags, n, for each row of `recoveries`."""
        return self.recoveries["recovered"].to_numpy(float)

    @cached_property
    def expansion(self) -> Floats:
        """The tagged fish that one tag stands for, x, for each row of `recoveries`."""
        stated = self.recoveries["expansion"].to_numpy(float)
        return np.where(stated > 0, stated, self.unexpanded)

    @cached_property
    def expanded(self) -> Floats:
        """The tagged fish that each code's tags stand for."""
        return sum_by(self.recovered * self.expansion, self.cell_code, len(self.releases))

    @cached_property
    def tagged(self) -> Floats:
        """The tagged fish released, R, for each code."""
        return self.releases["tagged"].to_numpy(float)

    @cached_property
    def released(self) -> Floats:
        """Each code's part in a denominator. One that could not have been recovered has none."""
        fish = self.releases["released" if self.production else "tagged"].to_numpy(float)
        return fish * (self.releases["returns"] != UNOBSERVED).to_numpy()

    @cached_property
    def fish_per_tag(self) -> Floats:
        """What one tag adds to a numerator, for each row of `recoveries`."""
        return self.expansion * (self.released / self.tagged)[self.cell_code]

    @cached_property
    def group(self) -> Ints:
        """For each code, the number of its group of replicates."""
        alike = [name for name in REPLICATED if name in self.releases]
        return self.releases.groupby(alike).ngroup().to_numpy()

    def _gaps(self) -> list[str]:
        codes = self.releases
        found = sum_by(self.recovered, self.cell_code, len(codes))
        due = (codes["returned"] * (codes["returns"] != UNOBSERVED)).to_numpy()
        return [
            *gaps.about_silent_releases(codes, found, self.tagged * due),
            *gaps.about_silent_years(codes, self.recoveries),
        ]

    def _cautions(self) -> list[str]:
        notes = self._about_unexpanded()
        if young := self.recovered[(self.recoveries["age"].astype(int) < 1).to_numpy()].sum():
            text = (
                f"{counted(young, 'tag')} had a run year no later than the brood year, and were "
                "counted. Group by age to see them, and check both years."
            )
            notes.append(Note.at_stake("too-young", text, young / self.sample_size))
        if len(above := self.releases["cohort"][self.expanded > self.tagged]):
            text = f"The expanded tags exceed the tagged release of {listing(above)}. Check both."
            notes.append(Note.warning("above-release", text))
        return notes

    def _about_unexpanded(self) -> list[str]:
        stated = self.recovered * self.recoveries["expansion"].to_numpy()
        blank = self.recovered * (stated == 0)
        if not blank.any():
            return []
        brood = self.releases["brood_year"].to_numpy()[self.cell_code]
        sums = pd.DataFrame({"blank": blank, "fish": stated + blank}).groupby(brood).sum()
        share = (sums["blank"] / sums["fish"]).sort_values(ascending=False, kind="stable")
        cases = listing(f"{name}: {part:.0%}" for name, part in share[share > 0].items())
        text = (
            f"The agencies gave no expansion for {counted(blank.sum(), 'tag')}, counted here as "
            f"{self.unexpanded} fish each. A survival that includes them is a minimum, and no "
            f"interval allows for that. At one fish each they are {blank.sum():,.0f} of "
            f"{sums['fish'].sum():,.0f} fish (by brood, {cases})."
        )
        return [Note.at_stake("unexpanded", text, share.max())]


def _year(check: Checker, column: str) -> Any:
    years = check.number(column)
    problem = "is not a year. Give all four digits."
    check.refuse((years < 1900) | (years > 2200) | (years % 1 > 0), column, problem)
    return np.nan_to_num(years).astype(np.int64)


def _labels(check: Checker, *derived: str) -> dict[str, Any]:
    """Read the labels, but for those that the survey works out itself."""
    return {name: values for name, values in check.other_labels().items() if name not in derived}


def _read_releases(check: Checker, production: bool) -> pd.DataFrame:
    tagged = check.count("tagged", whole=False)
    released = check.count("released", np.nan, whole=False)
    check.refuse(tagged < 1, "tagged", "is less than one fish. Leave out releases with no tags.")
    check.refuse(released < tagged, "released", "is fewer than were tagged. Correct one.")
    problem = "leaves all production unknown. Enter the fish released, tagged or not."
    check.refuse(np.isnan(released) & production, "released", problem)
    table = {"cohort": check.key("cohort"), "brood_year": _year(check, "brood_year")}
    labels = _labels(check, "returned", "returns")
    return pd.DataFrame(table | labels | {"tagged": tagged, "released": released})


def _read_recoveries(check: Checker, codes: pd.DataFrame) -> pd.DataFrame:
    code, year = check.lookup("cohort", codes["cohort"].tolist(), "releases"), _year(check, "year")
    table = {"cohort": code, "year": year, "age": year - codes["brood_year"].to_numpy()[code]}
    stated = check.number("expansion", 0.0)
    amounts = {
        "expansion": np.where(stated < 1, 0.0, stated),  # A tag is no less than its own fish.
        "recovered": read_tally(check, "recovered"),
    }
    return pd.DataFrame(table | _labels(check, "age") | amounts)


def _years(years: pd.Series, first: int | None, last: int | None) -> tuple[int, int]:
    first, last = years.min() if first is None else first, years.max() if last is None else last
    whole = isinstance(first, Integral) and isinstance(last, Integral)
    if not whole or first > years.min() or last < years.max():
        raise InputError(
            f"The recoveries run from {years.min()} to {years.max()}, so they cannot cover just "
            f"{first} to {last}. Give years that include those, or remove the other rows."
        )
    return int(first), int(last)

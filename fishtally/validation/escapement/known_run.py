"""A run with known shares, which users can fill with their own."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, sum_by
from fishtally._random import error_factors
from fishtally.errors import InputError, listing
from fishtally.estimands.escapement.choices import run_of
from fishtally.results.cells import resolve
from fishtally.surveys.checker import Checker
from fishtally.surveys.escapement import EscapementSurvey
from fishtally.surveys.schema import Schema

STRATA = Schema(
    "strata", ("stratum", "count", "trap_rate", "wild_share"), ("subsample_rate", "count_cv")
)
COMPOSITION = Schema("composition", ("stratum", "share"))
_MUCH_TRAPPED = 0.2  # Here a corrected 95% interval covers the expected run 92% of the time.


@dataclass(frozen=True, eq=False)
class EscapementPopulation:
    """A run of ``wild`` and ``hatchery`` fish, sampled as in the paper's simulation.

    Parameters
    ----------
    strata : DataFrame
        ``stratum, count, trap_rate, wild_share``, in the order of the run. Optionally
        ``subsample_rate``, the share of trapped wild fish that is examined, and ``count_cv``.
    composition : DataFrame
        ``stratum, share`` and a column for each trait: the share of the stratum's wild fish that
        has each combination of levels.
    """

    strata: pd.DataFrame
    composition: pd.DataFrame

    def __post_init__(self) -> None:
        first, second = Checker(self.strata, STRATA), Checker(self.composition, COMPOSITION)
        strata = {"stratum": first.key("stratum"), "count": first.count("count")}
        strata |= {name: first.fraction(name) for name in ("trap_rate", "wild_share")}
        strata["subsample_rate"] = first.fraction("subsample_rate", 1.0)
        strata["count_cv"] = first.fraction("count_cv", 0.0)
        place = second.lookup("stratum", list(strata["stratum"]), "strata")
        share, traits = second.fraction("share"), second.other_labels()
        first.finish(second)
        total = sum_by(share, place, len(first))
        if not traits or (np.abs(total - 1) > 0.01).any():
            raise InputError(
                "The composition needs a column for each trait, and shares that add up to 1 in "
                f"every stratum. The sums are {listing(np.round(total, 3), 30)}."
            )
        table = {"stratum": strata["stratum"][place], **traits, "share": share / total[place]}
        object.__setattr__(self, "strata", pd.DataFrame(strata))
        object.__setattr__(self, "composition", pd.DataFrame(table))

    @property
    def estimand(self) -> dict[str, Any]:
        """The options that the truth assumes."""
        return {"origin": "wild"}

    @property
    def notes(self) -> list[str]:
        """What a reader of a study should know."""
        share = np.average(self.strata["trap_rate"], weights=self.strata["count"] + 1e-9)
        if share < _MUCH_TRAPPED:
            return []
        return [
            f"The truth is the expected run, but {share:.0%} of it is trapped. That wrongs the "
            "methods that correct for a finite run: all but the bootstrap. To score against the "
            "fish that came, give a survey, such as one from this population's simulate()."
        ]

    @cached_property
    def _cells(self) -> tuple[pd.DataFrame, Floats]:
        """The combinations of traits, and each stratum's shares of them."""
        traits = list(self.composition.columns[1:-1])
        shares = self.composition.groupby([*traits, "stratum"])["share"].sum()
        table = shares.unstack(fill_value=0.0)[self.strata["stratum"]]
        return table.index.to_frame(index=False), table.to_numpy().T.copy()

    @cached_property
    def _template(self) -> tuple[EscapementSurvey, np.ndarray]:
        """A survey with a row for every kind of fish, and each row's place among the kinds."""
        rest = pd.DataFrame({"origin": ["wild", "hatchery"]})
        kinds = pd.concat([self._cells[0].assign(origin="wild"), rest], ignore_index=True)
        fish = self.strata[["stratum"]].merge(kinds, how="cross")
        # The survey sorts its rows, so each carries twice its place as its number of fish.
        # The place itself would be refused, as a serial number.
        survey = EscapementSurvey(
            counts=self.strata[["stratum", "count_cv"]].assign(count=1e12),
            fish=fish.assign(fish=2 * np.arange(len(fish))),
        )
        return survey, survey.fish["fish"].to_numpy(int) // 2

    def simulate(self, rng: np.random.Generator) -> EscapementSurvey:
        """Trap fish, sort them by origin, and examine a subsample of the wild ones."""
        count, rate, wild_share, subsample, cv = self.strata.iloc[:, 1:].to_numpy(float).T
        trapped = rng.binomial(count.astype(int), rate)
        wild = rng.binomial(trapped, wild_share)
        examined = np.floor(wild * subsample + 0.5).astype(int)
        kinds = [rng.multinomial(examined, self._cells[1]), wild - examined, trapped - wild]
        survey, place = self._template
        reported = np.maximum(count * error_factors(rng, cv, 1, rate)[0], trapped)
        return survey._with(
            counts=survey.counts.assign(count=reported),
            fish=survey.fish.assign(fish=np.column_stack(kinds).ravel()[place].astype(float)),
        )

    def truth(self, by: Sequence[str]) -> pd.DataFrame:
        """Give the expected number of fish in each group."""
        census = self._expected(1.0, 1.0)
        count, share = self.strata[["count", "wild_share"]].to_numpy(float).T
        grouping = run_of(census).group(resolve(by, census.labels))
        if grouping.traits:
            return grouping.keys.assign(truth=grouping.n)
        origins = np.column_stack([count * (1 - share), count * share])[:, grouping.origins]
        return grouping.keys.assign(truth=grouping.arrange(grouping.by_block(origins)))

    def _expected(self, trap_rate: Floats | float, subsample: Floats | float) -> EscapementSurvey:
        """Give the survey in which every kind of fish has its expected number."""
        survey, place = self._template
        count, share = self.strata[["count", "wild_share"]].to_numpy(float).T
        wild, hatchery = count * trap_rate * share, count * trap_rate * (1 - share)
        kinds = [(wild * subsample)[:, None] * self._cells[1], wild * (1 - subsample), hatchery]
        return survey._with(
            counts=survey.counts.assign(count=count),
            fish=survey.fish.assign(fish=np.column_stack(kinds).ravel()[place]),
        )


def read_example(folder: str | os.PathLike[str], **options: object) -> EscapementPopulation:
    """Read a bundled population, whose traits are independent within each stratum."""
    if any(options.values()):
        raise InputError("The options for reading files do not apply to a bundled population.")
    strata = pd.read_csv(Path(folder) / "strata.csv")
    shares = pd.read_csv(Path(folder) / "composition.csv")
    crossed = strata[["stratum"]].assign(share=1.0)
    for trait, rows in shares.groupby("trait", sort=False):
        own = rows.rename(columns={"level": trait, "share": "own"}).drop(columns="trait")
        crossed = crossed.merge(own, on="stratum")
        crossed["share"] *= crossed.pop("own")
    return EscapementPopulation(strata, crossed)

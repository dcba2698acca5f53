"""Simulated carcass surveys, for the checks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, ratio
from fishtally._random import error_factors
from fishtally.errors import InputError
from fishtally.estimands.hatchery.layout import Shares
from fishtally.frequentist.hatchery.analytic import fitted_shares
from fishtally.frequentist.hatchery.plans import as_plan, plan
from fishtally.frequentist.hatchery.simulation import draw_samples
from fishtally.readers.tables import Input
from fishtally.surveys.hatchery import HatcheryPlan, HatcherySurvey
from fishtally.surveys.hatchery.overlap import BOTH, releases_of
from fishtally.surveys.hatchery.shares import checked


@dataclass(frozen=True)
class HatcheryPopulation:
    """Known shares of hatchery-origin spawners, sampled as a given survey was.

    Parameters
    ----------
    survey : HatcherySurvey
        Gives the sample sizes and the marked and tagged fractions.
    proportion : dict, Series, DataFrame or array
        The true shares, by ``hatchery`` and if they differ by ``sample``. An array goes by the rows
        of ``survey.hatcheries``, which are sorted.
    numbers : bool
        Whether the truth is in numbers of spawners.
    """

    survey: HatcherySurvey
    proportion: Floats
    numbers: bool = False

    @property
    def estimand(self) -> dict[str, bool]:
        """The methods' options that the truth assumes."""
        return {"numbers": self.numbers}

    def __post_init__(self) -> None:
        object.__setattr__(self, "proportion", checked(self.survey, self.proportion))

    @classmethod
    def planned(
        cls,
        hatcheries: HatcheryPlan | Input,
        *,
        carcasses: int,
        genotyped: int,
        genotyped_marked: int | None = None,
        totals: Sequence[float] | Floats | None = None,
    ) -> "HatcheryPopulation":
        """Make the population of a plan, whose arguments are those of ``plan``.

        With `totals` there is one sample for each, in which the plan's shares are scaled to it.
        The genotyping is then split for their mean.
        """
        assumed = as_plan(hatcheries)
        table = assumed.hatcheries.assign(assigned_marked=0.0, assigned_unmarked=0.0)
        shares = table.set_index("hatchery")["proportion"]
        scale = np.ones(1) if totals is None else np.asarray(totals, dtype=float) / shares.sum()
        typical = assumed.hatcheries.assign(proportion=shares.to_numpy() * scale.mean())
        split = plan(
            typical, carcasses=carcasses, genotyped=genotyped, genotyped_marked=genotyped_marked
        )
        n1 = round(split.genotyped_marked)
        samples = pd.DataFrame({"sample": [str(k + 1) for k in range(len(scale))]})
        empty = HatcherySurvey(
            samples=samples.assign(
                carcasses=carcasses, marked=0, genotyped_marked=0, genotyped_unmarked=0
            ),
            hatcheries=samples.merge(table.drop(columns="proportion"), how="cross"),
        )
        # These counts only carry the quotas. No class is full unless every carcass is genotyped.
        counts = empty.samples.assign(
            marked=n1 + (carcasses - genotyped) / 2,
            genotyped_marked=float(n1),
            genotyped_unmarked=float(genotyped - n1),
        )
        true = shares[empty.hatcheries["hatchery"]].to_numpy() * scale[empty.cell_sample]
        return cls(empty._with(samples=counts), true)

    def simulate(self, rng: np.random.Generator) -> HatcherySurvey:
        """Sample the carcasses again, and genotype as many as before where there are enough."""
        survey = self.survey
        drawn = [
            draw_samples(rng, s.releases, self.proportion[rows], s.carcasses, s.quotas, 1)
            for rows, s in survey.parts
        ]
        marked, n1, n2, y, z = (
            np.concatenate([getattr(item, name).ravel() for item in drawn]).astype(float)
            for name in ("marked", "n1", "n2", "y", "z")
        )
        samples = survey.samples.assign(marked=marked, genotyped_marked=n1, genotyped_unmarked=n2)
        hatcheries = survey.hatcheries.assign(assigned_marked=y, assigned_unmarked=z)
        if survey.weighted:
            samples["spawners"] *= error_factors(rng, samples["spawners_cv"].to_numpy(), 1)[0]
        if found := survey.inspections:
            inspected = rng.binomial(found.fish.astype(int), found.fraction)
            hatcheries = hatcheries.assign(**inspected_again(survey, inspected))
        return survey._with(samples=samples, hatcheries=hatcheries)

    def truth(self, by: Sequence[str]) -> pd.DataFrame:
        """Give the true share of each group."""
        layout = Shares.of(self.survey, self.numbers)
        grouping = layout.group(by)
        fish = grouping.add(layout.cells(self.proportion))
        return grouping.keys.assign(truth=ratio(fish, np.asarray(grouping.divisor), np.nan))


def inspected_again(survey: HatcherySurvey, marked: Any) -> dict[str, Floats]:
    """Give the hatcheries' fractions, had the inspections found these numbers of marked fish."""
    found = survey.inspections
    assert found is not None
    new = releases_of(survey.hatcheries).marking(found.by_row(marked / found.fish))
    columns = {"mark_fraction": new.mark, "pbt_fraction": new.tag}
    return columns if new.both is None else columns | {BOTH: new.both}


def population(survey: HatcherySurvey, numbers: bool = False) -> HatcheryPopulation:
    """Take the maximum likelihood shares for the true ones."""
    found, reasons = fitted_shares(survey)
    if reasons:
        raise InputError(f"{' '.join(reasons)} Leave such samples out to simulate the others.")
    shares = np.concatenate([shares[:-1] for shares in found])
    return HatcheryPopulation(survey, np.nan_to_num(shares), numbers)  # Some have no carcasses.

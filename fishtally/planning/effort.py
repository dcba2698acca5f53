"""What a design tells the search: the effort that can change, and the survey that it would give."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fishtally import designs
from fishtally._arrays import Floats, Ints
from fishtally.results.cells import combinations
from fishtally.results.distributions import Tally
from fishtally.results.estimate import Estimate
from fishtally.surveys.survey import Survey

UNLIMITED = 1e6  # Times the present effort. Only a variance that no effort reaches is then left.


@dataclass(frozen=True)
class Effort:
    """A survey's effort, as a vector with an entry for each row of `units`.

    Attributes
    ----------
    survey : Survey
        Last year's.
    by : list of str
    options : mapping
        For the closed form.
    """

    survey: Any
    by: list[str]
    options: Mapping[str, Any] = field(default_factory=dict)

    whole = True  # Whether effort comes in whole numbers.
    passes = 1  # Of the search. More are needed where the variance is far from A / effort.
    limit = "nothing that this effort changes"  # What is left when it can go no further.

    @property
    def units(self) -> pd.DataFrame:
        """One row for each place and kind of ``effort``, from `listed`."""
        raise NotImplementedError

    @property
    def blocks(self) -> Ints:
        """A number for each unit. Units that share one keep their present proportions."""
        return np.arange(len(self.units))

    def planned(self, effort: Floats) -> Survey:
        """Give the survey to expect, whose counts need not be whole."""
        raise NotImplementedError

    def feasible(self, effort: Floats) -> Floats:
        """Add whatever the rest of an effort needs, such as the fish to trap for those examined."""
        return effort

    def estimate(self, survey: Survey) -> Estimate:
        """Run the closed form."""
        return designs.estimator(survey.design, "closed-form")(survey, **self.options)

    def variance(self, effort: Floats) -> Floats:
        """Give each group's variance."""
        return np.asarray(self.estimate(self.planned(effort))._tally(self.by)[1].variance)

    def present_variance(self) -> Floats:
        """Give each group's variance in last year's survey."""
        return np.asarray(self._now.variance)

    @cached_property
    def _now(self) -> Tally:
        return self.estimate(self.survey)._tally(self.by)[1]

    def population(self, effort: Floats, seed: int, **options: Any) -> Any:
        """Give surveys at this effort, from the design's generative model."""
        from fishtally.validation.populations import design_module

        generated = design_module(self.survey.design).generated
        options = designs.accepted(generated, {**self.options, **options})
        return generated(self.planned(effort), self.by, seed=seed, **options)


def listed(
    labels: pd.DataFrame, effort: str, now: Any, least: Any, most: Any = np.inf, cost: Any = 1.0
) -> pd.DataFrame:
    """List one kind of effort. Where there was none, there will be none: its worth is not known."""
    now = np.asarray(now, dtype=float)
    most = np.minimum(np.maximum(most, now), UNLIMITED * now)
    bounds = {"least": np.minimum(least, now), "most": most, "cost": cost}
    return labels.reset_index(drop=True).assign(effort=effort, now=now, **bounds)


def averaged(table: pd.DataFrame, unit: Ints, by: Sequence[str], units: int) -> Ints:
    """Give one block to the units that a group averages, from each row's labels and unit.

    Their effort is their weight in the average, so another spread would estimate something else.
    """
    group = combinations(table, [name for name in by if name in table])[1]
    blocks = np.arange(units)
    for number in np.unique(group):
        linked = blocks[unit[group == number]]
        blocks[np.isin(blocks, linked)] = linked.min()
    return blocks

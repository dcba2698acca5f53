"""The effort behind an age composition: hauls, fish measured, and fish aged."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fishtally import designs
from fishtally._arrays import Floats, ratio, sum_by
from fishtally.estimands.age.tabulation import cluster_numbers
from fishtally.planning.effort import Effort, listed
from fishtally.surveys.age import AgeSurvey
from fishtally.surveys.age.classes import classify
from fishtally.validation.age.simulation import ResampledClusters, fixed_weights

_TRIES = 15


class Ageing(Effort):
    """Age: the fish measured and aged, and any hauls, which are all spread as they were.

    Equation 8 gives the parts of the variance that fall with the fish. What the jackknife adds to
    them falls with the hauls. A haul is never asked for more fish than it gave on average,
    nor a length class for more ages than it has fish.
    """

    passes = 3

    @cached_property
    def units(self) -> pd.DataFrame:
        """The whole survey, for each kind."""
        survey, blank = self.survey, pd.DataFrame(index=[0])
        classes = len(survey.strata_labels) * 10
        parts = [
            listed(blank, "measured", [survey.measured["fish"].sum()], classes),
            listed(blank, "aged", [survey.aged["fish"].sum()], classes, cost=10.0),
        ]
        if survey.clustered:
            stratum, cluster, _ = cluster_numbers(survey)
            hauls = len(set(zip(stratum, cluster, strict=True)))
            parts.append(listed(blank, "hauls", [hauls], 2 * len(set(stratum)), cost=200.0))
        return pd.concat(parts, ignore_index=True)

    def feasible(self, effort: Floats) -> Floats:
        """Measure the fish that are aged, and make enough hauls for them all."""
        effort = np.append(max(effort[:2]), effort[1:])
        now = self.units["now"].to_numpy()
        return np.append(effort[:2], np.maximum(effort[2:], now[2:] * max(effort[:2] / now[:2])))

    def variance(self, effort: Floats) -> Floats:
        """Add up the parts."""
        times = effort / self.units["now"].to_numpy()
        within = self._within(times)
        return within + self._between / times[2] if self.survey.clustered else within

    def present_variance(self) -> Floats:
        """Allow for any hauls."""
        return self.variance(self.units["now"].to_numpy())

    def planned(self, effort: Floats) -> AgeSurvey:
        """Scale the fish. With hauls, draw surveys and take the one that is most typical."""
        if not self.survey.clustered:
            return _scaled(self.survey, *effort / self.units["now"].to_numpy())
        rng, wanted = np.random.default_rng(0), self.variance(effort)
        drawn = [self.population(effort, 0).simulate(rng) for _ in range(_TRIES)]
        return min(drawn, key=lambda x: abs(np.nansum(self._jackknife(x)) - np.nansum(wanted)))

    def population(self, effort: Floats, seed: int, **options: Any) -> Any:
        """With hauls, draw the survey's own again, and thin their fish."""
        if not self.survey.clustered:
            return super().population(effort, seed)
        measured, aged, hauls = effort / self.units["now"].to_numpy()
        numbers = self.options.get("numbers", False)
        return _Thinned(self.survey, numbers, hauls, min(measured / hauls, 1), min(aged / hauls, 1))

    def _within(self, times: Floats) -> Floats:
        found = self.estimate(_scaled(self.survey, *times[:2]))
        return np.asarray(found._tally(self.by)[1].variance)

    @cached_property
    def _between(self) -> Floats:
        return self._jackknife(self.survey) - self._within(np.ones(2))

    def _jackknife(self, survey: AgeSurvey) -> Floats:
        method = designs.estimator("age", "jackknife")
        found = method(survey, **designs.accepted(method, self.options))
        return np.asarray(found._tally(self.by)[1].variance)


def _scaled(survey: AgeSurvey, measured: float, aged: float) -> AgeSurvey:
    fish = survey.aged.assign(fish=survey.aged["fish"] * _ageing(survey, measured, aged))
    lengths = survey.measured.assign(fish=survey.measured["fish"] * measured)
    return survey._with(
        fish=fish, lengths=lengths, lengths_include_aged=True, strata=fixed_weights(survey)
    )


def _ageing(survey: AgeSurvey, measured: float, aged: float) -> Floats:
    """Give each aged row's multiple. A class with no more fish passes its turn to the others."""
    both = pd.concat([survey.aged, survey.measured], ignore_index=True)
    classes = both[survey._stratum].assign(_=classify(both["length"].to_numpy(), survey.edges))
    kind, split = classes.groupby([*classes], observed=True).ngroup().to_numpy(), len(survey.aged)
    read, found = (
        sum_by(both["fish"].to_numpy()[part], kind[part], kind.max() + 1)
        for part in (slice(split), slice(split, None))
    )
    most = measured * np.maximum(ratio(found, read, 1.0), 1)
    steps = np.append(0, np.unique(most))
    times = np.interp(aged * read.sum(), np.minimum(steps[:, None], most) @ read, steps)
    return np.minimum(times, most)[kind[:split]]


@dataclass(frozen=True)
class _Thinned(ResampledClusters):
    """Hauls drawn again, of which only a share of the fish are measured, and a share aged."""

    measured: float = 1.0
    aged: float = 1.0

    def simulate(self, rng: np.random.Generator) -> AgeSurvey:
        whole = super().simulate(rng)
        aged = np.minimum(_ageing(whole, self.measured, self.aged), 1)
        fish, lengths = (
            table.assign(fish=rng.binomial(np.round(table["fish"]).astype(int), share) * 1.0)
            for table, share in ((whole.aged, aged), (whole.measured, self.measured))
        )
        return whole._with(fish=fish[fish["fish"] > 0], lengths=lengths[lengths["fish"] > 0])

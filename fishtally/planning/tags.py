"""The effort behind tag recoveries: fish sampled, fish tagged, and tag codes."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, Ints, ratio, sum_by
from fishtally.adjustments.code_spread import CodeSpread
from fishtally.adjustments.dispersion import ReplicateFit
from fishtally.errors import InputError
from fishtally.frequentist.recovery import closed_form
from fishtally.planning.effort import Effort, averaged, listed
from fishtally.results.estimate import Estimate
from fishtally.surveys.survey import Survey
from fishtally.surveys.survival.survey import REPLICATED

_STAGES = ["marked", "heads", "tags", "decoded"]
_MOST_CODES = 200  # Of one release.


class CatchSampling(Effort):
    """Harvest: the fish sampled in each stratum."""

    @property
    def limit(self) -> str:  # type: ignore[override]
        """What a census of the catch would leave."""
        causes = {
            "the error of the estimated catches": self.survey.strata["catch_cv"].any(),
            "the error of the tagged fractions": self.survey.expansion_cv.any(),
            "the fish with no tag (plan the tagged fraction)": (self.survey.fractions < 1).any(),
            "lost heads and tags": (self.survey.head_share * self.survey.decoded_share < 1).any(),
        }
        return " and ".join(cause for cause, applies in causes.items() if applies)

    @cached_property
    def units(self) -> pd.DataFrame:
        """The strata."""
        strata = self.survey.strata
        if not self.survey.known_catches:
            raise InputError(
                "A plan needs the catches and their samples. Add the catch/sample file."
            )
        return listed(strata[["stratum"]], "sampled", strata["sampled"], 1, strata["catch"] // 1)

    def planned(self, effort: Floats) -> Survey:
        """Scale every count with the sample."""
        survey, times = self.survey, effort / self.survey.strata["sampled"].to_numpy()
        counts = {name: survey.strata[name] * times for name in _STAGES}
        return survey._with(
            strata=survey.strata.assign(sampled=effort, **counts),
            recoveries=survey.recoveries.assign(
                recovered=survey.recovered * times[survey.cell_stratum]
            ),
        )


class Tagging(Effort):
    """Harvest: each cohort's tagged fraction. Its cost is the fish to tag, where that is known."""

    whole = False
    limit = "the sampling of the catches (plan that), and any error in them or in the fractions"

    @cached_property
    def units(self) -> pd.DataFrame:
        """The cohorts."""
        cohorts = self.survey.cohorts
        cost = cohorts["released"].fillna(cohorts["released"].median()).fillna(1.0).to_numpy()
        theta = cohorts["tagged_fraction"]
        return listed(cohorts[["cohort"]], "tagged_fraction", theta, 1e-4, 1.0, cost)

    def planned(self, effort: Floats) -> Survey:
        """Scale each cohort's tags, and add the difference to the heads and tags of its strata."""
        survey, times = self.survey, effort / self.survey.fractions[0]
        tags = survey.recovered * times[survey.cell_cohort]
        more = sum_by(tags - survey.recovered, survey.cell_stratum, len(survey.strata))
        growth = 1 + ratio(more, survey.strata["decoded"].to_numpy(), 0.0)
        names = survey.cohorts.columns[survey.cohorts.columns.str.endswith("_fraction")]
        fractions = {name: np.minimum(survey.cohorts[name] * times, 1) for name in names}
        return survey._with(
            strata=survey.strata.assign(**{name: survey.strata[name] * growth for name in _STAGES}),
            cohorts=survey.cohorts.assign(**fractions),
            recoveries=survey.recoveries.assign(recovered=tags),
        )

    def variance(self, effort: Floats) -> Floats:
        """Scale it to the present harvest, as a selective one grows with the fish clipped."""
        found = self.estimate(self.planned(effort))._tally(self.by)[1]
        moved = ratio(np.asarray(self._now.point), np.asarray(found.point), 1.0)
        return np.asarray(found.variance) * moved**2


class Releases(Effort):
    """Recovery: each group's tagged fish. Codes measure the dispersion, and add no precision."""

    @cached_property
    def units(self) -> pd.DataFrame:
        """The groups."""
        groups = self.survey.codes.groupby("group", as_index=False, sort=False)["released"].sum()
        return listed(groups[["group"]], "tagged", groups["released"], 1)

    @cached_property
    def blocks(self) -> Ints:
        """A rate of several groups weights them by their releases."""
        codes = self.survey.codes
        group = pd.factorize(codes["group"])[0]
        return averaged(codes, group, [*self.by, "species"], len(self.units))

    @cached_property
    def _fit(self) -> ReplicateFit:
        return ReplicateFit.of(self.survey)

    @cached_property
    def _dispersion(self) -> Floats:
        """What the closed form multiplies each group's Poisson variance by."""
        return ratio(self.present_variance(), self._poisson_variance(self.survey), np.nan)

    def planned(self, effort: Floats) -> Survey:
        """Scale the expected tags with the release, and what they miss by with its root."""
        survey, rows = self.survey, self.survey.recoveries
        times = (effort / self.units["now"].to_numpy())[pd.factorize(rows["group"])[0]]
        mean = np.nan_to_num(self._fit.rate * survey.exposure)[survey.cell]
        tags = times * mean + np.minimum(times, np.sqrt(times)) * (rows["recovered"] - mean)
        released = rows["released"] * times
        return survey._with(recoveries=rows.assign(released=released, recovered=tags.clip(lower=0)))

    def variance(self, effort: Floats) -> Floats:
        """Keep last year's dispersion."""
        return self._dispersion * self._poisson_variance(self.planned(effort))

    def population(self, effort: Floats, seed: int, **options: Any) -> Any:
        """Keep last year's dispersion."""
        phi = self._fit.scale(self.options.get("likelihood", "quasi-poisson"))
        return super().population(effort, seed, dispersion=phi)

    def _poisson_variance(self, survey: Any) -> Floats:
        found = closed_form(survey, **{**self.options, "likelihood": "poisson"})
        return np.asarray(found._tally(self.by)[1].variance)


class Broods(Effort):
    """Survival: the tagged fish of each set of replicates, and the codes they are split into."""

    limit = "the differences between codes"

    @cached_property
    def units(self) -> pd.DataFrame:
        """The sets of replicate codes, twice."""
        survey, first = self.survey, np.unique(self.survey.group, return_index=True)[1]
        names = [name for name in REPLICATED if name in survey.releases]
        if own := [x for x in self.by if x in survey.releases and x not in (*names, "returns")]:
            raise InputError(f"New codes have no {own[0]}. Plan by {', '.join(names)}, or by fate.")
        varying = [x for x in names if survey.releases[x].nunique() > 1] or ["brood_year"]
        labels = survey.releases[varying].iloc[first]
        tagged = listed(labels, "tagged", np.bincount(survey.group, survey.tagged), _MOST_CODES)
        codes = listed(labels, "codes", np.bincount(survey.group), 2, _MOST_CODES, 5000.0)
        return pd.concat([tagged, codes], ignore_index=True)

    @cached_property
    def blocks(self) -> Ints:
        """A survival of several broods weights them by their tagged fish."""
        by = [*self.by, "species", "returns"]
        return averaged(self.survey.releases, self.survey.group, by, len(self.units))

    @cached_property
    def _spread(self) -> CodeSpread:
        return CodeSpread.of(self.survey, self.options.get("fixed_codes", False))

    @cached_property
    def _kinds(self) -> pd.DataFrame:
        """Each set's tags, of each kind."""
        tags = self.survey.recoveries.assign(cohort=self.survey.group[self.survey.cell_code])
        return tags.groupby([*tags.columns.drop("recovered")], as_index=False)["recovered"].sum()

    def planned(self, effort: Floats) -> Survey:
        """Split each set into equal codes, whose tags differ as much as such codes' would."""
        survey, kinds = self.survey, self._kinds
        tagged, wanted = effort.reshape(2, -1)
        count, first = np.ceil(wanted).astype(int), np.unique(survey.group, return_index=True)[1]
        group = np.repeat(np.arange(len(count)), count)
        each = tagged / count / self.units["now"].to_numpy()[: len(count)]
        sizes = {x: np.bincount(survey.group, survey.releases[x]) for x in ("tagged", "released")}
        codes = survey.releases.iloc[first[group]].reset_index(drop=True)
        codes = codes.assign(**{name: (size * each)[group] for name, size in sizes.items()})
        codes["cohort"] = [f"{number:06}" for number in range(len(codes))]

        # One code above the rest gives a set any CV up to the root of their number.
        fish, squares = (
            sum_by(
                (kinds["recovered"] * kinds["expansion"] ** k).to_numpy(),
                kinds["cohort"].to_numpy(),
                len(count),
            )
            for k in (1, 2)
        )
        cv = np.sqrt(self._spread.cv**2 + ratio(squares, each * fish**2, 0.0))
        step = np.minimum(cv / np.sqrt(count), 0.95)[group]
        leads = np.diff(group, prepend=-1) > 0
        times = each[group] * (1 + step * np.where(leads, count[group] - 1, -1))
        cells = (
            codes[["cohort"]]
            .assign(_=group, times=times)
            .merge(kinds.rename(columns={"cohort": "_"}))
        )
        cells["recovered"] *= cells["times"]
        return survey._with(releases=codes, recoveries=cells[survey.recoveries.columns])

    def estimate(self, survey: Survey) -> Estimate:
        """Keep last year's differences between codes."""
        found: Any = super().estimate(survey)
        return replace(found, distribution=replace(found.distribution, spread=self._spread))

"""The harvest model of one survey, as the shared workflow uses it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from fishtally import limits
from fishtally.hierarchical.harvest import collapsed, pooled
from fishtally.hierarchical.harvest.effects import Effects
from fishtally.hierarchical.harvest.observation import Cells, is_small, known_quantities, observe
from fishtally.hierarchical.harvest.priors import Priors
from fishtally.hierarchical.specification import LOG_LIKELIHOOD, Specification, log_probability
from fishtally.surveys.harvest import HarvestSurvey

_PARTS = {"stratum_part": "stratum", "cohort_part": "cohort", "effect": "level", "log_clumping": ()}
# Past either, `model` takes several times as long as its stand-in for as many effective draws.
_MOST_EFFECTS, _MOST_TAGS = 100, 300


@dataclass(frozen=True)
class HarvestSpecification(Specification):
    """See `Specification`. `variables` are those of a user's model or trace, if there is one."""

    survey: HarvestSurvey
    priors: Priors
    effects: Effects
    variables: Collection[str] | None = None

    known = (
        *("catch", "sampled", "decoding_rate", "recovery_chance", "tagged_fraction"),
        *("catch_cv", "expansion_cv"),
    )
    estimands = ("harvest",)
    derived = ("unseen_fish",)
    hyperparameters = ("sd", "slope", "covariate_effect")
    unit = "stratum"

    @property
    def needs(self) -> tuple[str, ...]:  # type: ignore[override]
        """Each cell's expected harvest if the trace can hold that, and else what leads to it."""
        names = ["expected_harvest", "overdispersion"] if self.variables is None else self.variables
        if not is_small(self.survey) or ("expected_harvest" not in names and "effect" in names):
            return tuple(_PARTS)
        return ("expected_harvest", *["overdispersion"] * ("overdispersion" in names))

    def model(self) -> pm.Model:
        """Build `model`."""
        return pooled.pooled_model(self.survey, self.effects, self.priors)

    def observed(self) -> pm.Model:
        """Build `observe` on the `needs`. A survey with too many cells to list gets only those."""
        with pm.Model(coords=self.effects.coords, model=None) as model:
            known = known_quantities(self.survey)
            pooled.estimation_errors(self.survey)
            if "expected_harvest" in self.needs:
                harvest = pm.Flat("expected_harvest", dims=("stratum", "cohort"))
                spread = pm.Flat("overdispersion") if "overdispersion" in self.needs else None
                observe(self.survey, harvest, **known, overdispersion=spread)
                return model
            *_, log_clumping = (pm.Flat(name, dims=dims) for name, dims in _PARTS.items())
            if self._can_list_cells:
                harvest = pooled.expected_harvest(self.effects)
                observe(self.survey, harvest, **known, overdispersion=pt.exp(log_clumping))
        return model

    def labels(self) -> Mapping[str, pd.DataFrame]:
        """Give each cell's stratum and cohort."""
        return {"recovered": Cells.of(self.survey).labels}

    def sampled(self) -> pm.Model:
        """Build `model`, or for a larger survey its stand-in."""
        if not self._stands_in:
            return super().sampled()
        with collapsed.stand_in(self.survey, self.effects, self.priors) as model:
            if is_small(self.survey):
                harvest = pooled.expected_harvest(self.effects)
                pm.Deterministic("expected_harvest", harvest, dims=("stratum", "cohort"))
            self.add_log_likelihood(model)
        return model

    def in_models_terms(self, groups: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
        """Drop the stand-in's own coordinates, and add the tags that it does not list."""
        if not self._stands_in:
            return dict(groups)
        posterior = groups["posterior"]
        posterior = posterior[[name for name in posterior if not str(name).startswith("raw_")]]
        found = {**groups, "posterior": posterior}
        if self._can_list_cells:
            cells = Cells.of(self.survey)
            labels = {"cell": cells.names} if is_small(self.survey) else {}
            found["observed_data"] = xr.Dataset({"recovered": ("cell", cells.tags)}, labels)
        return found

    def add_log_likelihood(self, model: pm.Model) -> None:
        """Add that of each stratum, which a trace has room for in a survey of any size."""
        if model.observed_RVs and is_small(self.survey):
            terms = pt.zeros(len(self.survey.strata))[Cells.of(self.survey).stratum]
            terms = terms.inc(log_probability(model, "recovered"))
        else:
            terms = collapsed.log_likelihood(self.survey, self.effects)
        pm.Deterministic(LOG_LIKELIHOOD + "recovered", terms, dims="stratum")

    @property
    def _stands_in(self) -> bool:
        many = len(self.effects.levels) > _MOST_EFFECTS or self.survey.sample_size > _MOST_TAGS
        return many or not is_small(self.survey)

    @property
    def _can_list_cells(self) -> bool:
        return len(self.survey.strata) * len(self.survey.cohorts) <= limits.CELLS

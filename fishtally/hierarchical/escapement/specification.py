"""The escapement model of one survey, as the shared workflow uses it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from fishtally._arrays import Floats, Ints
from fishtally.estimands.escapement.layout import Run
from fishtally.estimands.escapement.stages import EVENTS, StagedRun
from fishtally.hierarchical import evaluation
from fishtally.hierarchical.draws import by_chain
from fishtally.hierarchical.escapement import collapsed, observation, patterns, pooled, totals
from fishtally.hierarchical.escapement.effects import Effects
from fishtally.hierarchical.escapement.priors import Priors
from fishtally.hierarchical.escapement.stage_draws import Releases, tagged
from fishtally.hierarchical.specification import LOG_LIKELIHOOD, Specification, log_probability
from fishtally.surveys.escapement import EscapementSurvey

_DIMS = {
    "origin_shares": ("stratum", "origin"),
    "composition": ("stratum", "group"),
    "level_effect": ("stratum", "level"),
    "interaction": ("group",),
    "concentration": ("part",),
    "night_rate": ("night_period",),
    "fallback_rate": ("fallback_period",),
    "release_alpha": ("stratum", "release_group"),
}
_MOST_CELLS = 200  # Past this, `model` takes half as long again as its stand-in, or more.


@dataclass(frozen=True)
class EscapementSpecification(Specification):
    """See `Specification`. `variables` are those of a user's model or trace, if there is one."""

    survey: EscapementSurvey
    priors: Priors
    run: Run
    traits: tuple[str, ...]
    effects: Effects
    variables: Collection[str] | None = None

    estimands = tuple(totals.TOTALS)
    derived = ("unseen_by_origin", "unseen_by_group", "daytime", "ascents", "siblings")
    hyperparameters = (
        *("main", "log_trend_sd", "log_interaction_sd", "log_own_scale"),
        *("log_concentration", "covariate_effect"),
    )
    unit = "stratum"

    @cached_property
    def needs(self) -> tuple[str, ...]:  # type: ignore[override]
        """The shares where the trace holds them, and else the effects that lead to them."""
        names = self.variables
        if names is None:
            names = set(_DIMS) - (
                set() if pooled.is_small(self.run, self.traits) else {"composition"}
            )
        wanted = ["origin_shares", *["composition"] * bool(self.traits)]
        if "level_effect" in names and not set(wanted) <= set(names):
            wanted = [*(name for name in wanted if name in names), "level_effect", "interaction"]
        wanted += [f"{name}_rate" for name in tagged(self.run)]
        pooling = ["concentration", *["release_alpha"] * Releases.of(self.run).pooled]
        return (*wanted, *(name for name in pooling if name in names))

    @property
    def matrices(self) -> dict[str, str]:
        """The name of each confusion matrix that the survey has, or a user's model."""
        names = {trait: observation.confusion_name(trait) for trait in self.traits}
        own = self.variables or ()
        return {x: name for x, name in names.items() if self.run.confused([x]) or name in own}

    @property
    def known(self) -> tuple[str, ...]:  # type: ignore[override]
        """The count, the matrices, and the rates that no tags tell of."""
        return ("count", "count_cv", "watched", "tag_rate", *self.matrices.values())

    @property
    def optional(self) -> tuple[str, ...]:  # type: ignore[override]
        """The stages and the matrices."""
        matrices = map(observation.confusion_name, self.survey.traits)
        return ("watched", "night_rate", "fallback_rate", "tag_rate", "release_alpha", *matrices)

    @property
    def poolings(self) -> Mapping[str, Mapping[str, float]]:  # type: ignore[override]
        """Walks that cannot move and strata that follow them exactly; or free ones."""
        releases = ["release_"] * Releases.of(self.run).pooled
        walks = [f"log_{x}trend_sd" for x in ("", *(f"{x}_" for x in tagged(self.run)), *releases)]
        exact = {f"log_{x}concentration": 20.0 for x in ("", *releases)}
        apart = {f"log_{x}concentration": 0.0 for x in releases}
        apart |= {"log_interaction_sd": 0.5, "log_own_scale": -20.0}
        return {
            "complete pooling": dict.fromkeys(walks, -20.0) | exact,
            "no pooling": dict.fromkeys(walks, 2.0) | apart,
        }

    def model(self) -> pm.Model:
        """Build `model`."""
        return pooled.pooled_model(self.run, self.traits, self.effects, self.priors)

    def observed(self) -> pm.Model:
        """Build `observe` on the `needs`."""
        run, traits = self.run, self.traits
        with pm.Model(coords=self.effects.coords, model=None) as model:
            observation.dimensions(run, traits)
            model.add_coords({f"{name}_period": tags.names for name, tags in tagged(run).items()})
            model.add_coord("release_group", Releases.of(run).names)
            dims = _DIMS | {"interaction": self.effects.dims("group")}
            flat = {name: pm.Flat(name, dims=dims[name]) for name in self.needs}
            shares = [None, None]
            if "level_effect" in flat:
                effects = flat.pop("level_effect"), flat.pop("interaction")
                shares = pooled.expected_shares(self.effects, *effects)
            shares = [flat.pop("origin_shares", shares[0]), flat.pop("composition", shares[1])]
            releases = {name: flat.pop(name) for name in flat.keys() & {"release_alpha"}}
            added = {x: np.eye(len(run.levels(x))) for x in self.matrices if not run.confused([x])}
            known = observation.known_quantities(run, traits, added, **flat)
            observation.count_cv(run)
            observation.observe_run(run, traits, shares, known | releases)
        return model

    def labels(self) -> Mapping[str, pd.DataFrame]:
        """Give each observation's stratum."""
        strata = np.array(self.run.strata)
        return {name: pd.DataFrame({"stratum": strata[rows]}) for name, rows in self._rows.items()}

    @property
    def stands_in(self) -> bool:
        """Whether the default fit samples the stand-in."""
        divided = not all(item.whole for item in self._samples)
        return divided or pooled.cells(self.run, self.traits) > _MOST_CELLS

    def sampled(self) -> pm.Model:
        """Build `model`, or the same with the collapsed likelihood and without the totals."""
        if not self.stands_in:
            return super().sampled()
        with pm.Model(coords=self.effects.coords, check_bounds=False, model=None) as model:
            _, known = pooled.unknowns(self.run, self.traits, self.effects, self.priors)
            effects = model["level_effect"], self.effects.by_stratum(model["interaction"])
            logs = [self.effects.log_shares(part, *effects) for part in (0, 1)]
            worth = observation.finite(known["concentration"])
            origins = len(self.run.origins)
            total, terms = collapsed.log_likelihood(self._samples, logs, worth, origins)
            pm.Potential("fish", total)
            observation.observe_tags(self.run, known)
            totals.passage(self.run, known)
            self.add_log_likelihood(model, terms)
        return model

    def compared(self) -> tuple[pm.Model, Mapping[str, pd.DataFrame]]:
        """Build the stand-in where there is one, as it is twice as fast."""
        if not self.stands_in:
            return super().compared()
        model = self.sampled()
        (dim,) = model.named_vars_to_dims[LOG_LIKELIHOOD + "fish"]
        return model, {"fish": pd.DataFrame({"stratum": model.coords[dim]})}

    def in_models_terms(self, groups: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
        """Add the fish that the stand-in does not list."""
        if not self.stands_in or not all(item.whole for item in self._samples):
            return dict(groups)
        return {**groups, "observed_data": evaluation.data_groups(self.observed())["observed_data"]}

    def with_totals(self, posterior: xr.Dataset, fish: Mapping[str, Floats]) -> xr.Dataset:
        """Give the stand-in's trace the variables of `model` that are drawn after NUTS."""
        run, matrices = self.run, patterns.confusion_matrices(self.run, self.traits)
        labels = run.origins, patterns.group_names(run, self.traits)
        # The model takes any matrix for uncertain, even one that misassigns no fish.
        found = [patterns.trap_pattern(run)], patterns.patterns(run, self.traits, {})
        for part, (name, total) in enumerate(fish.items()):
            dim = totals.TOTALS[name]
            certain = 0 if part and matrices else totals.certain_fish(run, found[part])
            unseen = np.maximum(total - certain, 1e-8)
            for title, values in {f"unseen_by_{dim}": unseen, name: certain + unseen}.items():
                posterior = posterior.assign(
                    by_chain(posterior, title, values, **{dim: labels[part]})
                )
        return posterior

    def add_log_likelihood(self, model: pm.Model, terms: pt.TensorLike = 0.0) -> None:
        """Add that of all the observations in each stratum that has any, to the given `terms`."""
        terms = pt.zeros(len(self.run.strata)) + terms
        for rv in model.observed_RVs:
            terms = terms[self._rows[rv.name]].inc(log_probability(model, rv.name))
        rows = np.unique(np.concatenate(list(self._rows.values())))
        dim = "stratum" if len(rows) == len(self.run.strata) else "sampled_stratum"
        model.add_coord(dim, [self.run.strata[row] for row in rows])
        pm.Deterministic(LOG_LIKELIHOOD + "fish", terms[rows], dims=dim)

    @cached_property
    def _samples(self) -> list[patterns.FishSample]:
        matrices = patterns.confusion_matrices(self.run, self.traits)
        return patterns.samples(self.run, self.traits, matrices)

    @cached_property
    def _rows(self) -> dict[str, Ints]:
        """Each observation's stratum. A period of tags goes with the one in which it begins."""
        run, rows = self.run, {item.name: item.rows for item in self._samples}
        if isinstance(run, StagedRun):
            strata = run.weeks["stratum"].to_numpy()
            for name, tags in tagged(run).items():
                week = np.unique(tags.period, return_index=True)[1] % len(strata)
                rows[EVENTS[name]] = strata[week[tags.passed > 0]]
        if (releases := Releases.of(run)).pooled:
            rows["assigned"] = releases.rows
        return rows

"""From a design's model, a user's model or a user's trace, to what an `Estimate` records."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from fishtally._arrays import Floats
from fishtally._compat import group, to_trace
from fishtally._notes import Note
from fishtally._random import settle_seed
from fishtally.errors import FishtallyWarning, InputError, listing
from fishtally.hierarchical import evaluation, user_models
from fishtally.hierarchical.covariates import effects_table
from fishtally.hierarchical.draws import stacked
from fishtally.hierarchical.priors import written
from fishtally.hierarchical.sampling import adopted, sample
from fishtally.hierarchical.specification import LOG_LIKELIHOOD, Specification
from fishtally.results.diagnostics import Diagnostics
from fishtally.results.estimate import POSTERIOR, Estimate, OwnModel

_PREDICTED = 40_000_000  # The most numbers in a predictive group.
_FEWEST_PREDICTED = 100


@dataclass(frozen=True, kw_only=True)
class Inference:
    """A posterior that is ready to be made into an `Estimate`.

    Attributes
    ----------
    groups : mapping
        The trace, in the model's own variables.
    inputs : Dataset
        Draws of the specification's `needs`, and of each known quantity that is not the survey's.
    seed, stream : int
        The user's seed, and the survey's own from it, for any further draws.
    source : str or None
        Whose the draws are, if they are not of the built-in model.
    """

    spec: Specification
    groups: Mapping[str, xr.Dataset]
    inputs: xr.Dataset
    diagnostics: Diagnostics
    seed: int
    stream: int
    notes: tuple[str, ...]
    make_model: Callable[[], Any] | None
    source: str | None = None

    def values(self, name: str, default: Any = None) -> Floats:
        """Give an input with one row for each draw. A known one that is absent is its `default`."""
        if name in self.inputs:
            return stacked(self.inputs, name)
        count = self.inputs.sizes["chain"] * self.inputs.sizes["draw"]
        return np.broadcast_to(default, (count, *np.shape(default)))

    def require_same(self, estimand: str, ours: Floats) -> None:
        """Refuse a user's posterior if its own draws of an estimand are not like `ours`."""
        if self.source and estimand in self.groups["posterior"]:
            user_models.require_same_estimand(self.groups["posterior"], estimand, ours)

    def fields(self, **options: Any) -> dict[str, Any]:
        """Give an `Estimate` its fields. The priors of a user's model are not known."""
        effects = self.groups["posterior"].get("covariate_effect")
        whose = {"source": self.source} if self.source else {"priors": written(self.spec.priors)}
        return {
            "method": "hierarchical",
            "intervals": POSTERIOR,
            "seed": self.seed,
            "options": options | whose,
            "diagnostics": self.diagnostics,
            "trace_groups": self.groups,
            "make_model": self.make_model,
            "tables": {} if effects is None else {"covariates": effects_table(effects)},
            "cautions": self.notes,
        }


def infer(
    spec: Specification,
    *,
    model: Any,
    trace: Any,
    priors: object,
    covariates: Any,
    draws: int,
    seed: int | None,
    progress: bool,
    sampler: Mapping[str, Any] | None,
) -> Inference:
    """Sample the design's model or the user's, or take the user's draws, and check them."""
    seed = settle_seed(seed)
    options = {"draws": draws, "progress": progress, **(sampler or {})}
    if model is None and trace is None:
        return _built_in(spec, seed, options)
    if priors is not None or (covariates is not None and np.size(covariates)):
        raise InputError(
            "A model or a trace has its own priors and covariates. Give those to `model`, not here."
        )
    return _users(spec, model, trace, seed, options)


def _built_in(spec: Specification, seed: int, options: dict[str, Any]) -> Inference:
    model, stream = spec.sampled(), spec.survey.stream(seed)
    run = sample(model, seed=stream, watch=partial(_watched, spec), **options)
    posterior, likelihood = _split(run.groups["posterior"])
    groups = {**run.groups, "posterior": posterior, "log_likelihood": likelihood}
    groups = spec.in_models_terms(groups | evaluation.data_groups(model))
    return Inference(
        spec=spec,
        groups=groups,
        inputs=groups["posterior"][list(spec.needs)],
        diagnostics=run.diagnostics,
        seed=seed,
        stream=stream,
        notes=run.notes,
        make_model=spec.model,
    )


def _users(
    spec: Specification, model: Any, trace: Any, seed: int, options: dict[str, Any]
) -> Inference:
    usual, stream, watch = spec.observed(), spec.survey.stream(seed), partial(_watched, spec)
    if model is not None:
        user_models.check_model(model, spec, usual)
    if trace is None:
        run = sample(model, seed=stream, watch=watch, **options)
        groups = {**run.groups, **evaluation.data_groups(model)}
    else:
        groups = user_models.groups_of(trace, spec, usual, model)
        run = adopted(trace, stream, watch, spec.needs)
        groups = {**run.groups, **groups}
    inputs = user_models.inputs_of(groups, spec, usual)

    if model is not None and not user_models.has_usual_likelihood(
        model, groups["posterior"], inputs, usual
    ):
        if spec.draws_unseen:
            user_models.refuse_other_likelihood(spec)
        # A saved result cannot hold the model, so its predictions are made now.
        free = user_models.free_draws(model, groups["posterior"])
        groups |= evaluation.predictions(model, _thinned(free, model, None), stream)
    elif trace is not None and "log_likelihood" in trace:
        groups["log_likelihood"] = group(trace, "log_likelihood")
    elif usual.observed_RVs:
        groups["log_likelihood"] = _log_likelihood(spec, usual, inputs)

    notes = [*run.notes, *user_models.unchecked(groups, usual)]
    if edited := [name for name in inputs if name not in spec.needs]:
        text = f"These results follow your model's {listing(edited)}, and not the survey's."
        notes.append(Note.scope("edited-model", text))
    return Inference(
        spec=spec,
        groups=groups,
        inputs=inputs,
        diagnostics=run.diagnostics,
        seed=seed,
        stream=stream,
        notes=tuple(notes),
        make_model=None if model is None else OwnModel(model),
        source="your own model" if trace is None else "your own trace",
    )


def _watched(spec: Specification, posterior: xr.Dataset) -> list[Floats]:
    """Pick the draws that must meet the strict checks. A model may have none but its needs."""
    named = (*spec.hyperparameters, *spec.estimands)
    strict = [x for name, x in posterior.items() if x.ndim == 2 or name in named]
    strict = strict or [posterior[name] for name in spec.needs if name in posterior]
    return [item.transpose("chain", "draw", ...).to_numpy() for item in strict]


def _split(posterior: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """Part the model's variables from the terms of its log-likelihood."""
    names = {x: x.removeprefix(LOG_LIKELIHOOD) for x in map(str, posterior)}
    terms = {name: plain for name, plain in names.items() if name != plain}
    return posterior[[x for x in names if x not in terms]], posterior[[*terms]].rename(terms)


def _log_likelihood(spec: Specification, usual: Any, inputs: xr.Dataset) -> xr.Dataset:
    with usual:
        spec.add_log_likelihood(usual)
    names = [name for name in usual.named_vars if name.startswith(LOG_LIKELIHOOD)]
    values = evaluation.for_each_draw(usual, [usual[name] for name in names], inputs)
    return _split(evaluation.labelled(usual, dict(zip(names, values, strict=True)), inputs))[1]


def predictive(estimate: Estimate, spec: Specification | None, draws: int | None) -> Any:
    """Give an estimate's posterior with the groups for predictive checks and cross-validation."""
    groups = dict(estimate.trace_groups)
    if "posterior_predictive" in groups:
        kept = _every(groups["posterior_predictive"], draws)
    elif spec is None:
        raise InputError(
            "Only a NUTS fit that has its survey can predict. Run method hierarchical again."
        )
    else:
        model = spec.observed()
        kept = _thinned(user_models.inputs_of(groups, spec, model), model, draws)
        groups |= evaluation.predictions(model, kept, spec.survey.stream(estimate.seed or 0))
    labels = {} if spec is None else spec.labels()
    for name, item in groups.items():
        item = item.sel(draw=kept["draw"]) if "draw" in item.dims else item
        for variable in labels.keys() & item.keys():
            dim = next(dim for dim in item[variable].dims if dim not in ("chain", "draw"))
            columns = labels[variable].drop(columns=list(item.dims), errors="ignore")
            if item.sizes[dim] == len(columns):
                item = item.assign_coords(
                    {k: (dim, np.array(v.tolist())) for k, v in columns.items()}
                )
        groups[name] = item
    return to_trace(groups)


def _every(posterior: xr.Dataset, draws: int | None) -> xr.Dataset:
    total = posterior.sizes["chain"] * posterior.sizes["draw"]
    return posterior.isel(draw=slice(None, None, max(total // (draws or total), 1)))


def _thinned(posterior: xr.Dataset, model: Any, draws: int | None) -> xr.Dataset:
    """Keep the draws that were asked for, or as many as there is room to predict from."""
    size = sum(item.size for item in evaluation.observations(model).values())
    kept, room = _every(posterior, draws), size and _PREDICTED // size
    total = kept.sizes["chain"] * kept.sizes["draw"]
    if total <= room:
        return kept
    if room < _FEWEST_PREDICTED:
        raise InputError(
            "There are too many observations to hold their predictions. Fit a part of the survey, "
            "or use the log-likelihood in `trace`."
        )
    kept = kept.isel(draw=slice(None, None, -(-total // room)))
    warnings.warn(
        f"With {size:,} observations, there is room to predict from only "
        f"{kept.sizes['chain'] * kept.sizes['draw']:,} of {total:,} draws.",
        FishtallyWarning,
        stacklevel=4,
    )
    return kept

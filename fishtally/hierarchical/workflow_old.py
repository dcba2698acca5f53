"""From a design's model, a user's model or a user's trace, to what an `Estimate` records."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from fishtally._arrays import Floats
from fishtally._compat import group, to_trace
from fishtally._notes import Note
from fishtally._random import settle_seed
from fishtally.errors import FishtallyWarning, InputError, listing
from fishtally.hierarchical import evaluation
from fishtally.hierarchical import user_models_old as user_models
from fishtally.hierarchical.covariates import effects_table
from fishtally.hierarchical.priors import PriorScales, written
from fishtally.hierarchical.recipes import Recipe
from fishtally.hierarchical.sampling import Fit, sample
from fishtally.hierarchical.sampling.convergence import diagnose
from fishtally.hierarchical.sampling.samplers import statistics_of
from fishtally.results.estimate import POSTERIOR, Estimate

_PREDICTED = 40_000_000  # The most numbers in a predictive group.
_FEWEST_PREDICTED = 100
_OTHER_LIKELIHOOD = (
    "This model gives the data other chances than the built-in one would at the same {}. The "
    "parameters are your model's, but the unseen fish were drawn as in the built-in one. If that "
    "is not what you mean, report an estimand of your own model instead."
)


def infer(
    recipe: Recipe,
    *,
    model: Any,
    trace: Any,
    priors: object,
    covariates: Any,
    draws: int,
    seed: int | None,
    progress: bool,
    sampler: Mapping[str, Any] | None,
) -> Fit:
    """Sample the design's model or the user's, or take the user's draws, and check them.

    The posterior then has the recipe's needs in the survey's order, and the estimand.
    """
    seed, own = settle_seed(seed), model is not None or trace is not None
    if own and (priors is not None or (covariates is not None and np.size(covariates))):
        raise InputError(
            "A model or a trace has its own priors and covariates. Give those to `model`, not here."
        )
    usual = recipe.observed() if own else None
    doubts = () if model is None else user_models.check_model(model, recipe, usual)
    if trace is not None:
        doubts = user_models.check_trace(trace, recipe, usual, model) or doubts
    last: dict[str, xr.Dataset] = {}  # What `watch` added to the last posterior that it saw.
    departures: list[str] = []

    def watch(posterior: xr.Dataset) -> list[Floats]:
        if own:
            posterior = user_models.with_needs(posterior, recipe, usual, model, trace)
            last["with needs"] = posterior
        reported = _estimand(recipe, posterior, seed)
        departures[:] = user_models.other_estimands(posterior, reported) if own else ()
        strict = [
            x for name, x in posterior.items() if x.ndim == 2 or name in recipe.hyperparameters
        ]
        last["estimands"] = reported[[name for name in reported if name not in posterior]]
        return [item.to_numpy() for item in (*strict, *reported.values())]

    if trace is None:
        sampled = recipe.sampled() if model is None else model
        options = {"draws": draws, "seed": seed, "progress": progress, **(sampler or {})}
        run = sample(sampled, watch=watch, **options)
    else:
        posterior = _renamed(group(trace, "posterior").drop_attrs(), _reversed(recipe.renamed))
        statistics = statistics_of(trace)
        strict = watch(posterior)
        needs = (last["with needs"][name].to_numpy() for name in recipe.needs)
        found = diagnose(strict, needs, statistics["diverging"].to_numpy())
        run = Fit(
            groups={"posterior": posterior, "sample_stats": statistics},
            diagnostics=found,
            seed=seed,
        )
    whole = last.get("with needs", run.groups["posterior"])
    whole = whole.merge(last["estimands"], join="left") if last["estimands"] else whole
    groups, notes = {**run.groups, "posterior": whole}, (*run.notes, *doubts, *departures)
    if model is not None:
        free = user_models.free_draws(model, run.groups["posterior"])
        if not user_models.has_usual_likelihood(model, free, whole, recipe, usual):
            # A saved result cannot hold the model, so its predictions are made now.
            groups |= evaluation.predictions(model, _thinned(free, model, None), seed)
            text = _OTHER_LIKELIHOOD.format(listing(recipe.needs))
            notes += (Note.warning("other-likelihood", text),) * recipe.completes
    return replace(run, groups=groups, notes=notes)


def record(run: Fit, recipe: Recipe, /, **groups: xr.Dataset) -> dict[str, Any]:
    """Give the fields of an `Estimate` that come from a run, with further groups for its trace."""
    posterior, tables = run.groups["posterior"], {}
    if "covariate_effect" in posterior:
        tables["covariates"] = effects_table(posterior["covariate_effect"])
    groups = {
        name: _renamed(item, recipe.renamed) for name, item in {**groups, **run.groups}.items()
    }
    return {
        "method": "hierarchical",
        "intervals": POSTERIOR,
        "seed": run.seed,
        "diagnostics": run.diagnostics,
        "trace_groups": groups,
        "tables": tables,
        "cautions": run.notes,
    }


def settings(priors: PriorScales, model: Any, trace: Any, **options: Any) -> dict[str, Any]:
    """Give a fit's options as they are saved. The priors of a user's model are not known."""
    if model is None and trace is None:
        return options | {"priors": written(priors)}
    return options | {"source": "your own model" if trace is None else "your own trace"}


def predictive(estimate: Estimate, recipe: Recipe | None, draws: int | None) -> Any:
    """Give an estimate's posterior with the groups for predictive checks and cross-validation."""
    names = {} if recipe is None else _reversed(recipe.renamed)
    groups = {name: _renamed(item, names) for name, item in estimate.trace_groups.items()}
    if "posterior_predictive" in groups:
        kept = _every(groups["posterior_predictive"], draws)
    elif recipe is not None:
        model = recipe.observed()
        kept = _thinned(groups["posterior"][list(recipe.needs)], model, draws)
        groups |= evaluation.predictions(model, kept, estimate.seed or 0)
    else:
        raise InputError(
            "Only a NUTS fit that has its survey can predict. Run method hierarchical again."
        )
    labels = {} if recipe is None else recipe.labels()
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
    size = max(sum(item.size for item in evaluation.observations(model).values()), 1)
    kept, room = _every(posterior, draws), _PREDICTED // size
    total = kept.sizes["chain"] * kept.sizes["draw"]
    if total <= room:
        return kept
    if room < _FEWEST_PREDICTED:
        raise InputError(
            f"With {size:,} observations, there is no room for their predictions. Fit a part of "
            "the survey, or use the log-likelihood in `trace`."
        )
    kept = kept.isel(draw=slice(None, None, -(-total // room)))
    warnings.warn(
        f"With {size:,} observations, there is room to predict from only "
        f"{kept.sizes['chain'] * kept.sizes['draw']:,} of {total:,} draws.",
        FishtallyWarning,
        stacklevel=4,
    )
    return kept


def _estimand(recipe: Recipe, posterior: xr.Dataset, seed: int) -> xr.Dataset:
    try:
        return recipe.estimand(posterior, seed)
    except ValueError as error:
        if "too large" not in str(error):  # NumPy's words for a count that would overflow.
            raise
        raise InputError(
            "Some draws expect more fish than can be counted, as the data do not hold the model "
            "to a sensible size. Give narrower priors: the effects are on a log scale, where an sd "
            "of 3 is already wide."
        ) from error


def _renamed(data: xr.Dataset, names: Mapping[str, str]) -> xr.Dataset:
    return data.rename({old: new for old, new in names.items() if old in data.dims})


def _reversed(names: Mapping[str, str]) -> dict[str, str]:
    return {new: old for old, new in names.items()}

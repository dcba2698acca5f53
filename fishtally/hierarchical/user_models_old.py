"""Hold a user's model or trace against the survey, and take from it what a design needs."""

from typing import Any

import numpy as np
import xarray as xr

from fishtally._compat import group, pm
from fishtally._notes import Note
from fishtally.errors import InputError, did_you_mean, listing
from fishtally.hierarchical import evaluation
from fishtally.hierarchical.evaluation import labelled
from fishtally.hierarchical.recipes import Recipe
from fishtally.surveys.labels import as_text

_OTHER_SURVEY = "Build the model from this survey, and give fit the options that model was given."
_UNCHECKED = (
    "The {} does not hold the survey's observations, so nothing shows that it is of this "
    "survey. If it is of another, these results are wrong."
)


def check_model(model: Any, recipe: Recipe, usual: Any) -> tuple[str, ...]:
    """Refuse a model that lacks a needed variable, or is of another survey. Note any doubt."""
    if not isinstance(model, pm.Model):
        raise InputError(f"model is a {type(model).__name__}. Give a pm.Model.")
    _require(recipe, list(model.named_vars), "model")
    for name in recipe.needs:
        dims = model.named_vars_to_dims.get(name, ())
        if all(model.coords.get(dim) for dim in dims):
            _places(name, [model.coords[dim] for dim in dims], usual)
    observed = evaluation.observations(model)
    _check_data(observed, usual, "model")
    _check_inputs(_inputs(model), usual, "model")
    fixed = [*observed, *(item.name for item in model.data_vars)]
    _check_used(list(model.named_vars), fixed, recipe, usual, "model")
    return _doubts(observed, usual, "model")


def check_trace(trace: Any, recipe: Recipe, usual: Any, model: Any) -> tuple[str, ...]:
    """Refuse what is not a posterior of this survey and model. Give a note if that is in doubt."""
    if not hasattr(trace, "groups") or "posterior" not in trace:
        raise InputError("trace has no posterior. Give what pm.sample returned.")
    if not {"chain", "draw"} <= set(group(trace, "posterior").dims):
        raise InputError("trace needs the dimensions chain and draw. Select with a list: [0].")
    for name in _inputs(model) if model is not None else ():
        if name in group(trace, "posterior"):
            raise InputError(
                f"The model fixes {name!r}, but the trace has draws of it. Sample this model."
            )
    observed, inputs = (
        {str(k): x.to_numpy() for k, x in group(trace, name).items()} if name in trace else {}
        for name in ("observed_data", "constant_data")
    )
    _check_data(observed, usual, "trace")
    _check_inputs(inputs, usual, "trace")
    fixed, ours = [*observed, *inputs], _inputs(usual).keys()
    _check_used([*map(str, group(trace, "posterior")), *fixed], fixed, recipe, usual, "trace")
    # A trace that has the rest of the built-in model's data would have these too.
    for name in recipe.optional if model is None and ours & inputs.keys() else ():
        if name in ours and name not in inputs:
            raise InputError(
                f"The trace was sampled without this survey's {name!r}. {_OTHER_SURVEY} If you "
                "left it out on purpose, pass the model beside the trace."
            )
    return _doubts(observed, usual, "trace")


def _doubts(observed: dict[str, Any], usual: Any, what: str) -> tuple[str, ...]:
    seen = any(rv.name in observed for rv in usual.observed_RVs)
    return () if seen else (Note.warning("unchecked-model", _UNCHECKED.format(what)),)


def _check_used(names: list[str], fixed: list[str], recipe: Recipe, usual: Any, what: str) -> None:
    """Refuse a part or an edit that the `Estimate` would ignore."""
    for name in recipe.optional:
        if name in names and name not in usual.named_vars:
            raise InputError(
                f"The {what} has {name!r}, which this survey's own model lacks, so fit would "
                f"ignore it. {_OTHER_SURVEY}"
            )
    for name in recipe.redrawn:
        if name in fixed:
            raise InputError(
                f"The {what} fixes {name!r}, but fit works that out afresh and would ignore the "
                f"edit. Change the survey or what leads to {listing(recipe.needs, 20)}; or "
                "report the model's own estimand from pm.sample."
            )


def other_estimands(posterior: xr.Dataset, reported: xr.Dataset) -> tuple[str, ...]:
    """Note each estimand that a user's model puts further from ours than approximation could."""
    notes, steps = [], ("chain", "draw")
    for name, ours in reported.items():
        if name in posterior and set(posterior[name].dims) == set(ours.dims):
            theirs, mean = posterior[name], ours.mean(steps)
            room = np.sqrt(theirs.var(steps) + ours.var(steps)) + 1e-3 * abs(mean).max()
            if (abs(theirs.mean(steps) - mean) > room).any():
                text = (
                    f"Your draws of {name!r} differ from these results, which fit works out from "
                    "your parameters and this survey. If you changed how the model gives "
                    f"{name!r}, report your own draws of it instead."
                )
                notes.append(Note.warning("other-estimand", text))
    return tuple(notes)


def _inputs(model: Any) -> dict[str, Any]:
    return {item.name: item.get_value() for item in model.data_vars if hasattr(item, "get_value")}


def _check_inputs(inputs: dict[str, Any], usual: Any, what: str) -> None:
    """Refuse other catches, releases or tag rates, even where the counts are the same."""
    for name, values in _inputs(usual).items():
        given = np.ravel(inputs.get(name, values))
        if given.size == values.size and not np.allclose(given, values.ravel(), atol=0):
            raise InputError(f"The {what}'s data {name!r} differ from this fit's. {_OTHER_SURVEY}")


def _require(recipe: Recipe, names: list[str], what: str) -> None:
    for name in recipe.needs:
        if name not in names:
            others = [other for other in names if other not in recipe.needs]
            raise InputError(
                f"The {what} has no variable {name!r}.{did_you_mean(name, others)} fit needs "
                f"{listing(recipe.needs, 20)}: keep them, as pm.Deterministic if you like."
            )


def _check_data(data: dict[str, Any], usual: Any, what: str, remedy: str = _OTHER_SURVEY) -> None:
    for name, values in evaluation.observations(usual).items():
        if name in data and (
            data[name].size != values.size or not np.allclose(data[name].ravel(), values.ravel())
        ):
            raise InputError(f"In the {what}, the observed {name!r} is not this survey's. {remedy}")


def _places(name: str, coords: list[Any], usual: Any) -> list[Any]:
    """Find the survey's labels along each dimension of a variable, in whatever order they come."""
    dims = usual.named_vars_to_dims.get(name, ())
    if len(coords) != len(dims):
        raise InputError(f"{name!r} must have the dimensions ({', '.join(dims)}). Give it those.")
    places = []
    for dim, given in zip(dims, coords, strict=True):
        known = {as_text(label): place for place, label in enumerate(given)}
        wanted = [as_text(label) for label in usual.coords[dim]]
        if len(given) != len(wanted) or set(known) != set(wanted):
            raise InputError(
                f"{name!r} has other labels than this survey's {dim!r} ({listing(wanted, 3)}). "
                f"{_OTHER_SURVEY}"
            )
        places.append([known[label] for label in wanted])
    return places


def with_needs(
    posterior: xr.Dataset, recipe: Recipe, usual: Any, model: Any = None, trace: Any = None
) -> xr.Dataset:
    """Give a posterior every needed variable, in the survey's order.

    ``pm.do`` and ``pm.observe`` take a variable out of the posterior. Its value is then in the
    model, or in the trace's data.
    """
    posterior = posterior.transpose("chain", "draw", ...)
    steps = {dim: posterior[dim].to_numpy() for dim in ("chain", "draw")}
    absent = [name for name in recipe.needs if name not in posterior]
    if absent and model is not None:
        given = [model.replace_rvs_by_values([model[name]])[0] for name in absent]
        if not all(_is_constant(item, model) for item in given):
            _require(recipe, list(map(str, posterior)), "trace")
        found = evaluation.for_each_draw(model, given, posterior[[]].assign_coords(steps))
        posterior = posterior.assign(
            labelled(model, dict(zip(absent, found, strict=True)), posterior)
        )
    for data in ("constant_data", "observed_data") if trace is not None else ():
        for name in absent if data in trace else ():
            if name not in posterior and name in (fixed := group(trace, data)):
                value = fixed[name] if usual[name].ndim else fixed[name].squeeze(drop=True)
                posterior = posterior.assign({name: value.expand_dims(steps)})
    _require(recipe, list(map(str, posterior)), "trace")
    ordered = {}
    for name in recipe.needs:
        variable = posterior[name]
        places = _places(name, [variable[dim].to_numpy() for dim in variable.dims[2:]], usual)
        values = variable.to_numpy()[:, :, *np.ix_(*places)] if places else variable.to_numpy()
        if np.isnan(values).any():
            raise InputError(f"Some draws of {name!r} are not numbers. Check the model.")
        ordered[name] = values.reshape(-1, *values.shape[2:])
    needs = labelled(usual, ordered, posterior)
    # Another variable may use one of these dimensions with labels of its own.
    clash = {
        dim: f"{dim}_of_model"
        for dim in needs.dims
        if dim in posterior.dims and not np.array_equal(posterior[dim], needs[dim])
    }
    return posterior.drop_vars(recipe.needs).rename(clash).assign(needs)


def _is_constant(graph: Any, model: Any) -> bool:
    return not set(pm.pytensorf.inputvars(graph)) & set(model.value_vars)


def has_usual_likelihood(
    model: Any, free: xr.Dataset, posterior: xr.Dataset, recipe: Recipe, usual: Any
) -> bool:
    """Tell whether the model gives the survey the chances that the built-in model would."""
    few = posterior.isel(draw=[0, -1])
    ours = evaluation.log_likelihood(usual, few[list(recipe.needs)])
    theirs = evaluation.log_likelihood(model, free.isel(draw=[0, -1]))
    return all(
        name in theirs
        and theirs[name].size == values.size
        and np.allclose(theirs[name].to_numpy().ravel(), values.to_numpy().ravel(), 1e-3, 1e-3)
        for name, values in ours.items()
    )


def free_draws(model: Any, posterior: xr.Dataset) -> xr.Dataset:
    """Take the draws of a model's unknowns."""
    if absent := [rv.name for rv in model.free_RVs if rv.name not in posterior]:
        raise InputError(
            f"The trace has no variable {absent[0]!r}, so it is not this model's. Give one of them."
        )
    return posterior[[rv.name for rv in model.free_RVs]]


def check_observations(model: Any, usual: Any, what: str) -> None:
    """Refuse a model that does not observe the survey as the built-in one does."""
    if not isinstance(model, pm.Model):
        raise InputError(f"The {what} is a {type(model).__name__}. Give a pm.Model.")
    data = evaluation.observations(model)
    if absent := [rv.name for rv in usual.observed_RVs if rv.name not in data]:
        raise InputError(
            f"The {what} has no observed variable {absent[0]!r}. Only models of the same "
            "observations can be compared, so keep that of the design's model."
        )
    remedy = (
        "Build every model from this survey with the same options, and give those here too. That "
        "includes covariates that divide the observations: to switch one off, set its "
        "'covariate_effect' to 0 with pm.do."
    )
    _check_data(data, usual, what, remedy)

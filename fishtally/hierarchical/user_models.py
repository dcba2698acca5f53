"""Hold a user's model or trace against the survey, and take from it what a design needs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from fishtally._compat import group, pm
from fishtally._notes import Note
from fishtally.errors import InputError, did_you_mean, listing
from fishtally.hierarchical import evaluation
from fishtally.hierarchical.draws import stacked
from fishtally.hierarchical.evaluation import labelled
from fishtally.hierarchical.specification import Specification
from fishtally.surveys.labels import as_text

Groups = Mapping[str, xr.Dataset]

DATA = ("observed_data", "constant_data")
_STEPS = ("chain", "draw")
_OTHER_SURVEY = "Build the model from this survey, and give fit the options that model was given."
_OWN_ESTIMAND = "Report the model's own estimand from pm.sample instead."


def variables_of(model: Any, trace: Any) -> set[str] | None:
    """Name the variables and data of a user's model or trace, or give None if there is neither."""
    if model is None and trace is None:
        return None
    found = [name for name in ("posterior", *DATA) if hasattr(trace, "groups") and name in trace]
    names = {str(name) for key in found for name in group(trace, key)}
    return names | set(getattr(model, "named_vars", ()))


def check_model(model: Any, spec: Specification, usual: Any) -> None:
    """Refuse, before it is sampled, a model that `fit` could not use."""
    if not isinstance(model, pm.Model):
        raise InputError(f"model is a {type(model).__name__}. Give a pm.Model.")
    _require(spec, list(model.named_vars), "model")
    for name in spec.needs:
        dims = model.named_vars_to_dims.get(name, ())
        if all(model.coords.get(dim) for dim in dims):
            _places(name, [model.coords[dim] for dim in dims], usual)
    _check_parts(list(model.named_vars), evaluation.data_groups(model), spec, usual, "model")


def groups_of(trace: Any, spec: Specification, usual: Any, model: Any) -> dict[str, xr.Dataset]:
    """Take a trace's posterior and data, and refuse one that is not of this survey and model."""
    if not hasattr(trace, "groups") or "posterior" not in trace:
        raise InputError("trace has no posterior. Give what pm.sample returned.")
    found = {name: group(trace, name) for name in ("posterior", *DATA) if name in trace}
    if not set(_STEPS) <= set(found["posterior"].dims):
        raise InputError("trace needs the dimensions chain and draw. Select with a list: [0].")
    found["posterior"] = found["posterior"].transpose(*_STEPS, ...)
    names = [str(name) for item in found.values() for name in item]
    _check_parts(names, found, spec, usual, "trace")
    if model is None:
        ours = {item.name for item in usual.data_vars}
        # A trace that has the rest of the built-in model's data would have these too.
        for name in spec.optional if ours & set(found.get("constant_data", ())) else ():
            if name in ours and name not in names:
                raise InputError(
                    f"The trace was sampled without this survey's {name!r}. {_OTHER_SURVEY} If "
                    "you left it out on purpose, pass the model beside the trace."
                )
        return {name: item.drop_attrs() for name, item in found.items()}
    data = evaluation.data_groups(model)
    _require_same_model(model, data, found)
    return {"posterior": found["posterior"].drop_attrs(), **data}


def _require_same_model(model: Any, data: Groups, trace: Groups) -> None:
    posterior, sampled_with = trace["posterior"], trace.get("constant_data", xr.Dataset())
    if absent := [rv.name for rv in model.free_RVs if rv.name not in posterior]:
        raise InputError(
            f"The trace has no variable {absent[0]!r}, so it is not this model's. Give one of them."
        )
    for name, value in data.get("constant_data", {}).items():
        if name in posterior or not _same(sampled_with.get(name, value), value):
            raise InputError(
                f"The model fixes {name!r} otherwise than the trace has it. Sample this model."
            )


def unchecked(groups: Groups, usual: Any) -> list[Note]:
    """Warn of draws that carry none of the survey's observations."""
    observed = groups.get("observed_data", ())
    if not usual.observed_RVs or any(rv.name in observed for rv in usual.observed_RVs):
        return []
    text = (
        "The model or trace does not hold the survey's observations, so nothing shows that it is "
        "of this survey. If it is of another, these results are wrong."
    )
    return [Note.warning("unchecked-model", text)]


def _check_parts(
    names: list[str], groups: Groups, spec: Specification, usual: Any, what: str
) -> None:
    """Refuse other observations, and any part or edit that the `Estimate` would ignore."""
    _check_data(groups.get("observed_data", {}), usual, what)
    for name in spec.optional:
        if name in names and name not in usual.named_vars:
            raise InputError(
                f"The {what} has {name!r}, which this survey's own model lacks, so fit would "
                f"ignore it. {_OTHER_SURVEY}"
            )
    fixed = [name for key in DATA for name in groups.get(key, ())]
    for name in (*spec.estimands, *spec.derived):
        if name in fixed and name not in spec.needs:
            raise InputError(
                f"The {what} fixes {name!r}, but fit works that out afresh and would ignore the "
                f"edit. Change what leads to it. Or: {_OWN_ESTIMAND.lower()}"
            )


def _require(spec: Specification, names: list[str], what: str) -> None:
    for name in spec.needs:
        if name not in names:
            others = [other for other in names if other not in spec.needs]
            raise InputError(
                f"The {what} has no variable {name!r}.{did_you_mean(name, others)} fit needs "
                f"{listing(spec.needs, 20)}: keep them, as pm.Deterministic if you like."
            )


def _same(first: Any, second: Any) -> bool:
    first, second = np.ravel(first), np.ravel(second)
    return first.size == second.size and np.allclose(first, second, atol=0, equal_nan=True)


def _check_data(data: Any, usual: Any, what: str, remedy: str = _OTHER_SURVEY) -> None:
    for name, values in evaluation.observations(usual).items():
        if name in data and not _same(data[name], values):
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


def inputs_of(groups: Groups, spec: Specification, usual: Any) -> xr.Dataset:
    """Give draws of the `needs`, and of each known quantity that is not the survey's.

    They are in the survey's order. ``pm.do`` and ``pm.observe`` take a variable out of the
    posterior, and its value is then among the data.
    """
    posterior = groups["posterior"]
    sources = [groups[name] for name in ("posterior", *DATA) if name in groups]
    _require(spec, [str(name) for source in sources for name in source], "trace")
    count, found = posterior.sizes["chain"] * posterior.sizes["draw"], {}
    for name in (*spec.needs, *(name for name in spec.known if name in usual.named_vars)):
        if (source := next((item for item in sources if name in item), None)) is None:
            continue
        values = _in_order(name, source, usual, name in spec.known)
        if np.isnan(values).any():
            raise InputError(f"Some draws of {name!r} are not numbers. Check the model.")
        if name in spec.needs or not np.allclose(values, evaluation.value(usual[name]), atol=0):
            found[name] = np.broadcast_to(values, (count, *values.shape[1:]))
    return labelled(usual, found, posterior)


def _in_order(name: str, source: xr.Dataset, usual: Any, may_broadcast: bool) -> Any:
    """Give a variable with one row for each draw, or a single row if it is data."""
    variable = source[name]
    values = stacked(source, name) if "draw" in variable.dims else variable.to_numpy()[None]
    dims = [dim for dim in variable.dims if dim not in _STEPS]
    shape = [len(usual.coords[dim]) for dim in usual.named_vars_to_dims.get(name, ())]
    if values[0].size == 1 and (may_broadcast or not shape):
        return np.broadcast_to(values.reshape(-1, *[1] * len(shape)), (len(values), *shape))
    unlabelled = all(str(dim).startswith(f"{name}_dim_") for dim in dims)  # As after pm.do.
    if (
        unlabelled
        and [*values.shape[1:]] == shape
        and (may_broadcast or "draw" not in variable.dims)
    ):
        return values
    places = _places(name, [variable[dim].to_numpy() for dim in dims], usual)
    return values[:, *np.ix_(*places)]


def has_usual_likelihood(model: Any, posterior: xr.Dataset, inputs: xr.Dataset, usual: Any) -> bool:
    """Tell whether the model gives the survey the chances that the built-in model would."""
    few = {"draw": [0, -1]}
    ours = evaluation.log_likelihood(usual, inputs.isel(few))
    theirs = evaluation.log_likelihood(model, free_draws(model, posterior).isel(few))
    return all(
        name in theirs
        and theirs[name].size == values.size
        and np.allclose(theirs[name].to_numpy().ravel(), values.to_numpy().ravel(), 1e-3, 1e-3)
        for name, values in ours.items()
    )


def refuse_other_likelihood(spec: Specification) -> None:
    """Say why the unseen fish of a model with another likelihood cannot be drawn."""
    raise InputError(
        f"This model gives the data other chances than observe does at the same "
        f"{listing([*spec.needs, *spec.known], 20)}. fit draws the unseen fish as observe implies, "
        f"so it cannot follow that. {_OWN_ESTIMAND}"
    )


def require_same_estimand(posterior: xr.Dataset, name: str, ours: Any) -> None:
    """Refuse a posterior whose own estimand lies further from ours than approximation explains."""
    if name not in posterior or (theirs := stacked(posterior, name)).size != ours.size:
        return
    ours = ours.reshape(theirs.shape)
    sd = np.sqrt((theirs.var(axis=0) + ours.var(axis=0)) / 2)
    # A fifth of the draws may be taken as independent.
    room = sd * (0.25 + 5 * np.sqrt(2 * 5 / len(ours))) + 1e-3 * np.abs(ours).mean(axis=0).max()
    if (np.abs(theirs.mean(axis=0) - ours.mean(axis=0)) > room).any():
        raise InputError(
            f"Your draws of {name!r} differ from what fit works out from your parameters, so it "
            f"cannot follow your edit. {_OWN_ESTIMAND}"
        )


def free_draws(model: Any, posterior: xr.Dataset) -> xr.Dataset:
    """Take the draws of a model's unknowns."""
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

"""Work out parts of a PyMC model for given draws, without compiling it."""

import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pytensor
import xarray as xr
from pytensor.compile.mode import Mode
from pytensor.graph.replace import clone_replace

from fishtally._compat import pm, pt
from fishtally._random import countable

# PyMC's own rewrites against overflow, without those that only serve compiled code.
_INTERPRETED = Mode("py", "stabilize").excluding("fusion", "inplace", "BlasOpt")
_lock = threading.RLock()  # PyTensor's settings are global, and Dask runs tasks in threads.


@contextmanager
def uncompiled() -> Iterator[None]:
    """Interpret the graphs that run only once: that saves seconds, and needs no C compiler."""
    with (
        _lock,
        pytensor.config.change_flags(mode=_INTERPRETED, cxx=""),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", message=".*(Cannot cache|object mode|BLAS)")
        yield


def for_each_draw(
    model: Any, outputs: Sequence[Any], draws: xr.Dataset, seed: int = 0
) -> list[np.ndarray]:
    """Evaluate outputs with the model's variables set to those of `draws`, one row per draw."""
    inputs = [model[name].type(name=name) for name in draws]
    stacked = [draws[x.name].to_numpy().astype(x.dtype, copy=False) for x in inputs]
    # One draw may stand for a variable that leads to another's, so all are replaced at once.
    outputs = clone_replace(list(outputs), {model[x.name]: x for x in inputs})
    with uncompiled(), countable():
        function = pm.compile(inputs, outputs, random_seed=seed, on_unused_input="ignore")
        rows = [
            function(*(values[step] for values in stacked))
            for step in np.ndindex(draws.sizes["chain"], draws.sizes["draw"])
        ]
    return [np.array(column) for column in zip(*rows, strict=True)]


def deterministics(model: Any, draws: xr.Dataset) -> xr.Dataset:
    """Give the model's deterministic variables for draws of its free ones."""
    data = {
        model[name]: pt.constant(x).astype(model[name].dtype)
        for name, x in observations(model).items()
    }
    given = {rv: rv.type(name=rv.name) for rv in model.free_RVs}
    outputs = clone_replace(model.deterministics, given | data)
    values = for_each_draw({x.name: x for x in given.values()}, outputs, draws)
    return labelled(
        model, dict(zip((x.name for x in model.deterministics), values, strict=True)), draws
    )


def value(variable: Any) -> np.ndarray:
    """Work out a variable that depends on data alone."""
    if hasattr(variable, "get_value"):
        return variable.get_value()
    with uncompiled():
        return np.asarray(variable.data if hasattr(variable, "data") else variable.eval())


def observations(model: Any) -> dict[str, np.ndarray]:
    """Give the data of each observed variable."""
    return {rv.name: value(model.rvs_to_values[rv]) for rv in model.observed_RVs}


def data_groups(model: Any) -> dict[str, xr.Dataset]:
    """Give those of ArviZ's groups ``observed_data`` and ``constant_data`` that a model has."""
    constants = {item.name: value(item) for item in model.data_vars}
    one, groups = xr.Dataset(coords={"chain": [0], "draw": [0]}), {}
    for name, data in {"observed_data": observations(model), "constant_data": constants}.items():
        if data:
            found = labelled(model, {key: x[None] for key, x in data.items()}, one)
            groups[name] = found.isel(chain=0, draw=0, drop=True)
    return groups


def log_likelihood(model: Any, draws: xr.Dataset) -> xr.Dataset:
    """Give the log-probability of each observation, for each draw."""
    data = observations(model)
    terms = for_each_draw(
        model, [pm.logp(model[name], data[name], warn_rvs=False) for name in data], draws
    )
    return labelled(model, dict(zip(data, terms, strict=True)), draws)


def predictions(model: Any, draws: xr.Dataset, seed: int) -> dict[str, xr.Dataset]:
    """Give ArviZ's groups for predictive checks and cross-validation."""
    data = observations(model)
    replicates = for_each_draw(model, [model[name] for name in data], draws, seed)
    return {
        "observed_data": data_groups(model)["observed_data"],
        "posterior_predictive": labelled(model, dict(zip(data, replicates, strict=True)), draws),
        "log_likelihood": log_likelihood(model, draws),
    }


def labelled(model: Any, values: dict[str, Any], like: xr.Dataset) -> xr.Dataset:
    """Give values with one row per draw the chains and draws of `like`, and the model's dims."""
    steps = {dim: like[dim].to_numpy() for dim in ("chain", "draw")}
    variables, coords = {}, dict(steps)
    for name, draws in values.items():
        # A multivariate observation has one log-probability for all of its last dimension.
        given = (model.named_vars_to_dims.get(name) or [None] * draws.ndim)[: draws.ndim - 1]
        dims = [dim or f"{name}_dim_{axis}" for axis, dim in enumerate(given)]
        coords |= {dim: np.array(model.coords[dim]) for dim in dims if model.coords.get(dim)}
        shape = (*map(len, steps.values()), *draws.shape[1:])
        variables[name] = ([*steps, *dims], draws.reshape(shape))
    return xr.Dataset(variables, coords)

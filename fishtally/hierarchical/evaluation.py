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
    inputs = [model[name] for name in draws]
    stacked = [draws[x.name].to_numpy().astype(x.dtype, copy=False) for x in inputs]
    with uncompiled():
        function = pm.compile(inputs, list(outputs), random_seed=seed, on_unused_input="ignore")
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


def observations(model: Any) -> dict[str, np.ndarray]:
    """Give the data of each observed variable."""
    with uncompiled():
        return {rv.name: np.asarray(model.rvs_to_values[rv].eval()) for rv in model.observed_RVs}


def log_likelihood(model: Any, draws: xr.Dataset) -> xr.Dataset:
    """Give the log-probability of each observation, for each draw."""
    data = observations(model)
    terms = for_each_draw(model, [pm.logp(model[name], data[name]) for name in data], draws)
    return labelled(model, dict(zip(data, terms, strict=True)), draws)


def predictions(model: Any, draws: xr.Dataset, seed: int) -> dict[str, xr.Dataset]:
    """Give ArviZ's groups for predictive checks and cross-validation."""
    data = observations(model)
    replicates = for_each_draw(model, [model[name] for name in data], draws, seed)
    first = draws.isel(chain=[0], draw=[0])
    observed = labelled(model, {name: values[None] for name, values in data.items()}, first)
    return {
        "observed_data": observed.isel(chain=0, draw=0, drop=True),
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

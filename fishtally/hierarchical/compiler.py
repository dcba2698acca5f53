"""Compile a model's log-density once, whatever its data and its sizes.

nutpie's own compiler fixes a model's shapes, and takes half a minute over forty data arrays even
when PyTensor's cache is warm. Here the data and the parameters are plain arguments of one Numba
function, so the cache on disk serves every survey, and a study compiles once.
"""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pytensor
from pytensor.graph.replace import graph_replace, vectorize_graph
from pytensor.graph.traversal import ancestors

from fishtally._arrays import Floats, batches
from fishtally._compat import pm, pt, uncollected
from fishtally.hierarchical import code_cache
from fishtally.hierarchical.evaluation import uncompiled

_ABOUT_SPEED = ".*(Cannot cache|object mode|BLAS|contiguous|Loop fusion)"
_functions: dict[Any, Any] = {}


@dataclass(frozen=True)
class Program:
    """A model's log-density and gradient, as a function of one flat, unconstrained vector."""

    model: Any
    code: Any
    data: list[Any]
    start: dict[str, Floats]

    @property
    def flat_start(self) -> Floats:
        """PyMC's starting point."""
        return np.concatenate([np.ravel(value) for value in self.start.values()]).astype(float)

    def log_density(self, point: Floats) -> tuple[float, Floats]:
        """Evaluate both from Python. The sampler calls the machine code itself."""
        arrays, starred = self.arguments(point), self.code.signature.args[0]
        packed = [tuple(arrays)] if isinstance(starred, numba.types.BaseTuple) else arrays
        density, gradient = self.code.entry_point(*packed)
        return float(density), gradient

    def arguments(self, point: Floats) -> list[Any]:
        """Give the arrays that `code` takes: views of the point, and then the data."""
        return [*self._split(point), *self.data]

    def variables(self, draws: Floats) -> dict[str, Floats]:
        """Turn flat draws, one per row, into the model's free and deterministic variables."""
        model = self.model
        names = [variable.name for variable in model.free_RVs + model.deterministics]
        values = dict(zip(self.start, self._split(draws), strict=True))
        derived = [name for name in names if name not in values]
        if derived:
            graphs = model.replace_rvs_by_values([model[name] for name in derived])
            stacks = {v: pt.tensor(v.name, shape=(None, *v.type.shape)) for v in model.value_vars}
            with uncompiled():
                outputs = vectorize_graph(graphs, stacks)
                derive = pytensor.function([*stacks.values()], outputs, on_unused_input="ignore")
            free = list(values.values())
            for rows in batches(len(draws), draws.shape[1] + sum(map(np.size, self.data))):
                for name, value in zip(
                    derived, derive(*(item[rows] for item in free)), strict=True
                ):
                    if name not in values:
                        shape = value.shape[value.ndim - model[name].ndim :]
                        values[name] = np.empty((len(draws), *shape), value.dtype)
                    values[name][rows] = value
        return {name: values[name] for name in names}

    def _split(self, flat: Floats) -> list[Floats]:
        ends = np.cumsum([np.size(value) for value in self.start.values()])
        parts = zip(np.split(flat, ends[:-1], axis=-1), self.start.values(), strict=True)
        return [part.reshape((*flat.shape[:-1], *np.shape(value))) for part, value in parts]


def compiled(model: Any) -> Program:
    """Give the program for a model, compiling it only if its graph is new."""
    with uncompiled(), uncollected():
        density, point = model.logp(), model.initial_point(random_seed=0)
        data = [item for item in ancestors([density]) if hasattr(item, "get_value")]
        start = {item.name: np.array(point[item.name], float) for item in model.value_vars}
        arrays = [np.array(item.get_value(), order="C") for item in data]
        # The bounds checks are removed, or not, while compiling: the graph does not show which.
        key = code_cache.key_of(density, [*model.value_vars, *data], model.check_bounds)
        if key not in _functions:
            path = code_cache.path_of(key)
            code = path and code_cache.load(path)
            _functions[key] = code or _compile(
                model, density, data, [*start.values(), *arrays], path
            )
    return Program(model, _functions[key], arrays, start)


def _compile(
    model: Any, density: Any, data: list[Any], values: list[Any], path: Path | None
) -> Any:
    """Compile the density and its gradient for arrays like `values`, and keep them at `path`."""
    arguments = [item.type() for item in data]
    if data:
        density = graph_replace(density, dict(zip(data, arguments, strict=True)))
    density = pm.pytensorf.rewrite_pregrad(density)
    gradients = pt.grad(density, model.value_vars, disconnected_inputs="ignore")
    outputs = [density, pt.concatenate([gradient.ravel() for gradient in gradients])]
    with model, warnings.catch_warnings():  # PyMC reads the model's check_bounds here.
        warnings.filterwarnings("ignore", message=_ABOUT_SPEED)
        function = pm.compile(
            [*model.value_vars, *arguments], outputs, mode="NUMBA", on_unused_input="ignore"
        )
        jitted = function.vm.jit_fn
        if path:  # Code that came from PyTensor's cache could not be written again.
            jitted = numba.njit(jitted.py_func, no_cfunc_wrapper=True)
        jitted(*values)  # Numba compiles on the first call.
    (code,) = jitted.overloads.values()
    if path:
        code_cache.store(path, code)
    return code

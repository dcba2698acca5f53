"""Compile a model's log-density once, whatever its data and its sizes.

nutpie's own compiler fixes a model's shapes, and takes half a minute over forty data arrays even
when PyTensor's cache is warm. Here the data and the parameters are plain arguments of one Numba
function, so the cache on disk serves every survey, and a study compiles once.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Constant
from pytensor.graph.replace import graph_replace, vectorize_graph
from pytensor.graph.traversal import ancestors

from fishtally._arrays import Floats, batches
from fishtally._compat import pm, pt
from fishtally.hierarchical.evaluation import uncompiled

_functions: dict[Any, Any] = {}


@dataclass(frozen=True)
class Program:
    """A model's log-density and gradient, as a function of one flat, unconstrained vector."""

    model: Any
    function: Callable[..., tuple[Floats, Floats]]
    data: list[Any]
    start: dict[str, Floats]

    @property
    def flat_start(self) -> Floats:
        """PyMC's starting point."""
        return np.concatenate([np.ravel(value) for value in self.start.values()]).astype(float)

    def log_density(self) -> Callable[[Floats], tuple[float, Floats]]:
        """Make the function for one chain."""
        point, function = self.flat_start, self.function
        arguments = (*self._split(point), *self.data)  # Views, which follow `point`.

        def evaluate(values: Floats) -> tuple[float, Floats]:
            point[:] = values
            density, gradient = function(*arguments)
            return float(density), gradient

        return evaluate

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
    with uncompiled():
        density, start = model.logp(), model.initial_point(random_seed=0)
        data = [item for item in ancestors([density]) if hasattr(item, "get_value")]
        inputs = [*model.value_vars, *data]
        # The bounds checks are removed, or not, while compiling: the graph does not show which.
        key = (model.check_bounds, _settings(), *_describe([density], inputs))
        if key not in _functions:
            _functions[key] = _compile(model, density, data)
    arrays = [np.array(item.get_value(), order="C") for item in data]
    start = {item.name: start[item.name] for item in model.value_vars}
    program = Program(model, _functions[key], arrays, start)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*(Cannot cache|object mode|BLAS|contiguous)")
        program.log_density()(program.flat_start)  # Numba compiles on the first call.
    return program


def _compile(model: Any, density: Any, data: list[Any]) -> Any:
    arguments = [item.type() for item in data]
    if data:
        density = graph_replace(density, dict(zip(data, arguments, strict=True)))
    density = pm.pytensorf.rewrite_pregrad(density)
    gradients = pt.grad(density, model.value_vars, disconnected_inputs="ignore")
    outputs = [density, pt.concatenate([gradient.ravel() for gradient in gradients])]
    with model:  # PyMC reads the model's check_bounds here.
        function = pm.compile(
            [*model.value_vars, *arguments], outputs, mode="NUMBA", on_unused_input="ignore"
        )
    jitted = function.vm.jit_fn
    jitted.targetoptions["nogil"] = True  # Lets chains run side by side.
    return jitted


def _settings() -> tuple[Any, ...]:
    """Give PyTensor's settings that change what a graph compiles to."""
    names = ["floatX", "optimizer_excluding", "optimizer_including", "numba__fastmath"]
    return tuple(getattr(pytensor.config, name, None) for name in names)


def _describe(outputs: Sequence[Any], inputs: Sequence[Any]) -> Iterator[Any]:
    """Spell out a graph: its operations, its constants, and where its inputs and outputs are."""
    places = {variable: place for place, variable in enumerate(ancestors(outputs))}
    yield tuple((places.get(variable), variable.type) for variable in [*inputs, *outputs])
    for variable in places:
        yield variable.type
        if variable.owner:
            op = variable.owner.op
            yield tuple(places[item] for item in variable.owner.inputs), variable.index
            if isinstance(op, OpFromGraph):  # Made afresh for each model, so told by its content.
                yield type(op), str(op), tuple(_describe(op.inner_outputs, op.inner_inputs))
            else:
                yield op  # Not its name, which two different operations may share.
        elif isinstance(variable, Constant):
            data = variable.data
            yield (data.shape, data.tobytes()) if isinstance(data, np.ndarray) else repr(data)

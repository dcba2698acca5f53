"""Turn a PyMC model into two tapes: its log-density with the gradient, and its variables."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from pymc.logprob.utils import local_check_parameter_to_ninf_switch, local_remove_check_parameter
from pytensor.compile.ops import ViewOp
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.replace import clone_replace
from pytensor.graph.rewriting.basic import MergeOptimizer, in2out, node_rewriter

from fishtally._arrays import Floats, batches
from fishtally._compat import pt, rewrite_pregrad
from fishtally.hierarchical.evaluation import uncompiled
from fishtally.hierarchical.sampling._accelerator.arithmetic import Arithmetic
from fishtally.hierarchical.sampling._accelerator.linker import Tape, link
from fishtally.hierarchical.sampling._accelerator.recorder import Recorder
from fishtally.hierarchical.sampling._accelerator.translation import evaluate
from fishtally.hierarchical.sampling.samplers import STARTS

if TYPE_CHECKING:
    from fishtally.hierarchical.sampling._accelerator.reparameterisation import Reparameterisation

_PEAK_AT_ZERO = ("halfnormal", "exponential", "halfcauchy", "halfstudentt")


@dataclass(frozen=True)
class Program:
    """A model as functions of one flat, unconstrained vector.

    Attributes
    ----------
    start : array
        A starting point.
    initial : dict
        An array of each value variable's shape, in order.
    undone : callable
        From a point to the model's own.
    density : Tape
        Gives the log-density, and then its gradient.
    expansion : Tape
        Gives the free and the deterministic variables, end to end.
    like : dict
        An array of each such variable's shape and type.
    """

    start: Floats
    initial: dict[str, Floats]
    undone: Callable[[Floats], Floats]
    density: Tape
    expansion: Tape
    like: dict[str, Any]

    def jittered(self, seed: int) -> Floats:
        """Give a chain a starting point of its own, as PyMC would."""
        return np.random.default_rng(seed).uniform(self.start - 1, self.start + 1)

    def values(self, point: Floats) -> dict[str, Floats]:
        """Turn a point into the model's value variables."""
        parts = _split(self.undone(point), self.initial.values())
        return dict(zip(self.initial, parts, strict=True))

    def variables(self, draws: Floats) -> dict[str, Floats]:
        """Turn flat draws, one per row, into the model's variables."""
        found = {name: np.empty((len(draws), *x.shape), x.dtype) for name, x in self.like.items()}
        for rows in batches(len(draws), self.expansion.outputs):
            parts = _split(self.expansion(draws[rows]), self.like.values())
            for values, part in zip(found.values(), parts, strict=True):
                values[rows] = part
        return found


@dataclass(frozen=True)
class Graphs:
    """What PyTensor derives from a model. It takes most of the time, and holds for any data.

    `untouched` has the log-density and the variables as PyMC gives them, before any rewriting.
    """

    model: Any
    untouched: list[Any]
    reparameterisation: "Reparameterisation | None"
    initial: dict[str, Floats]
    density: Any
    slopes: list[Any]
    variables: list[Any]

    @classmethod
    def of(cls, model: Any, reparameterisation: "Reparameterisation | None" = None) -> "Graphs":
        """Derive them in the model's own coordinates, or in reparameterised ones."""
        with uncompiled():
            point = model.initial_point(random_seed=0)
            initial = {item.name: np.asarray(point[item.name], float) for item in model.value_vars}
            named = model.replace_rvs_by_values(model.free_RVs + model.deterministics)
            untouched = [model.logp(), *named]
            density, *variables = _stabilised(model, untouched)
            if reparameterisation:
                swaps = _changed(
                    model.value_vars, list(initial.values()), reparameterisation.applied
                )
                density, *variables = clone_replace([density, *variables], swaps)
            slopes = pt.grad(density, model.value_vars, disconnected_inputs="ignore")
        return cls(model, untouched, reparameterisation, initial, density, slopes, variables)


def recorded(graphs: Graphs) -> Program:
    """Record a model's tapes, with its data as they now are.

    Raises NotImplementedError if an operation has no rule, or there is nowhere to start.
    """
    model, reparameterisation, values = (
        graphs.model,
        graphs.reparameterisation,
        list(graphs.initial.values()),
    )
    recorder = Recorder(sum(x.size for x in values))
    cells = dict(zip(model.value_vars, _split(recorder.point, values), strict=True))
    first, *derived = evaluate([graphs.density, *graphs.variables], cells, Arithmetic(recorder))
    rest = evaluate(graphs.slopes, cells, Arithmetic(recorder, gradient=True))
    tapes = [link(recorder, _joined(x).astype(complex)) for x in ([first, *rest], derived)]
    pairs = zip(model.free_RVs + model.deterministics, derived, strict=True)
    program = Program(
        start=_joined(values),
        initial=graphs.initial,
        undone=reparameterisation.undone if reparameterisation else np.asarray,
        density=tapes[0],
        expansion=tapes[1],
        like={item.name: np.empty(np.shape(x), item.dtype) for item, x in pairs},
    )
    return program if reparameterisation else _with_start(program, _moderate(model, values))


def _moderate(model: Any, values: list[Floats]) -> Floats:
    """PyMC starts such a prior at its scale. From a wide one, a chain may never find the data."""

    def is_wide(value: Any) -> bool:
        variable = model.values_to_rvs[value]
        default = model.rvs_to_initial_values[variable] is None
        transformed = model.rvs_to_transforms[variable] is not None
        return default and transformed and variable.owner.op.name in _PEAK_AT_ZERO

    pairs = zip(model.value_vars, values, strict=True)
    return _joined(np.minimum(x, 1) if is_wide(item) else x for item, x in pairs)


def _with_start(program: Program, moderate: Floats) -> Program:
    """Start from the moderate point or else from PyMC's, if there is a density near it."""
    for candidate in (replace(program, start=moderate), program):
        near = (candidate.jittered(seed) for seed in range(STARTS))
        if any(np.isfinite(program.density(point)).all() for point in near):
            return candidate
    raise NotImplementedError("its tape has no density near the start")


def _stabilised(model: Any, outputs: list[Any]) -> list[Any]:
    """Give copies of a model's outputs, rewritten against overflow as PyMC would have them.

    A parameter out of bounds gives -inf, unless the model leaves bounds unchecked.
    """
    rule = (
        local_check_parameter_to_ninf_switch if model.check_bounds else local_remove_check_parameter
    )
    graph = FunctionGraph(outputs=outputs, copy_inputs=False)
    in2out(rule, _unnamed).rewrite(graph)
    MergeOptimizer().rewrite(graph)  # Or each copy of a part would be differentiated.
    return rewrite_pregrad(graph.outputs)


def _changed(variables: list[Any], like: list[Floats], change: Any) -> dict[Any, Any]:
    flat = change(pt.concatenate([item.ravel() for item in variables]))
    parts = pt.split(flat, [x.size for x in like], n_splits=len(like))
    return {
        item: item.type.filter_variable(part.reshape(x.shape))
        for item, part, x in zip(variables, parts, like, strict=True)
    }


@node_rewriter([ViewOp])
def _unnamed(_graph: Any, node: Any) -> list[Any]:
    """Drop the mark of a Deterministic, which some copies of a part have and others lack."""
    return node.inputs


def _joined(arrays: Any) -> Any:
    return np.concatenate([np.ravel(array) for array in arrays])


def _split(flat: Any, like: Any) -> list[Any]:
    """Cut the last axis into arrays of the shapes of `like`."""
    parts = np.split(flat, np.cumsum([item.size for item in like])[:-1], axis=-1)
    return [x.reshape((*flat.shape[:-1], *item.shape)) for x, item in zip(parts, like, strict=True)]

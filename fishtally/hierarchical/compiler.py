"""Turn a PyMC model into two tapes: its log-density with the gradient, and its variables."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pymc.logprob.utils import local_check_parameter_to_ninf_switch, local_remove_check_parameter
from pytensor.compile.ops import ViewOp
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.replace import clone_replace
from pytensor.graph.rewriting.basic import MergeOptimizer, in2out, node_rewriter

from fishtally._arrays import Floats, batches
from fishtally._compat import pm, pt
from fishtally._garbage import uncollected
from fishtally.hierarchical.evaluation import uncompiled
from fishtally.hierarchical.tape.arithmetic import Arithmetic
from fishtally.hierarchical.tape.linker import Tape, link
from fishtally.hierarchical.tape.recorder import Recorder
from fishtally.hierarchical.tape.translation import evaluate

_SDS = ("sd_log__", "sd_tapered__", "_width_log__")  # How their value variables' names end.


@dataclass(frozen=True)
class Program:
    """A model as functions of one flat, unconstrained vector.

    Attributes
    ----------
    start : array
        A starting point.
    sizes : dict
        How many of its numbers each value variable has, in order.
    density : Tape
        Gives the log-density, and then its gradient.
    expansion : Tape
        Gives the free and the deterministic variables, end to end.
    like : dict
        An array of each such variable's shape and type.
    """

    start: Floats
    sizes: dict[str, int]
    density: Tape
    expansion: Tape
    like: dict[str, Any]

    def variables(self, draws: Floats) -> dict[str, Floats]:
        """Turn flat draws, one per row, into the model's variables, of the same precision."""
        found = {
            name: np.empty((len(draws), *x.shape), draws.dtype if x.dtype == float else x.dtype)
            for name, x in self.like.items()
        }
        for rows in batches(len(draws), self.expansion.outputs):
            parts = _split(self.expansion(draws[rows]), self.like.values())
            for values, part in zip(found.values(), parts, strict=True):
                values[rows] = part
        return found


def compiled(
    model: Any, change: Callable[[Any], Any] | None = None, start: Floats | None = None
) -> Program:
    """Record a model's tapes, and make sure that they give what PyTensor gives.

    A `change` takes a flat tensor of other coordinates to the model's, and must keep volumes.
    The check is made near `start`, by default PyMC's, but with no large standard deviation.

    Raises NotImplementedError if they cannot be recorded, or do not.
    """
    with uncompiled(), uncollected():
        initial = model.initial_point(random_seed=0)
        values = [np.asarray(initial[item.name], float) for item in model.value_vars]
        start = _moderate(model.value_vars, values) if start is None else start
        density = pm.pytensorf.rewrite_pregrad(_bounded(model))
        named = model.free_RVs + model.deterministics
        variables = model.replace_rvs_by_values(named)
        if change:
            swaps = _changed(model.value_vars, values, change)
            density, *variables = clone_replace([density, *variables], swaps)
        slopes = pt.grad(density, model.value_vars, disconnected_inputs="ignore")

        recorder = Recorder(len(start))
        cells = dict(zip(model.value_vars, _split(recorder.point, values), strict=True))
        first, *derived = evaluate([density, *variables], cells, Arithmetic(recorder))
        rest = evaluate(slopes, cells, Arithmetic(recorder, gradient=True))
        tapes = [link(recorder, _joined(x).astype(complex)) for x in ([first, *rest], derived)]
        del cells, recorder

        point = start + np.random.default_rng(0).uniform(-0.1, 0.1, len(start))
        known = dict(zip(model.value_vars, _split(point, values), strict=True))
        expected = evaluate([density, *slopes], known), evaluate(variables, known)
    found, wanted = _joined([tape(point) for tape in tapes]), _joined(map(_joined, expected))
    agree = np.isclose(found, wanted, rtol=1e-6, atol=1e-6, equal_nan=True)
    # PyTensor's gradient is NaN where a branch that was not taken has an infinite slope.
    agree[1 : 1 + len(start)] |= np.isnan(wanted[1 : 1 + len(start)])
    if not agree.all():
        raise NotImplementedError("its tape gave other numbers than PyTensor")
    like = {item.name: np.asarray(x) for item, x in zip(named, expected[1], strict=True)}
    sizes = {item.name: x.size for item, x in zip(model.value_vars, values, strict=True)}
    return Program(start, sizes, tapes[0], tapes[1], like)


def _moderate(variables: list[Any], values: list[Floats]) -> Floats:
    """PyMC starts an sd at its prior's scale. From a wide one, a chain may never find the data."""
    pairs = zip(variables, values, strict=True)
    return _joined(np.minimum(x, 1) if item.name.endswith(_SDS) else x for item, x in pairs)


def _bounded(model: Any) -> Any:
    """Give the log-density with its bounds as PyMC would compile them: as -inf, or unchecked."""
    rule = (
        local_check_parameter_to_ninf_switch if model.check_bounds else local_remove_check_parameter
    )
    graph = FunctionGraph(outputs=[model.logp()], copy_inputs=False)
    in2out(rule, _unnamed).rewrite(graph)
    MergeOptimizer().rewrite(graph)  # Or each copy of a part would be differentiated.
    return graph.outputs[0]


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

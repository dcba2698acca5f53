"""Walk a PyTensor graph, and turn its operations on arrays into a recorder's steps.

What does not depend on the parameters is worked out at once, by PyTensor. An operation that has no
rule raises NotImplementedError.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from pytensor import scalar
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.traversal import toposort
from pytensor.tensor.elemwise import CAReduce, Elemwise
from pytensor.tensor.subtensor import indices_from_subtensor

from fishtally.hierarchical.sampling._accelerator.arithmetic import Arithmetic
from fishtally.hierarchical.sampling._accelerator.recorder import Cells, Recorder

# These only look at their first input's shape, or move it about, and so can take cells as they are.
_MOVING = {
    *("AdvancedSubtensor", "AdvancedSubtensor1", "Assert", "CheckAndRaise", "CheckParameterValue"),
    *("DimShuffle", "ExtractDiag", "Reshape", "Shape", "Shape_i", "SpecifyShape", "Split"),
    "Subtensor",
}
_COPYING = {"DeepCopyOp", "ScalarFromTensor", "TensorFromScalar", "ViewOp"}
_UPDATING = {"AdvancedIncSubtensor", "AdvancedIncSubtensor1", "IncSubtensor"}


def evaluate(
    outputs: Sequence[Any], known: dict[Any, Any], arithmetic: Arithmetic | None = None
) -> list[Any]:
    """Give the outputs of a graph, and add all that leads to them to `known`.

    The inputs there may be cells, if there is an `arithmetic` to record with.
    """

    def value(variable: Any) -> Any:
        if variable not in known:
            shared = hasattr(variable, "get_value")
            known[variable] = variable.get_value(borrow=True) if shared else variable.data
        return known[variable]

    for node in toposort(outputs, blockers=list(known)):
        op, inputs = node.op, [value(variable) for variable in node.inputs]
        if any(isinstance(item, np.random.Generator) for item in inputs):
            raise NotImplementedError("it draws random numbers")  # A tape would repeat one draw.
        if any(getattr(item, "dtype", "").startswith("complex") for item in node.outputs):
            raise NotImplementedError("it has complex numbers")  # They would be taken for cells.
        if isinstance(op, OpFromGraph):
            inner = dict(zip(op.inner_inputs, inputs, strict=True))
            found = evaluate(op.inner_outputs, inner, arithmetic)
        elif arithmetic and not _are_known(inputs):
            found = [*map(_settled, _record(node, inputs, arithmetic), node.outputs)]
        else:
            found = _perform(node, inputs)
        known.update(zip(node.outputs, found, strict=True))
    return [value(variable) for variable in outputs]


def _are_known(inputs: Sequence[Any]) -> bool:
    return not any(map(np.iscomplexobj, inputs))


def _perform(node: Any, inputs: list[Any]) -> list[Any]:
    storage: list[list[Any]] = [[None] for _ in node.outputs]
    node.op.prepare_node(node, None, None, "py")
    with np.errstate(all="ignore"):
        node.op.perform(node, inputs, storage)
    return [value for (value,) in storage]


def _settled(cells: Any, variable: Any) -> Any:
    """Give cells that are all known as plain numbers."""
    cells = np.asarray(cells)
    return cells if cells.imag.any() else cells.real.astype(variable.dtype)


def _record(node: Any, inputs: list[Any], arithmetic: Arithmetic) -> list[Any]:
    op, x, recorder = node.op, np.asarray(inputs[0], complex), arithmetic.recorder
    name = type(op).__name__
    if name in _MOVING and _are_known(inputs[1:]):
        return _perform(node, inputs)
    if name in _COPYING:
        return inputs
    if name in _UPDATING and _are_known(inputs[2:]):
        return [_updated(op, x, inputs[1], inputs[2:], recorder)]
    if isinstance(op, CAReduce):
        return [_reduced(op.scalar_op, x, op.axis, arithmetic)]
    if isinstance(op, Elemwise):
        bitwise = isinstance(op.scalar_op, scalar.BinaryBitOp | scalar.UnaryBitOp)
        truth = node.outputs[0].dtype == "bool"
        if truth and op.scalar_op == scalar.add:  # True and true add up to true.
            return [reduce(arithmetic.rule(scalar.or_), inputs)]
        if truth or not bitwise:
            return [arithmetic.rule(op.scalar_op)(*inputs)]
    stacked_dot = type(getattr(op, "core_op", None)).__name__ == "Dot"
    match "Dot" if stacked_dot else name:
        case "Dot" if all(np.ndim(item) > 1 for item in inputs):
            return [recorder.product(x, np.asarray(inputs[1], complex))]
        case "MakeVector":
            return [np.array(inputs, complex)]
        case "Alloc" if _are_known(inputs[1:]):
            return [np.broadcast_to(x, tuple(map(int, inputs[1:])))]
        case "Join":
            axis, parts = (op.axis, inputs) if hasattr(op, "axis") else (inputs[0], inputs[1:])
            return [np.concatenate(parts, int(axis))]
        case "CumOp":
            return [_running(arithmetic.rule(getattr(scalar, op.mode)), x, op.axis)]
        case "Softmax" | "LogSoftmax":  # From PyTensor 3 these are graphs of simpler operations.
            logs = _log_softmax(x, op.axis, arithmetic)
            return [arithmetic.rule(scalar.exp)(logs) if name == "Softmax" else logs]
        case "SoftmaxGrad":
            weighted = arithmetic.times(*inputs)
            total = _reduced(scalar.add, weighted, op.axis, arithmetic, keep=True)
            return [arithmetic.rule(scalar.sub)(weighted, arithmetic.times(inputs[1], total))]
    raise NotImplementedError(f"it has the operation {op}")


def _updated(op: Any, x: Cells, y: Any, indices: list[Any], recorder: Recorder) -> Cells:
    """Set some elements, or add to them."""
    if getattr(op, "ignore_duplicates", False) and not op.set_instead_of_inc:
        raise NotImplementedError(f"it has the operation {op}, which ignores duplicates")
    places, flat = np.arange(x.size), x.flatten()
    index = indices_from_subtensor(indices, getattr(op, "idx_list", None))
    chosen = places.reshape(x.shape)[index]
    y = np.broadcast_to(y, np.shape(chosen))
    if op.set_instead_of_inc:
        flat[chosen] = y
    else:
        flat = recorder.add_up(np.append(flat, y), np.append(places, chosen), x.size)
    return flat.reshape(x.shape)


def _reduced(op: Any, x: Cells, axis: Any, arithmetic: Arithmetic, keep: bool = False) -> Cells:
    """Combine the elements along some axes."""
    axes = range(x.ndim) if axis is None else np.atleast_1d(axis).astype(int) % max(x.ndim, 1)
    shape = [1 if i in axes else n for i, n in enumerate(x.shape) if keep or i not in axes]
    count, size = int(np.prod([x.shape[i] for i in axes])), int(np.prod(shape))
    rows = np.moveaxis(x, axes, range(len(axes))).reshape(count, size)
    if op == scalar.add:
        return arithmetic.recorder.column_sums(rows).reshape(shape)
    if op in (scalar.and_, scalar.or_):  # Count the false, or the true.
        test = arithmetic.rule(scalar.eq if op == scalar.and_ else scalar.neq)
        return test(_reduced(scalar.add, test(x, 0), axis, arithmetic, keep), 0)
    while half := len(rows) // 2:
        rows = np.vstack(
            [arithmetic.rule(op)(rows[:half], rows[half : 2 * half]), rows[2 * half :]]
        )
    return rows.reshape(shape)


def _running(rule: Callable[..., Cells], x: Cells, axis: int | None) -> Cells:
    """Give running sums or products, doubling their reach at each step."""
    rows, reach = x.ravel() if axis is None else np.moveaxis(x, axis, 0), 1
    while reach < len(rows):
        rows, reach = np.concatenate([rows[:reach], rule(rows[reach:], rows[:-reach])]), 2 * reach
    return rows if axis is None else np.moveaxis(rows, 0, axis)


def _log_softmax(x: Cells, axis: Any, arithmetic: Arithmetic) -> Cells:
    subtract, exp, log = map(arithmetic.rule, (scalar.sub, scalar.exp, scalar.log))
    x = subtract(x, _reduced(scalar.maximum, x, axis, arithmetic, keep=True))
    return subtract(x, log(_reduced(scalar.add, exp(x), axis, arithmetic, keep=True)))

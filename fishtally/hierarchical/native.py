"""Let nutpie call a program's machine code directly.

A call through Python costs more than a small model's gradient, and holds the interpreter's lock,
so that chains cannot run side by side. nutpie's own wrapper is compiled for one model's shapes and
data. This one reads them from a block of memory, and so serves every survey.
"""

import ctypes
from dataclasses import fields
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from nutpie.compile_pymc import CompiledPyMCModel

from fishtally._arrays import Floats
from fishtally.hierarchical.compiler import Program

_DOUBLES = types.CPointer(types.float64)
_ARRAY = ("meminfo", "parent", "nitems", "itemsize", "data", "shape", "strides")
_DIVERGED = 1  # To nutpie, a positive status is a point to step back from.
_wrappers: dict[int, Any] = {}


def for_nutpie(program: Program) -> CompiledPyMCModel:
    """Give nutpie the program as a model whose one variable is the flat ``point``."""
    start = program.flat_start
    function, block = _log_density(program), _block(program)
    _check(program, function, block)
    parts = {
        "compiled_logp_func": function,
        "compiled_expand_func": _copy(),
        "initial_point_func": lambda seed: np.random.default_rng(seed).uniform(
            start - 1, start + 1
        ),
        "user_data": block,
        "shared_data": {"arrays": program.data},  # Alive for as long as the block points to them.
        "n_expanded": len(start),
        "shape_info": (["point"], None, [start.shape]),
        "dims": {},
        "_n_dim": len(start),
        "_shapes": {"point": start.shape},
        "_coords": {},
    }
    return CompiledPyMCModel(**{x.name: parts.get(x.name) for x in fields(CompiledPyMCModel)})


def _block(program: Program) -> Any:
    """Lay the arguments out as Numba holds arrays. A parameter's address is an offset."""
    if numba.core.datamodel.default_manager[types.float64[::1]]._fields != _ARRAY:
        raise TypeError("Numba lays its arrays out in a new way")
    words, offset = [], 0
    for place, array in enumerate(program.arguments(program.flat_start)):
        address = offset if place < len(program.start) else array.ctypes.data
        words += [0, 0, array.size, array.itemsize, address, *array.shape, *array.strides]
        offset += array.size
    return np.array(words, np.intp)


def _log_density(program: Program) -> Any:
    """Wrap the program's code in the signature that nutpie calls."""
    code, parameters = program.code, len(program.start)
    arguments = map(numba.typeof, program.arguments(program.flat_start))
    signature = code.signature.return_type(*arguments)
    address = code.library.get_pointer_to_function(code.fndesc.llvm_func_name)
    if address in _wrappers:
        return _wrappers[address]

    def call(context: Any, builder: Any, _: Any, values: Any) -> Any:
        point, block = values
        layout = context.get_value_type(types.Tuple(signature.args))
        held = builder.load(builder.bitcast(block, layout.as_pointer()))
        arrays = cgutils.unpack_tuple(builder, held, len(signature.args))
        for place in range(parameters):
            array = context.make_array(signature.args[place])(context, builder, arrays[place])
            array.data = builder.gep(point, [builder.ptrtoint(array.data, cgutils.intp_t)])
            arrays[place] = array._getvalue()
        kinds = signature.return_type, signature.args
        pointer = context.call_conv.get_function_type(*kinds).as_pointer()
        callee = builder.inttoptr(cgutils.intp_t(address), pointer)
        status, result = context.call_conv.call_function(builder, callee, *kinds, arrays)
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return result

    evaluate = intrinsic(lambda _, point, block: (signature.return_type(point, block), call))

    def log_density(size: int, point: Any, gradient: Any, density: Any, block: Any) -> int:
        try:
            value, slopes = evaluate(point, block)
        except Exception:
            return _DIVERGED
        density[0] = total = value[()]
        for place in range(size):
            gradient[place] = slopes[place]
            total += slopes[place]
        return 0 if total - total == 0 else _DIVERGED  # Not so if any of them is infinite.

    kind = types.int64(types.int64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr)
    return _wrappers.setdefault(address, numba.cfunc(kind)(log_density))


@cache
def _copy() -> Any:
    """Give what nutpie calls to record a draw."""

    def copy(size: int, _size: int, point: Any, kept: Any, _block: Any) -> int:
        for place in range(size):
            kept[place] = point[place]
        return 0

    return numba.cfunc(types.int64(*[types.int64] * 2, _DOUBLES, _DOUBLES, types.voidptr))(copy)


def _check(program: Program, function: Any, block: Any) -> None:
    """Make sure that the direct call gives what Python's does."""
    point = program.flat_start + np.linspace(0, 0.01, len(program.flat_start))
    density, gradient = program.log_density(point)
    found: list[Floats] = [np.empty(len(point)), np.empty(1)]
    pointers = [x.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for x in (point, *found)]
    function.ctypes(len(point), *pointers, block.ctypes.data)
    if not np.allclose(np.concatenate(found), [*gradient, density], equal_nan=True):
        raise TypeError("its direct call of the model gave another density")

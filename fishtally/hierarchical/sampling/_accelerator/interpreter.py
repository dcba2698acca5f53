"""The one function that Numba compiles: it plays a tape, and nutpie calls it directly.

A tape is a table of whole numbers. Its first row says how many steps follow, how much memory they
work in, and where and how many the results are. A step has a code, SciPy's function if it calls
one, the addresses of its inputs and then of its output, its lengths, and its strides in bytes.
A negative address is the complement of an offset in the working memory, which is each call's own.
A large one would be mapped afresh for every call, so the first row then lends some from its `POOL`.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

ADD, MULTIPLY, DIVIDE, SCALE, SHRINK, GREATER, EQUAL, MAXIMUM, MINIMUM, POWER = range(10)
SELECT, GATHER, SCATTER, RUNS, TOTAL, PRODUCT, SPECIAL = range(10, 17)
EXP, LOG, LOG1P, EXPM1, SQRT, ABS, SIGN, FLOOR, TRUNC, RINT, SIN, COS, TANH = range(17, 30)
UFUNCS: dict[Any, int] = {
    np.maximum: MAXIMUM,
    np.minimum: MINIMUM,
    np.power: POWER,
    np.exp: EXP,
    np.log: LOG,
    np.log1p: LOG1P,
    np.expm1: EXPM1,
    np.sqrt: SQRT,
    np.abs: ABS,
    np.sign: SIGN,
    np.floor: FLOOR,
    np.trunc: TRUNC,
    np.rint: RINT,
    np.sin: SIN,
    np.cos: COS,
    np.tanh: TANH,
}
INDIRECT = (GATHER, SCATTER, RUNS)  # Their first input is an array of addresses.
CODE, CALL, ADDRESSES, LENGTHS, STRIDES, WIDTH = 0, 1, 2, 6, 8, 12  # The columns of a step.
POOL, POOLED = 4, 4  # The first such column of the first row, and their number.
SPARE = 12  # Numbers in a working memory beyond its room.

_DIVERGED = 1  # To nutpie, a positive status is a point to step back from.
_FLOATS, _WORDS, _INDICES = (types.CPointer(x) for x in (types.float64, types.int64, types.int32))
_jit = numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)


def _pointer(kind: Any) -> Any:
    """Make a function that takes an address for a pointer."""

    def cast(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(kind))

    return intrinsic(lambda _, address: (kind(types.int64), cast))


_floats, _words, _indices = map(_pointer, (_FLOATS, _WORDS, _INDICES))


@intrinsic
def _special(_: Any, function: Any, x: Any) -> Any:
    """Call a function of ``scipy.special.cython_special``, whose last argument is Cython's own."""

    def call(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), ir.IntType(32)]).as_pointer()
        return builder.call(builder.inttoptr(values[0], kind), [values[1], ir.IntType(32)(0)])

    return types.float64(types.int64, types.float64), call


@intrinsic
def _gemm(_: Any, function: Any, arguments: Any) -> Any:
    """Call BLAS's dgemm, whose thirteen arguments are all addresses."""

    def call(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        address = ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [address] * 13).as_pointer()
        given = [builder.inttoptr(builder.extract_value(values[1], k), address) for k in range(13)]
        builder.call(builder.inttoptr(values[0], kind), given)

    return types.void(types.int64, types.UniTuple(types.int64, 13)), call


@intrinsic
def _swap(_: Any, place: Any, value: Any) -> Any:
    """Put a number at an address and give the one that was there, while no other thread can."""

    def swap(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        word = builder.inttoptr(values[0], ir.IntType(64).as_pointer())
        return builder.atomic_rmw("xchg", word, values[1], "acq_rel")

    return types.int64(types.int64, types.int64), swap


def _pairwise(rule: Callable[[Any, Any, Any], Any]) -> Any:
    """Make the loop for a rule. It has a branch for each stride, so that each is vectorised."""
    pair = numba.njit(inline="always")(rule)

    def loop(step: Any, a: Any, b: Any, out: Any, weights: Any) -> None:
        n, x, y = step[LENGTHS], a[0], b[0]
        if n == 1:
            out[0] = pair(x, y, weights)
        elif not step[STRIDES]:
            for i in range(n):
                out[i] = pair(x, b[i], weights)
        elif not step[STRIDES + 1]:
            for i in range(n):
                out[i] = pair(a[i], y, weights)
        else:
            for i in range(n):
                out[i] = pair(a[i], b[i], weights)

    return _jit(loop)


_add = _pairwise(lambda x, y, weights: weights[0] * x + weights[1] * y)
_multiply = _pairwise(lambda x, y, _: x * y)
_divide = _pairwise(lambda x, y, _: x / y)
_greater = _pairwise(lambda x, y, _: 1.0 * (x > y))
_equal = _pairwise(lambda x, y, _: 1.0 * (x == y))
_maximum = _pairwise(lambda x, y, _: np.maximum(x, y))
_minimum = _pairwise(lambda x, y, _: np.minimum(x, y))
# In a gradient, a branch that was not taken weighs 0 even where its own slope is infinite.
_scale = _pairwise(lambda x, y, _: 0.0 if (x == 0) | (y == 0) else x * y)
_shrink = _pairwise(lambda x, y, _: 0.0 if x == 0 else x / y)


@numba.njit(fastmath={"reassoc"}, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def _total(n: int, values: Any, weights: Any) -> float:
    total = 0.0
    for i in range(n):
        total += values[i] * weights[i] if weights[i] else 0.0
    return total


@_jit
def _rare(code: int, x: float) -> float:
    """Apply a function of one number that is too rare to have a loop of its own."""
    if code == ABS:
        return abs(x)
    if code == SIGN:
        return np.sign(x)
    if code == EXPM1:
        return np.expm1(x)
    if code == FLOOR:
        return np.floor(x)
    if code == TRUNC:
        return np.trunc(x)
    if code == RINT:
        return np.rint(x)
    return np.sin(x) if code == SIN else np.cos(x) if code == COS else np.tanh(x)


@_jit
def _product(step: Any, at: Any) -> None:
    """Multiply a stack of matrices. The third input has BLAS's settings, each in 8 bytes."""
    flag_a, flag_b, m, n, k = at[2], at[2] + 8, at[2] + 16, at[2] + 24, at[2] + 32
    lda, ldb, one, zero = at[2] + 40, at[2] + 48, at[2] + 56, at[2] + 64
    for i in range(step[LENGTHS]):
        a, b, c = at[0] + i * step[STRIDES], at[1] + i * step[STRIDES + 1], i * step[STRIDES + 2]
        _gemm(step[CALL], (flag_a, flag_b, m, n, k, one, a, lda, b, ldb, zero, at[3] + c, m))


def _play(size: int, point: Any, rest: Any, first: Any, table: int) -> int:
    """Work out a tape's results at a point. For nutpie the first is the density."""
    top = _words(table)
    steps, room, start, count = top[0], top[1], top[2], top[3]
    memory, slot = np.empty(room + SPARE if room else 0), 0
    arrays = np.int64(memory.ctypes.data) if room else _swap(table + 8 * POOL, 0)
    while not arrays:
        slot = (slot + 1) % POOLED
        arrays = _swap(table + 8 * (POOL + slot), 0)
    base = (arrays + 95) // 64 * 64  # Past the four addresses, at the start of a cache line.
    at, work = _words(arrays), _floats(base)
    for i in range(size):
        work[i] = point[i]
    for row in range(table + 8 * WIDTH, table + 8 * WIDTH * (steps + 1), 8 * WIDTH):
        step = _words(row)
        for i in range(4):
            address = step[ADDRESSES + i]
            at[i] = base + ~address if address < 0 else address
        code, n = step[CODE], step[LENGTHS]
        da, db, dc = step[STRIDES] >> 3, step[STRIDES + 1] >> 3, step[STRIDES + 2] >> 3
        a, b, c, d = _floats(at[0]), _floats(at[1]), _floats(at[2]), _floats(at[3])
        if code == ADD:
            _add(step, a, b, d, (c[0], c[1]))
        elif code == MULTIPLY:
            _multiply(step, a, b, c, 0)
        elif code == DIVIDE:
            _divide(step, a, b, c, 0)
        elif code == SCALE:
            _scale(step, a, b, c, 0)
        elif code == SHRINK:
            _shrink(step, a, b, c, 0)
        elif code == GREATER:
            _greater(step, a, b, c, 0)
        elif code == EQUAL:
            _equal(step, a, b, c, 0)
        elif code == SELECT:
            for i in range(n):
                d[i] = b[i * db] if a[i * da] else c[i * dc]
        elif code == GATHER:
            source = _indices(at[0])
            for i in range(n):
                c[i] = b[i * da] * work[source[i]] if b[i * da] else 0.0
        elif code == SCATTER:  # The weights are followed by what the sums start from.
            source, target, begun = _indices(at[0]), _indices(at[1]), (n - 1) * da + 1
            for k in range(step[LENGTHS + 1]):
                d[k] = c[begun + k * db]
            for i in range(n):
                d[target[i]] += c[i * da] * work[source[i]]
        elif code == RUNS:  # The same, in order of the sums, with the bounds of each one's run.
            source, bound, begun = _indices(at[0]), _indices(at[1]), (n - 1) * da + 1
            for k in range(step[LENGTHS + 1]):
                total = c[begun + k * db]
                for i in range(bound[k], bound[k + 1]):
                    total += c[i * da] * work[source[i]]
                d[k] = total
        elif code == TOTAL:
            c[0] = _total(n, a, b)
        elif code == PRODUCT:
            _product(step, at)
        elif code == MAXIMUM:
            _maximum(step, a, b, c, 0)
        elif code == MINIMUM:
            _minimum(step, a, b, c, 0)
        elif code == POWER:
            for i in range(n):
                c[i] = a[i * da] ** b[i * db]
        elif code == EXP:
            for i in range(n):
                b[i] = np.exp(a[i])
        elif code == LOG:
            for i in range(n):
                b[i] = np.log(a[i])
        elif code == LOG1P:
            for i in range(n):
                b[i] = np.log1p(a[i])
        elif code == SQRT:
            for i in range(n):
                b[i] = np.sqrt(a[i])
        elif code == SPECIAL:
            for i in range(n):
                b[i] = _special(step[CALL], a[i])
        else:
            for i in range(n):
                b[i] = _rare(code, a[i])
    first[0] = work[start]
    for i in range(1, count):
        rest[i - 1] = work[start + i]
    if not len(memory):  # Naming it here also keeps it from being freed earlier.
        _swap(table + 8 * (POOL + slot), arrays)
    squares = first[0] + _total(count - 1, rest, rest)
    return 0 if squares - squares == 0 else _DIVERGED  # Not so if any of them is infinite.


def _copy(size: int, _room: int, point: Any, kept: Any, _table: int) -> int:
    """Record a draw."""
    for i in range(size):
        kept[i] = point[i]
    return 0


def _compiled(function: Any, *arguments: Any) -> Any:
    signature = types.int64(types.int64, *arguments, types.int64)
    try:
        return numba.cfunc(signature, cache=True, error_model="numpy")(function)
    except (RuntimeError, OSError):  # There is no folder that Numba may write to.
        return numba.cfunc(signature, error_model="numpy")(function)


play = _compiled(_play, _FLOATS, _FLOATS, _FLOATS)
copy = _compiled(_copy, types.int64, _FLOATS, _FLOATS)

"""Lay steps out as a tape: drop those that nothing needs, and let the rest share memory."""

import ctypes
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address
from scipy import LowLevelCallable
from scipy.special import cython_special

from fishtally._arrays import Floats, Ints
from fishtally.hierarchical.sampling._accelerator import interpreter as codes
from fishtally.hierarchical.sampling._accelerator.recorder import Cells, Recorder, Step

_OF_ONE_NUMBER = "double (double, int __pyx_skip_dispatch)"
_LARGE = 500_000  # Numbers of working memory.
_PLAY = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * 5)(codes.play.address)


@dataclass(frozen=True)
class Tape:
    """The interpreter's table, the arrays that it points to, and the numbers in and out."""

    table: Ints
    arrays: list[Any]
    inputs: int
    outputs: int

    def __call__(self, points: Floats) -> Floats:
        """Play the tape from Python, for a point or for each row."""
        rows = np.ascontiguousarray(points, float).reshape(-1, self.inputs)
        found = np.empty((len(rows), self.outputs))
        point, result, table = (x.ctypes.data for x in (rows, found, self.table))
        for _ in rows:
            _PLAY(self.inputs, point, result + 8, result, table)
            point, result = point + 8 * self.inputs, result + 8 * self.outputs
        return found.reshape(*np.shape(points)[:-1], self.outputs)


def link(recorder: Recorder, results: Cells) -> Tape:
    """Make the tape that works out some flat cells."""
    last = int(recorder.collect(results)[0].imag)
    steps = {start: step for step, start in recorder.steps.items()}
    starts = np.array([1, *steps])
    if starts[-1] + steps[starts[-1]].size > np.iinfo(np.int32).max:
        raise NotImplementedError("it has too many numbers")

    spent = _last_reads(steps, starts, last)
    shift, room = np.full(len(starts), -1), len(recorder.point)
    spare: dict[int, list[int]] = defaultdict(list)  # Free places, by their size.
    rows, arrays = [], []

    def moved(addresses: Any) -> Any:
        return addresses + shift[_owners(addresses, starts)]

    for start in sorted(spent):
        step = steps[start]
        if not spare[step.size]:
            room += -room % 8 * (step.size >= 8)  # Longer arrays start a cache line.
            spare[step.size].append(room)
            room += step.size
        shift[_owners(start, starts)] = spare[step.size].pop() - start
        inputs = [np.frombuffer(x, np.uint8) if isinstance(x, bytes) else x for x in step.inputs]
        if step.code in codes.INDIRECT:
            inputs[0] = moved(_addresses(step)).astype(np.int32)
        arrays.append(inputs)
        places = [
            ~(8 * moved(x)) if isinstance(x, int) else x.ctypes.data for x in [*inputs, start]
        ]
        rows.append(_row(step, places))
        for other in spent[start]:
            spare[steps[other].size].append(moved(other))

    header = np.zeros(codes.WIDTH, np.int64)
    header[:4] = len(rows), room * (room < _LARGE), moved(last), len(results)
    pool = [np.empty(room + codes.SPARE) for _ in range(codes.POOLED) if room >= _LARGE]
    header[codes.POOL :][: len(pool)] = [x.ctypes.data for x in pool]
    return Tape(np.array([header, *rows]), [*arrays, pool], len(recorder.point), len(results))


def _last_reads(steps: dict[int, Step], starts: Ints, last: int) -> dict[int, list[int]]:
    """Give each step that `last` needs, with those that no later step reads. All go by address."""
    spent: dict[int, list[int]] = {last: []}
    for start in reversed(steps):
        if start in spent:
            read = starts[np.flatnonzero(np.bincount(_owners(_addresses(steps[start]), starts)))]
            spent[start] = [
                other for other in read.tolist() if other in steps and other not in spent
            ]
            spent |= {other: [] for other in spent[start]}
    return spent


def _addresses(step: Step) -> Ints:
    """Give an address in each piece of memory that a step reads."""
    if step.code in codes.INDIRECT:
        return np.frombuffer(step.inputs[0], np.int32)  # type: ignore[arg-type]
    return np.array([x for x in step.inputs if isinstance(x, int)], np.int32)


def _owners(addresses: Any, starts: Ints) -> Any:
    return starts.searchsorted(addresses, "right") - 1


def _row(step: Step, addresses: list[int]) -> Ints:
    row = np.zeros(codes.WIDTH, np.int64)
    parts = {
        codes.CODE: _instruction(step.code),
        codes.ADDRESSES: addresses,
        codes.LENGTHS: step.lengths,
        codes.STRIDES: [8 * stride for stride in step.strides],
    }
    for column, values in parts.items():
        row[column : column + len(values)] = values
    return row


def _instruction(code: int | np.ufunc) -> list[int]:
    """Give a step's code, with the address of SciPy's function if it calls one."""
    if code == codes.PRODUCT:
        return [codes.PRODUCT, get_cython_function_address("scipy.linalg.cython_blas", "dgemm")]
    if isinstance(code, int):
        return [code]
    # Cython numbers the versions of a function that takes several types.
    for name in (code.__name__, *(f"__pyx_fuse_{k}{code.__name__}" for k in range(2))):
        with suppress(ValueError):
            if LowLevelCallable.from_cython(cython_special, name).signature == _OF_ONE_NUMBER:
                return [codes.SPECIAL, get_cython_function_address(cython_special.__name__, name)]
    raise NotImplementedError(f"it has the function {code.__name__}")

"""Record array arithmetic as steps, in place of doing it.

An array whose values are not yet known is held as *cells*: a complex array in which a known number
is real, and an unknown one is its address in memory times i. So NumPy itself slices, joins,
reshapes and broadcasts it, and none of that costs a step.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fishtally._arrays import Ints, sum_by
from fishtally.hierarchical.tape import interpreter as codes

Cells = NDArray[Any]

_FEW = 200  # Fewer numbers are not worth a call of BLAS.
_NEUTRAL: dict[Any, int] = {codes.ADD: 0, codes.MULTIPLY: 1, codes.SCALE: 1}  # On either side.
_NEUTRAL_SECOND = {codes.SUBTRACT: 0, codes.DIVIDE: 1, codes.SHRINK: 1}


class Step(NamedTuple):
    """One loop. Each input is an address, or the bytes of an array that is known.

    In a step that gathers or scatters, the first input is an array of addresses.
    """

    code: int | np.ufunc
    inputs: tuple[int | bytes, ...]
    size: int
    lengths: tuple[int, ...]
    strides: tuple[int, ...] = ()


class Recorder:
    """The steps so far, each with the address of its output. A repeated step is recorded once."""

    def __init__(self, size: int) -> None:
        self.steps: dict[Step, int] = {}
        self.point = 1j * np.arange(1, size + 1)
        self._free = size + 2

    def apply(self, code: int | np.ufunc, *arguments: Any) -> Cells:
        """Apply one of the interpreter's codes, or a ufunc, to each element."""
        arrays = broadcast(*arguments)
        if not arrays[0].size:
            return arrays[0]
        if (short := _shortcut(code, arrays)) is not None:
            return short
        moves = [bool((x != x.flat[0]).any()) for x in arrays]
        size = arrays[0].size if any(moves) else 1
        inputs = [self._line(x if m else x.flat[:1]) for x, m in zip(arrays, moves, strict=True)]
        cells = self._record(Step(code, tuple(inputs), size, (size,), (*moves, 1)))
        return cells.reshape(arrays[0].shape) if any(moves) else np.full(arrays[0].shape, cells[0])

    def add_up(self, cells: Cells, target: Ints, size: int) -> Cells:
        """Add each of some flat cells to its target, among `size` sums."""
        unknown = cells.imag != 0
        known, cells, target = sum_by(cells.real, target, size), cells[unknown], target[unknown]
        if not known[target].any() and np.bincount(target).max(initial=0) <= 1:
            sums = known.astype(complex)
            sums[target] = cells
            return sums
        if size == 1:
            total = self._record(Step(codes.TOTAL, (self._line(cells),), 1, (len(cells),)))
            return self.apply(codes.ADD, total, known)
        return self._scatter(cells, target, known)

    def column_sums(self, rows: Cells) -> Cells:
        """Add up the rows of a matrix."""
        count, size = rows.shape
        if rows.size > _FEW and size > 1 and (_in_order(rows.ravel()) or _in_order(rows.T.ravel())):
            return self.product(np.ones((1, count), complex), rows)[0]
        return self.add_up(rows.ravel(), np.tile(np.arange(size), count), size)

    def product(self, left: Cells, right: Cells) -> Cells:
        """Multiply two matrices, or two stacks of them."""
        stack = np.broadcast_shapes(left.shape[:-2], right.shape[:-2])
        (n, k), m, count = left.shape[-2:], right.shape[-1], int(np.prod(stack))
        if not count * n * k * m:
            return np.zeros((*stack, n, m), complex)
        inputs, outer, inner = [], [], []
        for x in (left, right):
            rows, columns = x.shape[-2:]
            shared = x.size == rows * columns
            x = x if shared else np.broadcast_to(x, (*stack, rows, columns))
            turned = _in_order(x.mT.ravel())
            inputs.append(self._line(x.mT if turned else x))
            outer.append(0 if shared else rows * columns)
            inner += [1, rows] if turned else [columns, 1]
        strides = (*outer, n * m, *inner, m, 1)
        step = Step(np.matmul, tuple(inputs), count * n * m, (count, n, k, m), strides)
        return self._record(step).reshape(*stack, n, m)

    def collect(self, cells: Cells) -> Cells:
        """Copy some flat cells into one piece of memory."""
        unknown = np.flatnonzero(cells.imag)
        if len(unknown) < len(cells):
            return self._scatter(cells[unknown], unknown, cells.real)
        return self._record(Step(codes.GATHER, (_indices(cells.imag),), len(cells), (len(cells),)))

    def _line(self, cells: Cells) -> int | bytes:
        """Give cells as a step's input."""
        flat = cells.ravel()
        if not flat.imag.any():
            return flat.real.tobytes()
        return int((flat if _in_order(flat) else self.collect(flat))[0].imag)

    def _scatter(self, cells: Cells, target: Ints, known: Any) -> Cells:
        if np.sum(np.diff(target) == 0) > len(target) / 4:
            # An addition waits for the last one to the same sum, so far-apart cells take turns.
            order = np.argsort(np.arange(len(target)) % -(-len(target) // 8), kind="stable")
            cells, target = cells[order], target[order]
        inputs = _indices(cells.imag), _indices(target), known.tobytes()
        return self._record(Step(codes.SCATTER, inputs, len(known), (len(cells), len(known))))

    def _record(self, step: Step) -> Cells:
        if step not in self.steps:
            self.steps[step] = self._free
            self._free += step.size + 1  # With a gap, cells in order are all of one step.
        return 1j * np.arange(self.steps[step], self.steps[step] + step.size)


def broadcast(*arguments: Any) -> list[Cells]:
    """Give numbers or cells as cells of one shape."""
    arrays = [np.asarray(x, complex) for x in arguments]
    shape = np.broadcast(*arrays).shape
    return [x if x.shape == shape else np.broadcast_to(x, shape) for x in arrays]


def _shortcut(code: int | np.ufunc, arrays: Any) -> Cells | None:
    """Give the result where it needs no step."""
    if code == codes.SELECT and not arrays[0].imag.any():
        return np.where(arrays[0] != 0, *arrays[1:])
    if code in _NEUTRAL and (arrays[0] == _NEUTRAL[code]).all():
        return arrays[1]
    neutral = (_NEUTRAL | _NEUTRAL_SECOND).get(code)
    return arrays[0] if neutral is not None and (arrays[1] == neutral).all() else None


def _in_order(cells: Cells) -> bool:
    return bool(cells[0].imag and (np.diff(cells.imag) == 1).all())


def _indices(values: Any) -> bytes:
    return values.astype(np.int32).tobytes()

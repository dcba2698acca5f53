"""Record array arithmetic as steps, in place of doing it.

An array whose values are not yet known is held as *cells*, which are complex numbers. A cell stands
for its real part times the number at the address in its imaginary part, or just for its real part
if there is no address. So NumPy itself slices, joins, reshapes and broadcasts cells. None of that
costs a step, and nor does multiplying by data.
"""

import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fishtally._arrays import Floats, Ints, sum_by
from fishtally.hierarchical.sampling._accelerator import interpreter as codes

Cells = NDArray[Any]

_LONG = 3  # Sums of so many terms are quicker one by one than side by side.
_FEW = 200  # Fewer numbers are not worth a call of BLAS.


class Step(NamedTuple):
    """One loop. Each input is an address, or the bytes of an array that is known."""

    code: int | np.ufunc
    inputs: tuple[int | bytes, ...]
    size: int
    lengths: tuple[int, ...]
    strides: tuple[int, ...] = ()


class Recorder:
    """The steps so far, each with the address of its output. A repeated step is recorded once."""

    def __init__(self, size: int) -> None:
        self.steps: dict[Step, int] = {}
        self.point = _cells(1, np.arange(1, size + 1))
        self._free = size + 2

    def apply(self, code: int | np.ufunc, *arguments: Any, extra: bytes | None = None) -> Cells:
        """Apply one of the interpreter's codes, or a ufunc, to each element."""
        code, arrays = codes.UFUNCS.get(code, code), broadcast(*arguments)
        if not arrays[0].size:
            return arrays[0]
        if code == codes.SELECT and not arrays[0].imag.any():
            return np.where(arrays[0] != 0, *arrays[1:])
        moves = [not _uniform(x) for x in arrays]
        size = arrays[0].size if any(moves) else 1
        inputs = [self._line(x if m else x.flat[:1]) for x, m in zip(arrays, moves, strict=True)]
        inputs += [extra] if extra else []
        cells = self._record(Step(code, tuple(inputs), size, (size,), (*moves, 1)))
        return cells.reshape(arrays[0].shape) if any(moves) else np.full(arrays[0].shape, cells[0])

    def add(self, *pair: Any) -> Cells:
        """Add two arrays."""
        x, y = broadcast(*pair)
        if not (x.real.any() and y.real.any()):
            return x if x.real.any() else y
        weights = [a.real.flat[0] if a.imag.all() and _uniform(a.real) else None for a in (x, y)]
        x, y = (a if w is None else _units(a) for a, w in zip((x, y), weights, strict=True))
        extra = np.array([1.0 if w is None else w for w in weights]).tobytes()
        return self.apply(codes.ADD, x, y, extra=extra)

    def multiply(self, code: int, *pair: Any) -> Cells:
        """Multiply or divide, by one of the interpreter's four codes for that."""
        x, y = broadcast(*pair)
        divides = code in (codes.DIVIDE, codes.SHRINK)
        with np.errstate(all="ignore"):
            weight = x.real / y.real if divides else x.real * y.real
        if code in (codes.SCALE, codes.SHRINK):
            weight = np.where((x.real == 0) | ((y.real == 0) & (not divides)), 0, weight)
        if not y.imag.any() or not (x.imag.any() or divides):
            return _cells(weight, x.imag + y.imag)
        return _cells(weight, self.apply(code, _units(x), _units(y)).imag)

    def add_up(self, cells: Cells, target: Ints, size: int) -> Cells:
        """Add each of some flat cells to its target, among `size` sums."""
        known = sum_by(np.where(cells.imag, 0, cells.real), target, size)
        unknown = (cells.imag != 0) & (cells.real != 0)
        if size == 1 and unknown.sum() > 1:
            cells = cells if _in_order(cells) else cells[unknown]
            inputs = self._line(_units(cells)), cells.real.tobytes()
            return self.add(self._record(Step(codes.TOTAL, inputs, 1, (len(cells),))), known)
        cells, target = cells[unknown], target[unknown]
        if known[target].any() or np.bincount(target).max(initial=0) > 1:
            return self._scatter(cells, target, known)
        sums = known.astype(complex)
        sums[target] = cells
        return sums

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
        # BLAS goes by columns, so it is given the transposes, in the other order.
        inputs, strides, flags, leads = [], [], [], []
        for x in (right, left):
            rows, columns = x.shape[-2:]
            shared = x.size == rows * columns
            x = x if shared else np.broadcast_to(x, (*stack, rows, columns))
            turned = _in_order(x.mT.ravel())
            inputs.append(self._line(x.mT if turned else x))
            strides.append(0 if shared else rows * columns)
            flags.append(b"T" if turned else b"N")
            leads.append(rows if turned else columns)
        settings = struct.pack("=" + "c7x" * 2 + "i4x" * 5 + "dd", *flags, m, n, k, *leads, 1, 0)
        step = Step(codes.PRODUCT, (*inputs, settings), count * n * m, (count,), (*strides, n * m))
        return self._record(step).reshape(*stack, n, m)

    def collect(self, cells: Cells) -> Cells:
        """Work some flat cells out, in one new piece of memory."""
        size, unknown = len(cells), np.flatnonzero(cells.imag)
        if len(unknown) < size:
            return self._scatter(cells[unknown], unknown, np.where(cells.imag, 0, cells.real))
        if _in_order(cells):
            return self.apply(codes.SCALE, _units(cells), cells.real)
        weights, stride = _packed(cells.real)
        inputs = _indices(cells.imag), weights
        return self._record(Step(codes.GATHER, inputs, size, (size,), (stride,)))

    def _line(self, cells: Cells) -> int | bytes:
        """Give cells as a step's input."""
        flat = cells.ravel()
        if not flat.imag.any():
            return flat.real.tobytes()
        ready = _in_order(flat) and (flat.real == 1).all()
        return int((flat if ready else self.collect(flat))[0].imag)

    def _scatter(self, cells: Cells, target: Ints, known: Floats) -> Cells:
        kept, code, size = np.flatnonzero(cells.real), codes.SCATTER, len(known)
        places = target[kept]
        if len(kept) >= _LONG * size:
            kept, code = kept[np.argsort(places, kind="stable")], codes.RUNS
            places = target[kept].searchsorted(np.arange(size + 1))
        (weights, stride), (first, first_stride) = _packed(cells.real[kept]), _packed(known)
        inputs = _indices(cells.imag[kept]), _indices(places), weights + first
        return self._record(Step(code, inputs, size, (len(kept), size), (stride, first_stride)))

    def _record(self, step: Step) -> Cells:
        if step not in self.steps:
            self.steps[step] = self._free
            self._free += step.size + 1  # With a gap, cells in order are all of one step.
        return _cells(1, np.arange(self.steps[step], self.steps[step] + step.size))


def broadcast(*arguments: Any) -> list[Cells]:
    """Give numbers or cells as cells of one shape."""
    arrays = [np.asarray(x, complex) for x in arguments]
    shape = np.broadcast(*arrays).shape
    return [x if x.shape == shape else np.broadcast_to(x, shape) for x in arrays]


def _cells(weight: Any, address: Any) -> Cells:
    cells = np.empty(np.shape(address), complex)
    cells.real, cells.imag = weight, address
    return cells


def _units(cells: Cells) -> Cells:
    return _cells(1, cells.imag)


def _uniform(values: Cells) -> bool:
    return bool((values == values.flat[0]).all())


def _in_order(cells: Cells) -> bool:
    return bool(cells[0].imag and (np.diff(cells.imag) == 1).all())


def _packed(values: Floats) -> tuple[bytes, int]:
    """Give known numbers and their stride. Equal ones are kept once, to spare the cache."""
    # No numbers have stride 1, so that (count - 1) stride + 1 is always how many are kept.
    return (values[:1].tobytes(), 0) if len(values) and _uniform(values) else (values.tobytes(), 1)


def _indices(values: Any) -> bytes:
    return values.astype(np.int32).tobytes()

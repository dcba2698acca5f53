"""Keep a graph's machine code on disk, under a key that is known before the graph is rewritten.

PyTensor's own cache is reached only after seconds of differentiating and rewriting.
"""

import hashlib
import io
import os
import pickle
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np
import pytensor
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.ops import FromFunctionOp
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors

_LIBRARIES = ("fishtally", "pymc", "pytensor", "numba", "llvmlite", "numpy", "scipy")
_SETTINGS = ("floatX", "optimizer_excluding", "optimizer_including", "numba__fastmath")


def key_of(density: Any, inputs: Sequence[Any], check_bounds: bool) -> tuple[Any, ...]:
    """Give all that decides what a graph compiles to. Its data and their sizes do not."""
    settings = [getattr(pytensor.config, name, None) for name in _SETTINGS]
    return check_bounds, *settings, *_describe([density], inputs)


def path_of(key: tuple[Any, ...]) -> Path | None:
    """Name a key's file. A graph with a user's own code in it has none, as that code may change."""
    if not getattr(pytensor.config, "numba__cache", True):
        return None
    machine = sys.version, cpu_target.target_context.codegen().magic_tuple()
    written = io.BytesIO()
    try:
        _LibraryPickler(written).dump((key, machine, list(map(version, _LIBRARIES))))
    except (pickle.PicklingError, AttributeError, TypeError, ValueError):
        return None
    name = hashlib.sha256(written.getvalue()).hexdigest()
    return Path(pytensor.config.base_compiledir, "numba", "fishtally", name)


def load(path: Path) -> CompileResult | None:
    """Give the code in a file, as Numba's own cache would. A damaged file counts as none."""
    try:
        parts = pickle.loads(path.read_bytes())
    except (OSError, EOFError, pickle.UnpicklingError):
        return None
    cpu_target.target_context.refresh()
    return CompileResult._rebuild(cpu_target.target_context, *parts)


def store(path: Path, code: CompileResult) -> None:
    """Write the code, unless it holds addresses of this process or the disk refuses."""
    if code.library.has_dynamic_globals:
        return
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(f".{os.getpid()}")
        unfinished.write_bytes(serialize.dumps(code._reduce()))
        unfinished.replace(path)


class _LibraryPickler(pickle.Pickler):
    """Writes equal keys alike, and refuses code that no library's version vouches for."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.fast = True  # Otherwise the bytes depend on which equal objects are one object.

    def reducer_override(self, item: Any) -> Any:
        """Look at every object that is not plain data."""
        named = isinstance(item, type | FunctionType)
        home = item.__module__.partition(".")[0] if named else "builtins"
        if isinstance(item, FromFunctionOp) or home not in {*_LIBRARIES, *sys.stdlib_module_names}:
            raise pickle.PicklingError(home)
        return NotImplemented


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

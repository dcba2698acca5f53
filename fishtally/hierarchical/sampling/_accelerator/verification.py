"""Hold a tape against PyMC's own functions, at the draws that it led to."""

from collections.abc import Callable

import numpy as np

from fishtally._arrays import Floats
from fishtally.hierarchical.evaluation import uncompiled
from fishtally.hierarchical.sampling._accelerator.program import Graphs, Program

_SPREAD = 4  # The draws that are always checked. Each is of another chain.


def verifier(graphs: Graphs) -> Callable[[Program, Floats, dict[str, Floats]], None]:
    """Make the check of a model's density and derived variables.

    It takes the flat draws and the variables that the program made of them, and raises
    NotImplementedError on a mismatch. A wrong gradient would only make NUTS slow.
    """
    model, outputs = graphs.model, graphs.untouched
    with uncompiled():
        pymcs = model.compile_fn(outputs, inputs=model.value_vars, on_unused_input="ignore")

    def verify(program: Program, points: Floats, variables: dict[str, Floats]) -> None:
        for row in _telling_draws(len(points), variables):
            ours = [program.density(points[row])[0], *(x[row] for x in variables.values())]
            with np.errstate(all="ignore"):
                theirs = pymcs(program.values(points[row]))
            for name, found, wanted in zip(["log-density", *variables], ours, theirs, strict=True):
                if not np.allclose(found, wanted, rtol=1e-6, atol=1e-9, equal_nan=True):
                    raise NotImplementedError(f"its tape gave another {name} than PyMC")

    return verify


def _telling_draws(count: int, variables: dict[str, Floats]) -> list[int]:
    """Choose a few draws, and for each variable those in which it may have overflowed."""
    rows = set(np.linspace(0, count - 1, _SPREAD, dtype=int).tolist())
    for values in variables.values():
        flat = values.reshape(count, -1)
        for suspect in (np.isnan(flat), np.isinf(flat), flat == 0):
            if (found := suspect.sum(axis=1)).max() > found.min():
                rows.add(int(found.argmax()))
    return sorted(rows)

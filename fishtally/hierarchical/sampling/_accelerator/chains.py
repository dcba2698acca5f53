"""Have nutpie play a tape. All that we need of nutpie's insides is here.

That is the fields of ``CompiledPyMCModel`` and the layout of a raw trace. pyproject.toml bounds
nutpie at the last series that was tested, and `probe` tries both before every fit.
"""

from collections import defaultdict
from dataclasses import fields
from typing import Any

import numpy as np
import pyarrow as pa
import xarray as xr

from fishtally._arrays import Floats
from fishtally.hierarchical.sampling._accelerator import interpreter
from fishtally.hierarchical.sampling._accelerator.program import Program
from fishtally.hierarchical.sampling.samplers import CHAINS, STATISTICS, run_nutpie

_BRIEF = {"tune": 10, "maxdepth": 1, "progress_bar": False}


def run(
    program: Program, starts: Floats | None, draws: int, **options: Any
) -> tuple[xr.Dataset, xr.Dataset]:
    """Run one chain from each of the `starts`, or all from near the program's starting point."""
    given = None if starts is None else _by_seed(program, starts, options["seed"])
    trace = run_nutpie(_for_nutpie(program, given), draws, return_raw_trace=True, **options)
    # One Arrow table for each chain, with its tuning steps first.
    found, records = ([_columns(x) for x in tables] for tables in trace.get_arrow_trace())
    if [table["tuning"].false_count for table in records] != [draws] * CHAINS:
        raise KeyboardInterrupt  # nutpie answers Ctrl-C by returning what it has.
    points = np.empty((CHAINS, draws, len(program.start)))
    for chain in points:
        chain[:] = found.pop(0)["point"][-draws:].flatten().to_numpy().reshape(chain.shape)
    steps = {"chain": np.arange(CHAINS), "draw": np.arange(draws)}
    statistics = {
        name: ([*steps], [table[name][-draws:].to_numpy(False) for table in records])
        for name in STATISTICS
        if name in records[0]
    }
    flat = {"point": ([*steps, "element"], points)}
    return xr.Dataset(flat, steps), xr.Dataset(statistics, steps)


def probe(program: Program) -> None:
    """Take a few real draws, and see that nutpie reports the tape's density for them."""
    try:
        found, statistics = run(program, None, CHAINS, seed=0, **_BRIEF)
        expected = program.density(found["point"].to_numpy())[..., 0]
        np.testing.assert_allclose(statistics["logp"], expected)
    except Exception as error:  # A changed nutpie may fail in any way.
        reason = f"this nutpie cannot play a tape ({type(error).__name__})"
        raise NotImplementedError(reason) from error


def _columns(table: Any) -> dict[str, Any]:
    batch = pa.record_batch(table)
    return dict(zip(batch.column_names, batch.columns, strict=True))  # A name may come twice.


def _by_seed(program: Program, starts: Floats, seed: int) -> dict[int, Floats]:
    """Give each chain a start of its own, or R-hat could not tell that their pilots disagreed.

    nutpie asks for a start by a seed, and not by the chain. A few steps of each show their seeds.
    """
    asked: dict[int, Floats] = defaultdict(lambda: starts[0])
    run_nutpie(_for_nutpie(program, asked), CHAINS, seed=seed, return_raw_trace=True, **_BRIEF)
    return dict(zip(sorted(asked), starts, strict=True))


def _for_nutpie(program: Program, starts: dict[int, Floats] | None) -> Any:
    """Give nutpie the program as a model whose one variable is the flat ``point``."""
    from nutpie.compile_pymc import CompiledPyMCModel

    def start(seed: int) -> Any:
        return program.jittered(seed) if starts is None else starts[seed]

    size = len(program.start)
    parts = {
        "compiled_logp_func": interpreter.play,
        "compiled_expand_func": interpreter.copy,
        "initial_point_func": start,
        "user_data": program.density.table,
        "shared_data": {"tape": program.density},  # Alive for as long as nutpie may play it.
        "n_expanded": size,
        "shape_info": (["point"], None, [(size,)]),
        "dims": {},
        "_n_dim": size,
        "_shapes": {"point": (size,)},
        "_coords": {},
    }
    return CompiledPyMCModel(**{x.name: parts.get(x.name) for x in fields(CompiledPyMCModel)})

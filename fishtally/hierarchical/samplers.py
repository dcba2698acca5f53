"""The ways to run chains: nutpie on a tape or on a model it compiles, and ``pm.sample``."""

import logging
import os
import warnings
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import xarray as xr

from fishtally._arrays import Floats
from fishtally._compat import exact_for_normals, group, nutpie, pm
from fishtally._garbage import give_back, uncollected
from fishtally._notes import Note
from fishtally.errors import InputError, listing
from fishtally.hierarchical.evaluation import deterministics, labelled, uncompiled
from fishtally.hierarchical.recipes import stacked

if TYPE_CHECKING:
    from fishtally.hierarchical.compiler import Program

CHAINS = 4
_MANY = 25_000_000  # More numbers are held in single precision.
_FIXED = {"chains", "num_chains", "num_draws", "save_warmup", "return_raw_trace", "blocking"}
_ABOUT_SPEED = ".*(Cannot cache|object mode|BLAS|contiguous|Loop fusion)"
_STATISTICS = ["diverging", "energy", "logp", "step_size", "depth", "n_steps", "mean_tree_accept"]


@dataclass(frozen=True)
class Sampler:
    """Runs chains on one model.

    Attributes
    ----------
    run : callable
        From the draws of each chain, ``tune``, ``target_accept`` and ``seed``, to the draws in the
        sampler's own form and their statistics.
    expand : callable
        From that form to the model's variables.
    size : int
        The numbers in one draw.
    notes : tuple of str
    piloted : callable, optional
        From a seed to a quicker sampler of the same posterior, by way of some short runs.
    """

    run: Callable[..., tuple[xr.Dataset, xr.Dataset]]
    expand: Callable[[xr.Dataset], xr.Dataset]
    size: int
    notes: tuple[str, ...] = ()
    piloted: "Callable[[int], Sampler] | None" = None


def sampler_for(model: Any, progress: bool, options: dict[str, Any]) -> Sampler:
    """Choose nutpie, unless the model is partly discrete."""
    if not model.free_RVs:
        raise InputError("The model has no unknown variable, so there is nothing to sample.")
    if model.discrete_value_vars:
        reason = (
            f"NUTS cannot sample the discrete {listing(model.discrete_value_vars)}, so pm.sample "
            "chose the step methods. They mix slowly"
        )
        return _public(model, options, reason)
    if fixed := sorted(_FIXED & options.keys()):
        raise InputError(
            f"The sampler's {listing(fixed)} cannot be set, so leave that out. A fit runs {CHAINS} "
            "chains, and `draws` says how many draws they keep in all."
        )
    options = {"progress_bar": progress, "cores": min(CHAINS, os.cpu_count() or 1)} | options
    try:
        from fishtally.hierarchical.compiler import compiled

        if "zarr_store" in options:
            raise NotImplementedError("nutpie is to store its variables")
        program = compiled(model)
        _for_nutpie(program, None, len(program.start))  # Only to see that it can be done.
    except (NotImplementedError, ImportError, AttributeError, TypeError, ValueError) as error:
        # A tape rests on parts of NumPy and nutpie that are not public, and may change.
        return _compiled_by_nutpie(model, options, error)
    plain = _on_tape(model, options, program, None)

    def piloted(seed: int) -> Sampler:
        from fishtally.hierarchical.pilot import sheared

        moved, starts = sheared(model, program, partial(_run_tape, **options), seed)
        if starts is None:
            return plain
        # Sheared effects are close to independent normals, so steps made for those can be longer.
        return _on_tape(model, exact_for_normals() | options, moved, starts)

    return replace(plain, piloted=piloted)


def _on_tape(
    model: Any, options: dict[str, Any], program: "Program", starts: Floats | None
) -> Sampler:
    run = partial(_run_tape, program, starts, **options)
    return Sampler(run, partial(_variables, model, program), len(program.start))


def _run_tape(
    program: "Program", starts: Floats | None, draws: int, **options: Any
) -> tuple[xr.Dataset, xr.Dataset]:
    """Run one chain from each of the `starts`, or all from near PyMC's starting point."""
    size = len(program.start)
    # nutpie keeps doubles, so a large model's draws are packed two numbers to one.
    room = -(-size // 2) if CHAINS * draws * size > _MANY else size
    given = None if starts is None else _by_seed(program, starts, options["seed"])
    chains = _for_nutpie(program, given, room)
    # One Arrow table for each chain, with its tuning steps first.
    trace = _run_nutpie(chains, draws, return_raw_trace=True, **options)
    found, records = ([_columns(x) for x in tables] for tables in trace.get_arrow_trace())
    if [table["tuning"].false_count for table in records] != [draws] * CHAINS:
        raise KeyboardInterrupt  # nutpie answers Ctrl-C by returning what it has.
    points: Any = np.empty((CHAINS, draws, room))
    for chain in points:
        chain[:] = found.pop(0)["point"][-draws:].flatten().to_numpy().reshape(chain.shape)
    if room < size:
        points = points.view(np.float32)[..., :size]
        give_back()
    steps = {"chain": np.arange(CHAINS), "draw": np.arange(draws)}
    statistics = {
        name: ([*steps], [table[name][-draws:].to_numpy(False) for table in records])
        for name in _STATISTICS
        if name in records[0]
    }
    flat = {"point": ([*steps, "element"], points)}
    return xr.Dataset(flat, steps), xr.Dataset(statistics, steps)


def _columns(table: Any) -> dict[str, Any]:
    batch = pa.record_batch(table)
    return dict(zip(batch.column_names, batch.columns, strict=True))  # A name may come twice.


def _by_seed(program: "Program", starts: Floats, seed: int) -> dict[int, Floats]:
    """Give each chain a start of its own, or R-hat could not tell that their pilots disagreed.

    nutpie asks for a start by a seed, and not by the chain. A few steps of each show their seeds.
    """
    asked: dict[int, Floats] = defaultdict(lambda: starts[0])
    chains = _for_nutpie(program, asked, len(program.start))
    few = {"tune": 10, "maxdepth": 1, "progress_bar": False, "return_raw_trace": True}
    _run_nutpie(chains, CHAINS, seed=seed, **few)
    return dict(zip(sorted(asked), starts, strict=True))


def _for_nutpie(program: "Program", starts: dict[int, Floats] | None, room: int) -> Any:
    """Give nutpie the program as a model whose one variable is the flat ``point``."""
    from nutpie.compile_pymc import CompiledPyMCModel

    from fishtally.hierarchical.tape import interpreter

    def start(seed: int) -> Any:
        rng, usual = np.random.default_rng(seed), program.start
        return rng.uniform(usual - 1, usual + 1) if starts is None else starts[seed]

    parts = {
        "compiled_logp_func": interpreter.play,
        "compiled_expand_func": interpreter.copy,
        "initial_point_func": start,
        "user_data": program.density.table,
        "shared_data": {"tape": program.density},  # Alive for as long as nutpie may play it.
        "n_expanded": room,
        "shape_info": (["point"], None, [(room,)]),
        "dims": {},
        "_n_dim": len(program.start),
        "_shapes": {"point": (room,)},
        "_coords": {},
    }
    return CompiledPyMCModel(**{x.name: parts.get(x.name) for x in fields(CompiledPyMCModel)})


def _compiled_by_nutpie(model: Any, options: dict[str, Any], why: Exception) -> Sampler:
    names = [variable.name for variable in model.free_RVs]
    with uncompiled(), uncollected(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=_ABOUT_SPEED)
        chains = nutpie.compile_pymc_model(model, var_names=names)

    def run(draws: int, **steps: Any) -> tuple[xr.Dataset, xr.Dataset]:
        trace = _run_nutpie(chains, draws, **options, **steps)
        posterior = group(trace, "posterior")[names]
        first = posterior[names[0]].to_numpy()
        if first.shape[:2] != (CHAINS, draws) or any(np.isnan(x[-1].flat[0]) for x in first):
            raise KeyboardInterrupt  # nutpie answers Ctrl-C by returning what it has.
        return posterior, statistics_of(trace)

    def expand(draws: xr.Dataset) -> xr.Dataset:
        free = labelled(model, {name: stacked(draws, name) for name in names}, draws)
        return free.merge(deterministics(model, free))  # nutpie cannot do those that are random.

    note = Note.routine(
        "compiled",
        f"This model had to be compiled, as {why}. That takes longer; the posterior is the same.",
    )
    return Sampler(run, expand, chains.n_dim, (note,))


def _public(model: Any, options: dict[str, Any], reason: str) -> Sampler:
    def run(draws: int, *, seed: int, tune: int, target_accept: float) -> tuple[Any, Any]:
        steps = {"nuts": {"target_accept": target_accept}} if model.continuous_value_vars else {}
        logger = logging.getLogger("pymc")
        level = logger.level
        logger.setLevel(logging.ERROR)  # The fit reports its own checks.
        try:
            trace = pm.sample(
                draws,
                tune=tune,
                chains=CHAINS,
                cores=1,
                random_seed=seed,
                model=model,
                nuts_sampler="pymc",
                progressbar=False,  # It would go to standard output, among the results.
                compute_convergence_checks=False,
                **steps,
            )
        finally:
            logger.setLevel(level)
        posterior = group(trace, "posterior").drop_attrs()
        if (posterior.sizes["chain"], posterior.sizes["draw"]) != (CHAINS, draws):
            raise KeyboardInterrupt  # PyMC answers Ctrl-C by returning what it has.
        return posterior, statistics_of(trace)

    unused = f", and nutpie's options ({listing(options)}) were not used" if options else ""
    size = sum(np.size(value) for value in model.initial_point(random_seed=0).values())
    note = Note.warning("discrete-unknowns", f"{reason}{unused}.")
    return Sampler(run, lambda posterior: posterior, size, (note,))


def statistics_of(trace: Any) -> xr.Dataset:
    """Take a trace's main sampler statistics. One that records no divergences had none."""
    steps = group(trace, "posterior").coords
    kept = xr.Dataset(coords={dim: steps[dim].to_numpy() for dim in ("chain", "draw")})
    found = group(trace, "sample_stats") if "sample_stats" in trace else kept
    for name in _STATISTICS:
        if name in found and found[name].dims == ("chain", "draw"):
            kept[name] = found[name].drop_attrs()
    if "diverging" not in kept:
        kept["diverging"] = (kept["chain"] + kept["draw"]) < -np.inf
    return kept


def _run_nutpie(chains: Any, draws: int, **options: Any) -> Any:
    # Out of memory, nutpie would end the process. This raises a MemoryError first.
    np.empty((CHAINS, 2 * draws + options["tune"], chains.n_expanded))
    return nutpie.sample(chains, draws=draws, chains=CHAINS, save_warmup=False, **options)


def _variables(model: Any, program: "Program", flat: xr.Dataset) -> xr.Dataset:
    return labelled(model, program.variables(stacked(flat, "point", exact=False)), flat)

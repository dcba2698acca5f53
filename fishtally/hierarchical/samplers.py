"""The two ways to run chains: nutpie on a model compiled once, and PyMC's own ``pm.sample``."""

import logging
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from fishtally._compat import group, pm
from fishtally.errors import InputError, listing
from fishtally.hierarchical.evaluation import labelled

if TYPE_CHECKING:
    from fishtally.hierarchical.compiler import Program

CHAINS = 4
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
    """

    run: Callable[..., tuple[xr.Dataset, xr.Dataset]]
    expand: Callable[[xr.Dataset], xr.Dataset]
    size: int
    notes: tuple[str, ...] = ()


def sampler_for(model: Any, progress: bool, options: dict[str, Any]) -> Sampler:
    """Choose nutpie, unless the model is partly discrete or the libraries lack what it uses."""
    if not model.free_RVs:
        raise InputError("The model has no unknown variable, so there is nothing to sample.")
    if model.discrete_value_vars:
        reason = (
            f"NUTS cannot sample the discrete {listing(model.discrete_value_vars)}, so pm.sample "
            "chose the step methods. They mix slowly"
        )
        return _public(model, options, reason)
    try:
        from fishtally.hierarchical.compiler import compiled
        from fishtally.hierarchical.native import for_nutpie

        program = compiled(model)
        chains = for_nutpie(program)
    except (ImportError, AttributeError, TypeError) as error:  # Those parts are not public.
        reason = (
            f"fishtally's own compiler cannot work here ({error}), so pm.sample ran instead. It "
            "samples the same posterior, more slowly"
        )
        return _public(model, options, reason)
    options = {"progress_bar": progress, "cores": min(CHAINS, os.cpu_count() or 1)} | options
    return Sampler(
        partial(_run_nutpie, chains, **options),
        partial(_variables, program),
        len(program.flat_start),
    )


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
    return Sampler(run, lambda posterior: posterior, size, (f"{reason}{unused}.",))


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


def _run_nutpie(chains: Any, draws: int, **options: Any) -> tuple[xr.Dataset, xr.Dataset]:
    import nutpie

    trace = nutpie.sample(chains, draws=draws, chains=CHAINS, save_warmup=False, **options)
    flat = group(trace, "posterior")[["point"]]
    # nutpie answers Ctrl-C by returning the draws that it has so far.
    if flat["point"].shape[:2] != (CHAINS, draws) or flat["point"][:, -1].isnull().any():
        raise KeyboardInterrupt
    return flat, statistics_of(trace)


def _variables(program: "Program", flat: xr.Dataset) -> xr.Dataset:
    size = len(program.flat_start)
    values = program.variables(flat["point"].to_numpy().reshape(-1, size))
    return labelled(program.model, values, flat)

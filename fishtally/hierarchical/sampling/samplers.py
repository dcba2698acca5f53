"""The public ways to run chains: nutpie on a model that it compiles, and ``pm.sample``."""

import logging
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from fishtally._compat import group, nutpie, pm
from fishtally._notes import Note
from fishtally.errors import InputError, listing
from fishtally.hierarchical.draws import stacked
from fishtally.hierarchical.evaluation import deterministics, labelled, uncompiled

CHAINS = 4
STATISTICS = ["diverging", "energy", "logp", "step_size", "depth", "n_steps", "mean_tree_accept"]
STARTS = 20  # Points near PyMC's start that are tried for a density.
_ABOUT_SPEED = ".*(Cannot cache|object mode|BLAS|contiguous|Loop fusion)"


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
    notes : tuple of Note
    piloted : callable, optional
        From a seed to a quicker sampler of the same posterior, by way of some short runs.
    """

    run: Callable[..., tuple[xr.Dataset, xr.Dataset]]
    expand: Callable[[xr.Dataset], xr.Dataset]
    size: int
    notes: tuple[Note, ...] = ()
    piloted: "Callable[[int], Sampler] | None" = None


def compiled_by_nutpie(model: Any, options: dict[str, Any], notes: tuple[Note, ...]) -> Sampler:
    """Have nutpie compile a model. Frozen data let PyTensor fold much of it away first."""
    _require_start(model)
    names = [variable.name for variable in model.free_RVs]
    with uncompiled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=_ABOUT_SPEED)
        # PyMC cannot freeze a model that has starting values of its own.
        freeze = all(start is None for start in model.rvs_to_initial_values.values())
        chains = nutpie.compile_pymc_model(model, var_names=names, freeze_model=freeze)

    def run(draws: int, **steps: Any) -> tuple[xr.Dataset, xr.Dataset]:
        trace = run_nutpie(chains, draws, **options, **steps)
        posterior = group(trace, "posterior")[names]
        first = posterior[names[0]].to_numpy()
        if first.shape[:2] != (CHAINS, draws) or any(np.isnan(x[-1].flat[0]) for x in first):
            raise KeyboardInterrupt  # nutpie answers Ctrl-C by returning what it has.
        return posterior, statistics_of(trace)

    def expand(draws: xr.Dataset) -> xr.Dataset:
        free = labelled(model, {name: stacked(draws, name) for name in names}, draws)
        return free.merge(deterministics(model, free))  # nutpie cannot do those that are random.

    return Sampler(run, expand, chains.n_dim, notes)


def _require_start(model: Any) -> None:
    """Refuse a model that has no density at or near its start. nutpie would not say why."""
    rng = np.random.default_rng(0)
    with uncompiled(), np.errstate(all="ignore"):
        start, density = model.initial_point(random_seed=0), model.compile_logp()
        for _ in range(STARTS):
            near = {name: x + rng.uniform(-1, 1, np.shape(x)) for name, x in start.items()}
            if np.isfinite(density(near)):
                return
        terms = model.point_logps(start)
    impossible = [name for name, value in terms.items() if not np.isfinite(value)]
    raise InputError(
        f"The sampler has nowhere to start: {listing(map(repr, impossible or terms))} has no "
        "density at or near the model's starting point. Give the unknowns an initval under which "
        "the data are possible."
    )


def by_pymc(model: Any, options: dict[str, Any]) -> Sampler:
    """Leave a model with discrete unknowns to ``pm.sample``."""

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
    text = (
        f"NUTS cannot sample the discrete {listing(model.discrete_value_vars)}, so pm.sample "
        f"chose the step methods. They mix slowly{unused}."
    )
    size = sum(np.size(value) for value in model.initial_point(random_seed=0).values())
    return Sampler(run, lambda draws: draws, size, (Note.warning("discrete-unknowns", text),))


def statistics_of(trace: Any) -> xr.Dataset:
    """Take a trace's main sampler statistics. One that records no divergences had none."""
    steps = group(trace, "posterior").coords
    kept = xr.Dataset(coords={dim: steps[dim].to_numpy() for dim in ("chain", "draw")})
    found = group(trace, "sample_stats") if "sample_stats" in trace else kept
    for name in STATISTICS:
        if name in found and found[name].dims == ("chain", "draw"):
            kept[name] = found[name].drop_attrs()
    if "diverging" not in kept:
        kept["diverging"] = (kept["chain"] + kept["draw"]) < -np.inf
    return kept


def run_nutpie(chains: Any, draws: int, **options: Any) -> Any:
    """Call ``nutpie.sample`` for all the chains."""
    # Out of memory, nutpie would end the process. This raises a MemoryError first.
    np.empty((CHAINS, 2 * draws + options["tune"], chains.n_expanded))
    try:
        return nutpie.sample(chains, draws=draws, chains=CHAINS, save_warmup=False, **options)
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # Rust's class cannot be imported.
            raise
        raise InputError(
            "The sampler stopped, as it does where the model's density has no slope or no finite "
            "one in some unknown. Give every unknown a proper, narrower prior, or try another seed."
        ) from error

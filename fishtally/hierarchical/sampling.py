"""Run NUTS on any of the package's models, and check the result."""

import os
import timeit
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fishtally import limits
from fishtally._arrays import Flags, Floats, batches
from fishtally._random import settle_seed
from fishtally.errors import InputError
from fishtally.results.diagnostics import Diagnostics
from fishtally.results.estimate import POSTERIOR

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from fishtally.hierarchical.compiler import Program

__all__ = ["Fit", "sample"]

CHAINS = 4
_STATISTICS = ["diverging", "energy", "logp", "step_size", "depth", "n_steps", "mean_tree_accept"]


@dataclass(frozen=True, kw_only=True)
class Fit:
    """The draws of one NUTS run: ArviZ's groups, their diagnostics, and the seed."""

    groups: "Mapping[str, xr.Dataset]"
    diagnostics: Diagnostics
    seed: int

    def values(self, name: str) -> Floats:
        """Give a variable's draws, with the chains end to end."""
        draws = self.groups["posterior"][name].to_numpy()
        return draws.reshape(draws.shape[0] * draws.shape[1], *draws.shape[2:])

    def _fields(self, **groups: "xr.Dataset") -> dict[str, Any]:
        """Give what an `Estimate` records of the run, with further groups for its trace."""
        record = {"seed": self.seed, "diagnostics": self.diagnostics, "intervals": POSTERIOR}
        return record | {"trace_groups": {**self.groups, **groups}}

    def pointwise(self, name: str, values: Floats, **coords: Any) -> "xr.Dataset":
        """Shape values with one row per draw as an ArviZ group, such as the log-likelihood."""
        import xarray as xr

        posterior = self.groups["posterior"]
        steps = {dim: posterior[dim].to_numpy() for dim in ("chain", "draw")}
        shaped = values.reshape(*map(len, steps.values()), *values.shape[1:])
        return xr.Dataset({name: ([*steps, *coords], shaped)}, steps | coords)


def sample(
    model: "pm.Model",
    *,
    draws: int = 4000,
    seed: int | None = None,
    progress: bool = True,
    tune: int = 500,
    target_accept: float = 0.85,
    retry: bool = True,
    **nutpie_options: Any,
) -> Fit:
    """Sample a model with nutpie.

    A model that differs from an earlier one only in its ``pm.Data`` and in the lengths of its
    dimensions is not compiled again.

    Parameters
    ----------
    model : pm.Model
    draws : int
        Draws to keep over all four chains.
    seed : int, optional
    progress : bool
        Show a progress bar on standard error, if that is a terminal.
    tune : int
        Tuning steps per chain.
    target_accept : float
        Higher values take smaller steps, and diverge less.
    retry : bool
        If a check fails, run once more with smaller steps, more tuning, and three times the draws
        thinned to the same number.
    **nutpie_options
        Passed to ``nutpie.sample``.
    """
    from fishtally.hierarchical.compiler import compiled

    limits.check_draws(draws)
    if not 0 < target_accept < 1 or tune < 1:
        raise InputError("Give a target_accept between 0 and 1, and at least one tuning step.")
    seed = settle_seed(seed)
    program = compiled(model)
    size = len(program.flat_start)
    limits.check_draws(draws, size)
    options = {"seed": seed % 2**63, "progress_bar": progress, "cores": _cores(program)}
    options |= nutpie_options
    per_chain = max(-(-draws // CHAINS), 4)
    attempts = [(tune, target_accept, 1)]
    if retry and 3 * draws * size <= limits.NUMBERS:
        attempts.append((2 * tune, max(target_accept, 0.97), 3))
    for steps, accept, thin in attempts:
        flat, statistics = _run(
            program, per_chain, thin, tune=steps, target_accept=accept, **options
        )
        diagnostics = diagnose(flat, statistics["diverging"].to_numpy())
        if diagnostics.passed:
            break
    groups = {"posterior": _posterior(program, flat), "sample_stats": statistics}
    return Fit(groups=groups, diagnostics=diagnostics, seed=seed)


def _cores(program: "Program") -> int:
    """Use threads only where a gradient outlasts the handing over of the interpreter lock."""
    evaluate, start = program.log_density(), program.flat_start
    seconds = min(timeit.repeat(lambda: evaluate(start), number=1, repeat=5))
    return min(CHAINS, os.cpu_count() or 1) if seconds > 40e-6 else 1


def _run(program: "Program", draws: int, thin: int, **options: Any) -> "tuple[Floats, xr.Dataset]":
    """Give the flat draws, as chains by draws by parameters, and the sampler's statistics."""
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    from fishtally._compat import group

    start = program.flat_start
    model = from_pyfunc(
        len(start),
        program.log_density,
        lambda *_: lambda point: {"point": point},
        [start.dtype],
        [start.shape],
        ["point"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).uniform(
            start - 1, start + 1
        ),
    )
    trace = nutpie.sample(model, draws=draws * thin, chains=CHAINS, save_warmup=False, **options)
    flat, statistics = group(trace, "posterior")["point"].to_numpy(), group(trace, "sample_stats")
    # nutpie answers Ctrl-C by returning the draws that it has so far.
    if flat.shape[:2] != (CHAINS, draws * thin) or np.isnan(flat[:, -1]).any():
        raise KeyboardInterrupt
    statistics = statistics[[name for name in _STATISTICS if name in statistics]].drop_attrs()
    statistics = statistics.isel(draw=slice(None, None, thin)).assign_coords(draw=np.arange(draws))
    return np.ascontiguousarray(flat[:, ::thin]), statistics


def _posterior(program: "Program", flat: Floats) -> "xr.Dataset":
    import xarray as xr

    model, (chains, draws, size) = program.model, flat.shape
    variables, coords = {}, {"chain": np.arange(chains), "draw": np.arange(draws)}
    for name, values in program.variables(flat.reshape(-1, size)).items():
        given = model.named_vars_to_dims.get(name) or [None] * (values.ndim - 1)
        dims = [dim or f"{name}_dim_{axis}" for axis, dim in enumerate(given)]
        coords |= {dim: np.array(model.coords[dim]) for dim in dims if model.coords.get(dim)}
        variables[name] = (
            ["chain", "draw", *dims],
            values.reshape(chains, draws, *values.shape[1:]),
        )
    return xr.Dataset(variables, coords)


def diagnose(flat: Floats, diverging: Flags) -> Diagnostics:
    """Compute the convergence checks for draws shaped chains by draws by parameters."""
    import xarray as xr

    from fishtally._compat import arviz

    r_hat, ess = [], []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # A stuck chain gives NaN, which fails.
        for part in batches(flat.shape[2], diverging.size):
            block = xr.Dataset({"point": (["chain", "draw", "parameter"], flat[..., part])})
            r_hat.append(arviz.rhat(block)["point"].to_numpy())
            ess.append(arviz.ess(block, method="bulk")["point"].to_numpy())
    return Diagnostics(
        r_hat=float(np.concatenate(r_hat).max()),
        ess=float(np.concatenate(ess).min()),
        divergences=int(diverging.sum()),
        draws=diverging.size,
    )

"""Sample a model, and draw more until its chains converge."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fishtally import limits
from fishtally._arrays import Floats
from fishtally._notes import Note
from fishtally._random import settle_seed
from fishtally.errors import InputError, listing
from fishtally.hierarchical.draws import by_chain, stacked
from fishtally.results.diagnostics import Diagnostics

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from fishtally.hierarchical.sampling.samplers import Sampler

Watch = Callable[["xr.Dataset"], Iterable[Floats]]

_FIXED = {"chains", "num_chains", "num_draws", "save_warmup", "return_raw_trace", "blocking"}
_ATTEMPTS = 3
_NEAR = 300  # An effective sample size from which twice the draws are likely to pass.
_STUCK = 1.1  # An R-hat that more of the same draws will not mend.
_FEWEST_KEPT = 2000  # Thinning to fewer would make the effective sample size hard to reach.


@dataclass(frozen=True, kw_only=True)
class Fit:
    """The draws of one NUTS run: ArviZ's groups, their diagnostics, the seed, and any notes."""

    groups: "Mapping[str, xr.Dataset]"
    diagnostics: Diagnostics
    seed: int
    notes: tuple[str, ...] = ()

    def values(self, name: str) -> Floats:
        """Give a variable's draws, with the chains end to end."""
        return stacked(self.groups["posterior"], name)

    def pointwise(self, name: str, values: Floats, **coords: Any) -> "xr.Dataset":
        """Shape values with one row per draw as an ArviZ group, such as the log-likelihood."""
        return by_chain(self.groups["posterior"], name, values, **coords)


@dataclass(frozen=True)
class Prepared:
    """A model to `sample` several times, between which only the values of its data change."""

    model: "pm.Model"

    @cached_property
    def accelerator(self) -> Callable[[dict[str, Any]], "Sampler"]:
        """The graphs that all those fits share."""
        from fishtally.hierarchical.sampling._accelerator import accelerated

        return accelerated(self.model)


def sample(
    model: "pm.Model | Prepared",
    *,
    draws: int = 4000,
    seed: int | None = None,
    progress: bool = True,
    tune: int = 500,
    target_accept: float = 0.85,
    retry: bool = True,
    accelerate: bool = True,
    pilot: bool = False,
    watch: Watch | None = None,
    **nutpie_options: Any,
) -> Fit:
    """Sample a model with nutpie, and draw more until the chains converge.

    A model with discrete unknowns goes to ``pm.sample``, with a note.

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
        If a check fails, go on to three times the draws (twice, if 300 were effective), and then to
        nine times, as far as the limit on memory allows. After divergences or a stuck chain, start
        again with smaller steps. The result is thinned to about `draws`, but not below 2,000.
    accelerate : bool
        Start within a second, by fishtally's own evaluation of the model, which is checked against
        PyMC's at the draws. With False, or if that fails, nutpie compiles the model instead.
    pilot : bool
        Run short chains first, to learn how the effects follow the hyperparameters. That pays with
        thousands of effects, and changes only the speed. It is ignored if the model is compiled.
    watch : callable, optional
        From the posterior's Dataset to the arrays that must meet the strict checks, as chains by
        draws by anything. By default every parameter must.
    **nutpie_options
        Passed to ``nutpie.sample``.
    """
    from fishtally.hierarchical.sampling.samplers import CHAINS, by_pymc, compiled_by_nutpie

    prepared = model if isinstance(model, Prepared) else Prepared(model)
    model = prepared.model
    limits.check_draws(draws)
    if not 0 < target_accept < 1 or tune < 1:
        raise InputError("Give a target_accept between 0 and 1, and at least one tuning step.")
    if not model.free_RVs:
        raise InputError("The model has no unknown variable, so there is nothing to sample.")
    steps: dict[str, Any] = {
        "tune": tune,
        "target_accept": target_accept,
        "retry": retry,
        "pilot": pilot,
    }
    converge: Callable[[Sampler], Fit] = partial(
        _converged, model, draws, settle_seed(seed), watch, **steps
    )
    if model.discrete_value_vars:
        return converge(by_pymc(model, nutpie_options))
    if fixed := sorted(_FIXED & nutpie_options.keys()):
        raise InputError(
            f"The sampler's {listing(fixed)} cannot be set, so leave that out. A fit runs {CHAINS} "
            "chains, and `draws` says how many draws they keep in all."
        )
    options = {"progress_bar": progress, "cores": min(CHAINS, os.cpu_count() or 1)} | nutpie_options
    notes: tuple[Note, ...] = ()
    if accelerate:
        try:
            return converge(prepared.accelerator(options))
        except (ImportError, NotImplementedError) as why:
            text = f"This model had to be compiled, which takes longer: {_plainly(why)}."
            notes = (Note.routine("compiled", text),)
    return converge(compiled_by_nutpie(model, options, notes))


def adopted(trace: Any, seed: int, watch: Watch, others: Sequence[str] = ()) -> Fit:
    """Take the draws of an earlier run, and check those that are watched and the `others`."""
    from fishtally._compat import group
    from fishtally.hierarchical.sampling.convergence import diagnose
    from fishtally.hierarchical.sampling.samplers import statistics_of

    posterior, statistics = group(trace, "posterior").drop_attrs(), statistics_of(trace)
    posterior = posterior.transpose("chain", "draw", ...)
    loose = (posterior[name].to_numpy() for name in others if name in posterior)
    found = diagnose(watch(posterior), loose, statistics["diverging"].to_numpy())
    groups = {"posterior": posterior, "sample_stats": statistics}
    return Fit(groups=groups, diagnostics=found, seed=seed)


def _plainly(why: Exception) -> str:
    """An ImportError's own words would name a folder, and notes are saved."""
    return "the accelerator cannot be loaded" if isinstance(why, ImportError) else str(why)


def _converged(
    model: "pm.Model",
    draws: int,
    seed: int,
    watch: Watch | None,
    sampler: "Sampler",
    tune: int,
    target_accept: float,
    retry: bool,
    pilot: bool,
) -> Fit:
    """Run chains until they pass their checks, or the attempts are spent."""
    from fishtally.hierarchical.sampling.convergence import diagnose
    from fishtally.hierarchical.sampling.samplers import CHAINS

    limits.check_draws(draws, sampler.size)
    if pilot and sampler.piloted:
        sampler = sampler.piloted(seed)
    length = max(-(-draws // CHAINS), 4)
    runs: list[tuple[xr.Dataset, xr.Dataset]] = []
    most_kept = max(length, _FEWEST_KEPT // CHAINS)

    def checked() -> Fit:
        kept, statistics = (_joined(parts, most_kept) for parts in zip(*runs, strict=True))
        posterior = sampler.expand(kept)
        del kept
        free = [posterior[variable.name].to_numpy() for variable in model.free_RVs]
        strict, others = (watch(posterior), free) if watch else (free, [])
        found = diagnose(strict, others, statistics["diverging"].to_numpy())
        groups = {"posterior": posterior, "sample_stats": statistics}
        return Fit(groups=groups, diagnostics=found, seed=seed, notes=sampler.notes)

    attempt, times, room = 0, 1, limits.NUMBERS // (draws * sampler.size)
    while True:
        missing = length * times - sum(run.sizes["draw"] for run, _ in runs)
        steps = {"tune": tune, "target_accept": target_accept}
        runs.append(sampler.run(missing, seed=(seed + attempt * 2**40) % 2**63, **steps))
        fit = checked()
        found, attempt = fit.diagnostics, attempt + 1
        # With room for three times the draws but not nine, the one retry left takes all three.
        near = attempt == 1 and found.least_ess >= _NEAR and not 3 <= room < 9
        times = 2 if near else 3**attempt
        if found.passed or not (retry and attempt < _ATTEMPTS and times <= room):
            return fit
        del fit  # A large model has no room for two posteriors.
        if found.diverged or not max(found.r_hat, found.other_r_hat or 1) < _STUCK:
            runs, tune, target_accept = [], 2 * tune, max(1 - (1 - target_accept) / 4, 0.97)


def _joined(runs: "Sequence[xr.Dataset]", most: int) -> "xr.Dataset":
    """Put runs end to end in each chain, and thin them to about `most` draws."""
    import xarray as xr

    drawn = sum(run.sizes["draw"] for run in runs)
    step = max(drawn // most, 1)
    total = drawn // step
    parts = [run.isel(draw=slice(None, None, step)) for run in runs]
    joined = xr.concat(parts, "draw") if len(parts) > 1 else parts[0]
    return joined.isel(draw=slice(total)).assign_coords(draw=np.arange(total))

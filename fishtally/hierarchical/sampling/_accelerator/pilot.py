"""Run short chains to reparameterise a large model, and to give the long ones their starts."""

from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from fishtally._arrays import Floats
from fishtally.hierarchical.draws import stacked
from fishtally.hierarchical.sampling._accelerator.program import Graphs, Program, recorded
from fishtally.hierarchical.sampling._accelerator.reparameterisation import Reparameterisation

# The first round seldom reaches the posterior, but its reparameterisation lets the next one do so.
_TUNING = (60, 40, 40)
_SHORT = {"draws": 5, "target_accept": 0.7, "mindepth": 5, "maxdepth": 5}


def reparameterised(
    model: Any, plain: Program, run: Callable[..., Any], seed: int
) -> tuple[Program, Floats | None]:
    """Give a model's program in reparameterised coordinates, and each chain's last draw in them.

    `run` takes a program, its chains' starting points and nutpie's options.
    """
    program, reparameterisation, starts = plain, Reparameterisation.none(plain.initial), None
    if not len(reparameterisation.few):
        return program, starts
    for tune, rng in zip(_TUNING, np.random.default_rng(seed).spawn(len(_TUNING)), strict=True):
        found, _ = run(program, starts, tune=tune, seed=int(rng.integers(2**63)), **_SHORT)
        draws = stacked(found, "point")
        draws = reparameterisation.undone(draws)
        with threadpool_limits(1, "blas"):  # Or a seed's draws would depend on the cores.
            reparameterisation = reparameterisation.fitted(plain.density, draws)
        starts = (draws - reparameterisation.offset(draws)).reshape(found["point"].shape)[:, -1]
        program = recorded(Graphs.of(model, reparameterisation))
    return program, starts

"""Start sampling within a second, where compiling a model takes up to a minute.

Once the data are known, a model's graph is only a few hundred loops over arrays. `translation`
turns the graph into steps of a `recorder`, `linker` lays them out as a tape, and `interpreter`,
which is the same for every model, plays the tape for nutpie.

This folder is private, and `accelerated` is its one way in. Without it everything still works. It
gains no features, and goes once a public route fits new data in about 20 seconds.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import xarray as xr

from fishtally._arrays import Floats
from fishtally._compat import exact_for_normals
from fishtally.hierarchical.draws import stacked
from fishtally.hierarchical.evaluation import labelled
from fishtally.hierarchical.sampling._accelerator import chains
from fishtally.hierarchical.sampling._accelerator.pilot import reparameterised
from fishtally.hierarchical.sampling._accelerator.program import Graphs, Program, recorded
from fishtally.hierarchical.sampling._accelerator.verification import verifier
from fishtally.hierarchical.sampling.samplers import Sampler

__all__ = ["accelerated"]


def accelerated(model: Any) -> Callable[[dict[str, Any]], Sampler]:
    """Give the function from nutpie's options to a sampler of the model and its current data.

    That raises NotImplementedError, with the reason, if there is no tape or nutpie cannot play it.
    So does the sampler's ``expand``, if the tape gives other numbers than PyMC at its draws.
    """
    graphs = Graphs.of(model)
    return partial(_sampler, graphs, verifier(graphs))


def _sampler(graphs: Graphs, verify: Callable[..., None], options: dict[str, Any]) -> Sampler:
    if "zarr_store" in options:
        raise NotImplementedError("nutpie is to store its variables")
    model, plain = graphs.model, recorded(graphs)
    chains.probe(plain)

    def on_tape(program: Program, starts: Floats | None, options: dict[str, Any]) -> Sampler:
        def expand(flat: xr.Dataset) -> xr.Dataset:
            points = stacked(flat, "point")
            variables = program.variables(points)
            verify(program, points, variables)
            return labelled(model, variables, flat)

        return Sampler(partial(chains.run, program, starts, **options), expand, len(program.start))

    def piloted(seed: int) -> Sampler:
        moved, starts = reparameterised(model, plain, partial(chains.run, **options), seed)
        # The effects are now close to independent normals, so steps made for those can be longer.
        return on_tape(moved, starts, options if starts is None else exact_for_normals() | options)

    return replace(on_tape(plain, None, options), piloted=piloted)

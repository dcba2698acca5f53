"""Surveys drawn from a design's ``generative_model``, and draws from its ``reference_model``."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fishtally._arrays import Floats
from fishtally.hierarchical.draws import stacked
from fishtally.hierarchical.sampling import sample
from fishtally.surveys.survey import Survey
from fishtally.validation.parts import Sampled, Unavailable

MOST_CELLS = 1_000_000  # Of a generative model.
MOST_PARAMETERS = 20_000  # Of a reference model.


@dataclass(frozen=True)
class Generated:
    """A `Population` whose surveys come from PyMC, and whose truth is for one grouping."""

    simulate: Callable[[np.random.Generator], Survey]
    table: pd.DataFrame

    def truth(self, by: Sequence[str]) -> pd.DataFrame:
        """Give the truth, for the groups that the population was made for."""
        return self.table


def drawer(model: Any, names: Sequence[str], seed: int) -> Callable[[], dict[str, Any]]:
    """Make a function that draws the named variables again each time, as ``pm.draw`` would."""
    from fishtally._compat import pm
    from fishtally.hierarchical.evaluation import uncompiled

    with uncompiled():
        function = pm.compile([], [model[name] for name in names], random_seed=seed)
    return lambda: dict(zip(names, function(), strict=True))


def check_size(size: int, most: int, what: str) -> None:
    """Turn a route down where its model would be too large."""
    if size > most:
        raise Unavailable(f"its {size:,} {what} are more than {most:,}")


def by_nuts(
    model: Any,
    keys: pd.DataFrame,
    grouped: Callable[..., Floats],
    names: Sequence[str],
    **options: Any,
) -> Sampled:
    """Sample a reference model. `grouped` takes the named variables' draws to the groups'."""

    def draws(posterior: Any) -> Floats:
        return grouped(*(stacked(posterior, name) for name in names))

    def watch(posterior: Any) -> list[Floats]:
        return [draws(posterior).reshape(posterior.sizes["chain"], -1, len(keys))]

    run = sample(model, watch=watch, **options)
    return Sampled(keys, draws(run.groups["posterior"]), run.diagnostics)

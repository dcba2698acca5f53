"""Let a user's PyMC model take part in a study."""

from typing import Any

import numpy as np

from fishtally.errors import InputError
from fishtally.results.cells import Cells
from fishtally.results.distributions import Draws
from fishtally.results.estimate import POSTERIOR, Estimate, estimate_from
from fishtally.surveys.survey import Survey

VARIABLE = "estimate"


def from_model(model: Any, survey: Survey, *, seed: int, draws: int | None = None) -> Estimate:
    """Sample a model whose variable ``estimate`` has one dimension for each label to group by."""
    import pandas as pd

    from fishtally.hierarchical.sampling import sample

    if VARIABLE not in model.named_vars:
        raise TypeError(f"The model needs a variable or Deterministic called {VARIABLE!r}.")
    run = sample(model, draws=draws or 4000, seed=seed, progress=False)
    variable = run.groups["posterior"][VARIABLE]
    dims = variable.dims[2:]
    if any(dim not in variable.coords for dim in dims):
        raise InputError(f"Give {VARIABLE!r} dims with coords, named after the labels to group by.")
    product = [variable[dim].to_numpy() for dim in dims]
    labels = (
        pd.MultiIndex.from_product(product, names=dims).to_frame(index=False)
        if dims
        else pd.DataFrame(index=[0])
    )
    return estimate_from(
        survey,
        method="model",
        quantity=VARIABLE,
        layout=Cells(labels=labels, n=np.zeros(len(labels))),
        distribution=Draws(values=run.values(VARIABLE).reshape(-1, len(labels))),
        intervals=POSTERIOR,
        seed=seed,
        diagnostics=run.diagnostics,
    )

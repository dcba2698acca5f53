"""How tagged fish survive and are sampled, as PyMC random variables."""

from typing import TYPE_CHECKING

import numpy as np

from fishtally._arrays import Floats
from fishtally.errors import InputError
from fishtally.surveys.survival import SurvivalSurvey

if TYPE_CHECKING:
    import pymc as pm


def generative_model(
    survey: SurvivalSurvey, rate: Floats | None = None, code_cv: float = 0.0
) -> "pm.Model":
    """Build the model that simulates tag returns, for ``pm.draw`` or a prior predictive.

    =============  ==========================================================================
    variable       distribution
    =============  ==========================================================================
    ``vigour``     only with a `code_cv`: for each code, a log-normal with a mean of 1
    ``expected``   R theta, times any vigour
    ``returned``   Poisson(expected), the limit of Binomial(R, theta) for small theta
    ``recovered``  Binomial(returned, 1/x), the tags in the sample
    =============  ==========================================================================

    Parameters
    ----------
    survey : SurvivalSurvey
        Gives the releases, and a cell with its expansion x for each row of its recoveries.
    rate : array, optional
        theta for each cell. By default the observed ones.
    code_cv : float
        The CV of survival between codes.
    """
    from fishtally._compat import pm

    # From the tables, not from the survey's own arrays: a check must not share a mistake in those.
    codes, cells = survey.releases.set_index("cohort"), survey.recoveries
    code, released = codes.index.get_indexer(cells["cohort"]), codes["tagged"][cells["cohort"]]
    expansion = cells["expansion"].replace(0.0, float(survey.unexpanded)).to_numpy()
    observed = cells["recovered"].to_numpy() * expansion / released.to_numpy()
    theta = observed if rate is None else np.asarray(rate, dtype=float)
    if theta.shape != observed.shape or not (theta >= 0).all() or not code_cv >= 0:
        raise InputError(f"Give rates for {len(cells):,} cells and a code_cv, all 0 or more.")
    with pm.Model(coords={"code": codes.index, "cell": cells.index}) as model:
        mean = released.to_numpy() * pm.Data("rate", theta, dims="cell")
        if code_cv:
            sd = np.sqrt(np.log1p(code_cv**2))
            mean *= pm.LogNormal("vigour", -(sd**2) / 2, sd, dims="code")[code]
        # An agency may expand a tag to less than one fish, which no sampling fraction can do.
        mean /= np.where(expansion > 0, np.minimum(expansion, 1), 1)
        expected = pm.Deterministic("expected", mean, dims="cell")
        returned = pm.Poisson("returned", expected, dims="cell")
        pm.Binomial("recovered", returned, 1 / np.maximum(expansion, 1), dims="cell")
    return model

"""From the draws of either recovery model to the groups' rates, and to the rest of its trace."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fishtally import limits
from fishtally._arrays import batches
from fishtally.estimands.recovery.contrasts import chance_of_beating as chance_of_beating
from fishtally.estimands.recovery.contrasts import contrast as contrast
from fishtally.estimands.recovery.layout import CoefficientDraws, Rates
from fishtally.hierarchical.draws import by_chain
from fishtally.hierarchical.sampling import Fit
from fishtally.surveys.recovery import RecoverySurvey

if TYPE_CHECKING:
    import xarray as xr


def check_room(survey: RecoverySurvey, draws: int) -> None:
    """Refuse, before any sampling, a trace that would not fit in memory."""
    limits.check_draws(draws, max(4 * len(survey.cell), len(survey.recovered)))


def group_rates(
    survey: RecoverySurvey, posterior: "xr.Dataset", catches: CoefficientDraws
) -> "xr.Dataset":
    """Give ``rate``, as chains by draws by groups."""
    groups = Rates.of(survey).group(["group"])
    rates = np.asarray(catches.tally(groups).draws) / groups.divisor
    return by_chain(posterior, "rate", rates, group=groups.keys["group"].tolist())


def trace_groups(
    survey: RecoverySurvey, run: Fit, catches: CoefficientDraws, likelihood: str
) -> "dict[str, xr.Dataset]":
    """Give what ArviZ needs for LOO and predictive checks, with one point per row of the survey."""
    import xarray as xr

    from fishtally._compat import pm
    from fishtally.hierarchical.evaluation import uncompiled
    from fishtally.hierarchical.recovery.likelihood import counts

    tags, rows = survey.recovered[survey.cell].astype(np.int32), np.arange(len(survey.cell))
    live = catches.scale[survey.cell] > 0  # The other rows are fitted as zero, and certain.
    cell, shape = survey.cell[live], (len(catches.coefficients), len(rows))
    pointwise = np.zeros(shape)
    predicted: Any = np.zeros(shape, np.int32)
    rng = np.random.default_rng([run.seed, 1])
    for part in batches(shape[0], len(catches.scale)):
        theta = np.exp(catches.matrix.predict(catches.coefficients[part])[:, cell])
        excess = None if likelihood == "poisson" else run.values("excess_dispersion")[part, None]
        mean = survey.exposure[cell] * theta
        family, parameters = counts(mean, excess, int(likelihood == "quasi-poisson"))
        with uncompiled():
            recovered = family.dist(**parameters)
            pointwise[part, live] = pm.logp(recovered, tags[live]).eval()
            predicted[part, live] = pm.draw(recovered, random_seed=rng)
    return {
        "log_likelihood": run.pointwise("recovered", pointwise, row=rows),
        "posterior_predictive": run.pointwise("recovered", predicted, row=rows),
        "observed_data": xr.Dataset({"recovered": ("row", tags)}, {"row": rows}),
    }

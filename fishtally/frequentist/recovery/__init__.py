"""Recovery rates: the log-linear models of Cormack and Skalski (1992).

Can. J. Fish. Aquat. Sci. 49: 1816-1825.
"""

from fishtally.estimands.recovery.contrasts import contrast
from fishtally.frequentist.recovery.aggregation import aggregate
from fishtally.frequentist.recovery.analytic import closed_form
from fishtally.frequentist.recovery.goodness_of_fit import check_mixing, monte_carlo_test, residuals
from fishtally.frequentist.recovery.resampling import bootstrap
from fishtally.frequentist.recovery.selection import analysis_of_deviance, backward_selection

__all__ = [
    "aggregate",
    "analysis_of_deviance",
    "backward_selection",
    "bootstrap",
    "check_mixing",
    "closed_form",
    "contrast",
    "monte_carlo_test",
    "residuals",
]

"""The only calls that go up the layers: a result's ``save``, ``plot`` and ``predictive``.

And `datasets.load`, for the one example that is a simulator, which `validation` itself loads.
As with the plotting back ends of pandas, a caller names what it wants and imports nothing.
"""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any

BACKENDS = {
    "save": "fishtally.storage.netcdf:save_estimate",
    "predictive": "fishtally.designs:predictive",
    "read population": "fishtally.validation.escapement.known_run:read_example",
    "plot intervals": "fishtally.report.intervals:plot_intervals",
    "plot agreement": "fishtally.report.checks:plot_agreement",
    "plot calibration": "fishtally.report.checks:plot_calibration",
    "plot comparison": "fishtally.report.checks:plot_comparison",
    "plot predictive check": "fishtally.report.checks:plot_predictive_check",
    "plot coverage": "fishtally.report.studies:plot_coverage",
    "plot plan": "fishtally.report.studies:plot_plan",
    "plot sensitivity": "fishtally.report.checks:plot_sensitivity",
}


def backend(name: str) -> Callable[..., Any]:
    """Load the function behind a convenience."""
    return resolve_name(BACKENDS[name])

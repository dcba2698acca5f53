"""Classical and Bayesian estimates from fisheries samples, checked against each other."""

from typing import TYPE_CHECKING

from fishtally._lazy import lazy_names
from fishtally._version import __version__
from fishtally.errors import FishtallyWarning, InputError

if TYPE_CHECKING:
    from fishtally import datasets, frequentist, hierarchical, report, validation
    from fishtally.designs import estimate
    from fishtally.readers.harvest import read_harvest
    from fishtally.results.comparison import compare
    from fishtally.results.estimate import Estimate
    from fishtally.results.storage import load
    from fishtally.surveys.harvest import HarvestSurvey

__all__ = [
    "Estimate",
    "FishtallyWarning",
    "HarvestSurvey",
    "InputError",
    "__version__",
    "compare",
    "datasets",
    "estimate",
    "frequentist",
    "hierarchical",
    "load",
    "read_harvest",
    "report",
    "validation",
]

__getattr__, __dir__ = lazy_names(
    __name__,
    __all__,
    Estimate="results.estimate",
    HarvestSurvey="surveys.harvest",
    compare="results.comparison",
    estimate="designs",
    load="results.storage",
    read_harvest="readers.harvest",
)

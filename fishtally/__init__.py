"""Classical and Bayesian estimates from fisheries samples, checked against each other."""

from typing import TYPE_CHECKING

from fishtally._lazy import lazy_names
from fishtally._version import __version__
from fishtally.errors import FishtallyWarning, InputError

if TYPE_CHECKING:
    from fishtally import datasets, frequentist, hierarchical, report, validation
    from fishtally.designs import estimate
    from fishtally.readers.age import read_age
    from fishtally.readers.escapement import read_escapement
    from fishtally.readers.harvest import read_harvest
    from fishtally.readers.hatchery import read_hatchery
    from fishtally.readers.recovery import read_recovery
    from fishtally.results.comparison import compare
    from fishtally.results.estimate import Estimate
    from fishtally.results.storage import load
    from fishtally.surveys.age import AgeSurvey
    from fishtally.surveys.escapement import EscapementSurvey
    from fishtally.surveys.harvest import HarvestSurvey
    from fishtally.surveys.hatchery import HatcherySurvey
    from fishtally.surveys.recovery import RecoverySurvey

__all__ = [
    "AgeSurvey",
    "EscapementSurvey",
    "Estimate",
    "FishtallyWarning",
    "HarvestSurvey",
    "HatcherySurvey",
    "InputError",
    "RecoverySurvey",
    "__version__",
    "compare",
    "datasets",
    "estimate",
    "frequentist",
    "hierarchical",
    "load",
    "read_age",
    "read_escapement",
    "read_harvest",
    "read_hatchery",
    "read_recovery",
    "report",
    "validation",
]

__getattr__, __dir__ = lazy_names(
    __name__,
    __all__,
    Estimate="results.estimate",
    HarvestSurvey="surveys.harvest",
    EscapementSurvey="surveys.escapement",
    HatcherySurvey="surveys.hatchery",
    AgeSurvey="surveys.age",
    RecoverySurvey="surveys.recovery",
    compare="results.comparison",
    estimate="designs",
    load="results.storage",
    read_escapement="readers.escapement",
    read_hatchery="readers.hatchery",
    read_age="readers.age",
    read_recovery="readers.recovery",
    read_harvest="readers.harvest",
)

"""Checks that the methods agree with each other, with simulation and with the papers."""

from typing import TYPE_CHECKING

from fishtally._lazy import lazy_names

if TYPE_CHECKING:
    from fishtally.validation.agreeing import Agreement, agreement
    from fishtally.validation.calibrating import Calibration, calibration
    from fishtally.validation.populations import Population, PriorCase, population
    from fishtally.validation.printed import papers
    from fishtally.validation.priors import Sensitivity, sensitivity
    from fishtally.validation.studies import Coverage, coverage

__all__ = [
    "Agreement",
    "Calibration",
    "Coverage",
    "Population",
    "PriorCase",
    "Sensitivity",
    "age",
    "agreement",
    "calibration",
    "coverage",
    "escapement",
    "harvest",
    "hatchery",
    "papers",
    "population",
    "recovery",
    "sensitivity",
]

__getattr__, __dir__ = lazy_names(
    __name__,
    __all__,
    Agreement="agreeing",
    Calibration="calibrating",
    Coverage="studies",
    Population="populations",
    PriorCase="populations",
    Sensitivity="priors",
    agreement="agreeing",
    calibration="calibrating",
    coverage="studies",
    papers="printed",
    population="populations",
    sensitivity="priors",
)

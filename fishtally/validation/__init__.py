"""Checks that the methods agree with each other, with simulation and with the papers."""

from typing import TYPE_CHECKING

from fishtally._lazy import lazy_names

if TYPE_CHECKING:
    from fishtally.validation.agreeing import Agreement, agreement
    from fishtally.validation.populations import Population, population
    from fishtally.validation.studies import Coverage, coverage

__all__ = ["Agreement", "Coverage", "Population", "agreement", "coverage", "harvest", "population"]

__getattr__, __dir__ = lazy_names(
    __name__,
    __all__,
    Agreement="agreeing",
    Coverage="studies",
    Population="populations",
    agreement="agreeing",
    coverage="studies",
    population="populations",
)

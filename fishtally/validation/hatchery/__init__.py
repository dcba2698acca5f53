"""Simulated hatchery surveys, and what the checks need."""

from fishtally.validation.hatchery.criteria import checks as checks
from fishtally.validation.hatchery.prior_cases import PRIOR_CASES as PRIOR_CASES
from fishtally.validation.hatchery.routes import generated as generated
from fishtally.validation.hatchery.routes import sampled as sampled
from fishtally.validation.hatchery.simulation import HatcheryPopulation
from fishtally.validation.hatchery.simulation import population as population

__all__ = ["HatcheryPopulation"]

"""Simulated age surveys, and what the checks need."""

from fishtally.validation.age.criteria import checks as checks
from fishtally.validation.age.prior_cases import PRIOR_CASES as PRIOR_CASES
from fishtally.validation.age.routes import generated as generated
from fishtally.validation.age.routes import sampled as sampled
from fishtally.validation.age.simulation import AgePopulation
from fishtally.validation.age.simulation import population as population

__all__ = ["AgePopulation"]

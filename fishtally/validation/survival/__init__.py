"""Simulated survival surveys, and what the checks need."""

from fishtally.validation.survival.criteria import checks as checks
from fishtally.validation.survival.prior_cases import PRIOR_CASES as PRIOR_CASES
from fishtally.validation.survival.routes import generated as generated
from fishtally.validation.survival.routes import sampled as sampled
from fishtally.validation.survival.simulation import SurvivalPopulation
from fishtally.validation.survival.simulation import population as population

__all__ = ["SurvivalPopulation"]

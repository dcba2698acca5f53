"""Simulated harvest surveys, and what the checks need."""

from fishtally.validation.harvest.criteria import checks as checks
from fishtally.validation.harvest.prior_cases import PRIOR_CASES as PRIOR_CASES
from fishtally.validation.harvest.routes import generated as generated
from fishtally.validation.harvest.routes import sampled as sampled
from fishtally.validation.harvest.simulation import HarvestPopulation
from fishtally.validation.harvest.simulation import population as population

__all__ = ["HarvestPopulation"]

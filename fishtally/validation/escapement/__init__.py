"""Simulated escapement surveys, and what the checks need."""

from fishtally.validation.escapement.criteria import checks as checks
from fishtally.validation.escapement.known_run import EscapementPopulation
from fishtally.validation.escapement.prior_cases import PRIOR_CASES as PRIOR_CASES
from fishtally.validation.escapement.routes import generated as generated
from fishtally.validation.escapement.routes import sampled as sampled
from fishtally.validation.escapement.simulation import population as population

__all__ = ["EscapementPopulation"]

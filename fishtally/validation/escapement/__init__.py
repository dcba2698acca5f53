"""Simulated escapement surveys, for the checks."""

from fishtally.validation.escapement.checking import PRIOR_CASES as PRIOR_CASES
from fishtally.validation.escapement.checking import checks as checks
from fishtally.validation.escapement.checking import population as population
from fishtally.validation.escapement.parameters import EscapementPopulation

__all__ = ["EscapementPopulation"]

"""Simulated recovery surveys, the comparison of models, and what the checks need."""

from fishtally.validation.recovery.criteria import checks as checks
from fishtally.validation.recovery.models import compare_models
from fishtally.validation.recovery.prior_cases import PRIOR_CASES as PRIOR_CASES
from fishtally.validation.recovery.routes import generated as generated
from fishtally.validation.recovery.routes import sampled as sampled
from fishtally.validation.recovery.simulation import RecoveryPopulation
from fishtally.validation.recovery.simulation import population as population

__all__ = ["RecoveryPopulation", "compare_models"]

"""Simulated recovery surveys for the checks, and the comparison of models."""

from fishtally.validation.recovery.models import compare_models
from fishtally.validation.recovery.simulation import (
    PRIOR_CASES,  # noqa: F401
    RecoveryPopulation,
    checks,  # noqa: F401
    population,  # noqa: F401
)

__all__ = ["RecoveryPopulation", "compare_models"]

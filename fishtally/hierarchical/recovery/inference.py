"""Fit the hierarchical model."""

from typing import Any

from fishtally.hierarchical.recovery.pooled import fit as fit

recipe: Any = None

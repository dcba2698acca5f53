"""Closed forms and resampling, one module per design. NumPy and SciPy only."""

from fishtally._lazy import lazy_names

__all__ = ["age", "escapement", "harvest", "hatchery", "recovery"]

__getattr__, __dir__ = lazy_names(__name__, __all__)

"""PyMC models and posteriors, one module per design. PyMC is imported on first use."""

from fishtally._lazy import lazy_names

__all__ = ["age", "escapement", "harvest", "hatchery", "recovery", "sampling"]

__getattr__, __dir__ = lazy_names(__name__, __all__)

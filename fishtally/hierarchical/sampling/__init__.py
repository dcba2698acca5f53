"""Run NUTS on any ``pm.Model``, and check the result. Nothing here knows a design."""

from fishtally.hierarchical.sampling.nuts import Fit, Prepared, adopted, sample

__all__ = ["Fit", "Prepared", "adopted", "sample"]

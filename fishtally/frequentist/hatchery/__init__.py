"""Hatchery-origin spawners: maximum likelihood, its bootstrap, and the planning of surveys."""

from fishtally.frequentist.hatchery.analytic import closed_form
from fishtally.frequentist.hatchery.plans import Precision, plan
from fishtally.frequentist.hatchery.resampling import bootstrap
from fishtally.frequentist.hatchery.sweeps import sweep

__all__ = ["Precision", "bootstrap", "closed_form", "plan", "sweep"]

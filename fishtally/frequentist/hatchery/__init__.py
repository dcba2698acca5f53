"""Hatchery-origin spawners: maximum likelihood, its bootstrap, and the planning of surveys."""

from fishtally.frequentist.hatchery.estimators import bootstrap, closed_form
from fishtally.frequentist.hatchery.planning import Precision, plan
from fishtally.frequentist.hatchery.sweeping import sweep

__all__ = ["Precision", "bootstrap", "closed_form", "plan", "sweep"]

"""Hatchery-origin spawners: the generative model and two posteriors."""

from fishtally.hierarchical.hatchery.generative import generative_model
from fishtally.hierarchical.hatchery.pooled import Priors, fit, model
from fishtally.hierarchical.hatchery.reference import posterior, reference_model

__all__ = ["Priors", "fit", "generative_model", "model", "posterior", "reference_model"]

"""Harvest from coded-wire tags: the generative model and two posteriors."""

from fishtally.hierarchical.harvest.generative import generative_model
from fishtally.hierarchical.harvest.pooled import Priors, fit, model
from fishtally.hierarchical.harvest.reference import posterior, reference_model

__all__ = ["Priors", "fit", "generative_model", "model", "posterior", "reference_model"]

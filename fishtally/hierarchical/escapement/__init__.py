"""Run composition at a dam: the generative model and two posteriors."""

from fishtally.hierarchical.escapement.generative import generative_model
from fishtally.hierarchical.escapement.pooled import Priors, fit, model
from fishtally.hierarchical.escapement.reference import posterior, reference_model

__all__ = ["Priors", "fit", "generative_model", "model", "posterior", "reference_model"]

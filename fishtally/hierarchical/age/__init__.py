"""Age composition: the generative model and two posteriors."""

from fishtally.hierarchical.age.generative import generative_model
from fishtally.hierarchical.age.pooled import Priors, fit, model
from fishtally.hierarchical.age.reference import posterior, reference_model

__all__ = ["Priors", "fit", "generative_model", "model", "posterior", "reference_model"]

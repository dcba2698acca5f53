"""Recovery rates: the generative model and two posteriors, both sampled by NUTS."""

from fishtally.hierarchical.recovery.generative import generative_model
from fishtally.hierarchical.recovery.pooled import fit, model
from fishtally.hierarchical.recovery.priors import Priors
from fishtally.hierarchical.recovery.reference import posterior, reference_model
from fishtally.results.recovery.contrasts import chance_of_beating, contrast

__all__ = [
    "Priors",
    "chance_of_beating",
    "contrast",
    "fit",
    "generative_model",
    "model",
    "posterior",
    "reference_model",
]

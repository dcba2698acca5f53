from .generative import generative_model as generative_model
from .pooled import Priors as Priors
from .pooled import fit as fit
from .pooled import model as model
from .reference import posterior as posterior
from .reference import reference_model as reference_model

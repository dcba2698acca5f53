from .generative import generative_model as generative_model
from .inference import fit as fit
from .pooled import model as model
from .prediction import chance_of_beating as chance_of_beating
from .prediction import contrast as contrast
from .priors import Priors as Priors
from .reference import posterior as posterior
from .reference import reference_model as reference_model

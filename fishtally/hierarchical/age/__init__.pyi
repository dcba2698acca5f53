from .generative import generative_model as generative_model
from .inference import fit as fit
from .observation import coords as coords
from .observation import observe as observe
from .pooled import model as model
from .priors import Priors as Priors
from .reference import posterior as posterior
from .unpooled import reference_model as reference_model

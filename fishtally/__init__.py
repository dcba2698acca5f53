"""Classical and Bayesian estimates from fisheries samples, checked against each other."""

import lazy_loader

from fishtally import errors  # noqa: F401

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

"""Survival: the generative model, an exact posterior, and partial pooling of codes and broods."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

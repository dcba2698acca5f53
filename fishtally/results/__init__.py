"""`Estimate`, its intervals and its summary table. Only `age` knows a design."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submodules=["age"])

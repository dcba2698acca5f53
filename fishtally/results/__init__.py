"""`Estimate`, its intervals and its summary table. Nothing here knows a design."""

from functools import partial

from fishtally._moved import old_place

__getattr__ = partial(old_place, __name__)

"""Smolt-to-adult survival from the agencies' expansions of coded-wire tags."""

from fishtally.frequentist.survival.analytic import closed_form
from fishtally.frequentist.survival.counts import totals
from fishtally.frequentist.survival.resampling import bootstrap

__all__ = ["bootstrap", "closed_form", "totals"]

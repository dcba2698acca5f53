"""Smolt-to-adult survival from the agencies' expansions of coded-wire tags."""

from fishtally.estimands.survival.totals import totals
from fishtally.frequentist.survival.analytic import closed_form
from fishtally.frequentist.survival.resampling import bootstrap

__all__ = ["bootstrap", "closed_form", "totals"]

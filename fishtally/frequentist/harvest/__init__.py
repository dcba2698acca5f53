"""Harvest from coded-wire tags: the estimators of Bernard and Clark (1996).

Can. J. Fish. Aquat. Sci. 53: 2323-2332.
"""

from fishtally.frequentist.harvest.analytic import closed_form
from fishtally.frequentist.harvest.resampling import bootstrap
from fishtally.surveys.harvest.tagged_fractions import expansion_bias

__all__ = ["bootstrap", "closed_form", "expansion_bias"]

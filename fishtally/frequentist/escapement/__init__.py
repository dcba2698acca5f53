"""Run composition at a dam: the estimators of Steinhorst et al. (2017).

Fishery Bulletin 115: 1-12.
"""

from fishtally.frequentist.escapement.expansion import closed_form
from fishtally.frequentist.escapement.resampling import bootstrap
from fishtally.results.escapement import half_widths

__all__ = ["bootstrap", "closed_form", "half_widths"]

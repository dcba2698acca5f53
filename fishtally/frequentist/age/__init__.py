"""Age composition: the estimators of Robotham et al. (2008)."""

from fishtally.frequentist.age.analytic import closed_form
from fishtally.frequentist.age.resampling import jackknife

__all__ = ["closed_form", "jackknife"]

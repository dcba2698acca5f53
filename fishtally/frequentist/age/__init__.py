"""Age composition: the estimators of Robotham et al. (2008)."""

from fishtally.frequentist.age.analytic import closed_form
from fishtally.frequentist.age.resampling import jackknife
from fishtally.frequentist.age.sizes import size_at_age

__all__ = ["closed_form", "jackknife", "size_at_age"]

"""Posteriors of age, in formats 1 to 3."""

import numpy as np

from fishtally._arrays import Floats, sum_by
from fishtally.estimands.age.samples import KeySample
from fishtally.hierarchical.age.bins import ages_of
from fishtally.hierarchical.age.reference import Reweighted
from fishtally.surveys.age import AgeSurvey


class EvenCatches(Reweighted):
    """Weights whose concentration takes no account of the clusters' catches."""

    def _effective_clusters(self, sample: KeySample) -> Floats:
        return np.bincount(sample.stratum).astype(float)


def midpoints(survey: AgeSurvey) -> tuple[float, ...]:
    """Give the lengths that a hierarchical fit's curves were described about.

    They lay between the mean lengths of each age and the next, made to rise with age.
    """
    from scipy.optimize import isotonic_regression

    ages, aged = ages_of(survey), survey.aged
    age, fish = np.searchsorted(ages, aged["age"]), aged["fish"].to_numpy(float)
    counts = sum_by(fish, age, len(ages))
    seen = counts > 0
    means = sum_by(fish * survey.as_measured(aged["length"].to_numpy()), age, len(ages))
    rising = isotonic_regression(means[seen] / counts[seen], weights=counts[seen]).x
    rising = np.interp(ages, ages[seen], rising)
    return tuple(((rising[1:] + rising[:-1]) / 2).tolist())

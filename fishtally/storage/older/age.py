"""Reference posteriors of age, in formats 1 to 3."""

import numpy as np

from fishtally._arrays import Floats
from fishtally.estimands.age.samples import KeySample
from fishtally.hierarchical.age.reference import Reweighted


class EvenCatches(Reweighted):
    """Weights whose concentration takes no account of the clusters' catches."""

    def _effective_clusters(self, sample: KeySample) -> Floats:
        return np.bincount(sample.stratum).astype(float)

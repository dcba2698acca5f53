"""The twin of `model` that the default `fit` samples: the same posterior, faster.

A lot's multinomial is a binomial at each step, and only the steps that some fish reached count.
The twin also leaves out ``proportion``, which `fit` draws afterwards.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fishtally.hierarchical.age.effects import Structure
from fishtally.hierarchical.age.pooled import coordinates, key_parameters, logit, observe
from fishtally.hierarchical.age.priors import Priors


def twin(structure: Structure, priors: Priors) -> pm.Model:
    """Build the twin."""
    at_least = structure.aged[:, ::-1].cumsum(axis=1)[:, :0:-1]
    lot, step = np.nonzero(at_least)
    with pm.Model(coords=coordinates(structure), check_bounds=False) as model:
        parameters = key_parameters(structure, priors)
        if structure.error is not None:  # A reading may be of any step, so nothing can be left out.
            observe(structure, parameters)
            return model
        odds = logit(structure, parameters, lot, step, "aged")
        stopped = pm.Data("stopped", structure.aged[lot, step])
        tried = pm.Data("at_least", at_least[lot, step])
        pm.Potential("aged", pt.sum(stopped * odds - tried * pt.softplus(odds)))
    return model

"""Keep an effect moving when its term has next to no spread. This leaves the model as it is.

The tags see only the sum of an outer effect, such as a brood's, and the mean of the inner effects
nested in it. So the outer one borrows some of that mean's variance while it is sampled, and the sum
is shared out again afterwards. The sum then hardly moves when a small outer sd does.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fishtally._arrays import Ints
from fishtally.hierarchical.harvest.effects import Effects

_LENT = 0.5  # The share of the variance.
_IN_BLOCKS = {"pool by pool": "pool of cohorts", "pool by age": "pool of strata"}


@dataclass(frozen=True, kw_only=True)
class Nests:
    """Outer effects, the inner ones, the nest of each inner one, and each nest's two terms."""

    outer: Ints
    inner: Ints
    nest: Ints
    outer_term: Ints
    inner_term: Ints

    @classmethod
    def of(cls, effects: Effects) -> "Nests":
        """Nest cohorts in broods, and the effects of blocks in their pools."""
        term = effects.term
        strata, cohorts = (
            np.unique(x, return_index=True)[1]
            for x in (effects.blocks.stratum_class, effects.blocks.cohort_class)
        )
        levels = [
            *effects.of_strata[:, strata, None],
            *effects.of_cohorts[:, cohorts],
            *effects.of_blocks,
        ]
        named = {effects.terms[term[x.flat[0]]]: x for x in levels}
        owner = np.full(len(term), -1)
        for block, pool in _IN_BLOCKS.items():
            if block in named and pool in named:
                owner[named[block]] = named[pool]
        if "brood" in named:
            owner[effects.of_cohorts[0]] = named["brood"][effects.blocks.cohort_class]
        inner = np.flatnonzero(owner >= 0)
        outer, first, nest = np.unique(owner[inner], return_index=True, return_inverse=True)
        return cls(
            outer=outer,
            inner=inner,
            nest=nest,
            outer_term=term[outer],
            inner_term=term[inner[first]],
        )

    def widened(self, sd: Any) -> Any:
        """Give the sd with which each outer effect is sampled."""
        own, of_mean = self._sds(sd)
        return pt.sqrt(own**2 + _LENT * of_mean**2)

    def repaid(self, effect: Any, sd: Any) -> Any:
        """Narrow the prior of the inner means by what they lent, and share the sums out again."""
        own, of_mean = self._sds(sd)
        outer = effect[self.outer]
        mean = pt.zeros_like(own)[self.nest].inc(effect[self.inner]) / np.bincount(self.nest)
        widened, narrowed = self.widened(sd), np.sqrt(1 - _LENT) * of_mean
        pm.Potential("lent", -pt.sum(_LENT * (mean / narrowed) ** 2 + np.log(1 - _LENT)) / 2)
        # This is standard normal, and independent of the sum.
        whole = pt.sqrt(own**2 + of_mean**2)
        apart = (outer * narrowed / widened - mean * widened / narrowed) / whole
        change = own / whole * ((outer + mean) * own / whole + apart * of_mean) - outer
        places = np.append(self.outer, self.inner)
        return effect[places].inc(pt.concatenate([change, -change[self.nest]]))

    def _sds(self, sd: Any) -> tuple[Any, Any]:
        return sd[self.outer_term], sd[self.inner_term] / np.sqrt(np.bincount(self.nest))

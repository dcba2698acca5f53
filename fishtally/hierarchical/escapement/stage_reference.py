"""The reference posterior of a run with further stages, as a model for NUTS."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from fishtally._arrays import Floats, Ints, sum_by
from fishtally.adjustments.parentage import Records

if TYPE_CHECKING:
    import pymc as pm

_VAGUE = 1e-6  # A gamma with this shape and rate is the prior 1/x.


@dataclass(frozen=True)
class Seen:
    """The trap records that each stratum has, without a stock that is known only by its draws.

    Attributes
    ----------
    places : list of arrays of int
        For each stratum, the place among these of each record in `Records.sample`.
    fish : array
    names : list of str
    """

    places: list[Ints]
    fish: Floats
    names: list[str]

    @classmethod
    def of(cls, records: Records) -> Self:
        """List them, stratum by stratum."""
        uncertain = [records.draws.trait] if records.draws else []
        labels = np.array(records.names(without=uncertain), dtype=object)
        names: list[str] = []
        places, fish = [], []
        for s, stratum in enumerate(records.run.strata):
            kinds, counts = records.sample(s)
            place, own = pd.factorize(labels[kinds])
            places.append(place + len(names))
            fish.append(sum_by(counts[0], place, len(own)))
            names += [f"{stratum}:{label}" for label in own]
        return cls(places, np.concatenate(fish), names)


def staged_reference(records: Records) -> "pm.Model":
    """Build the model that `reference_model` describes for a survey with further stages."""
    from fishtally._compat import pm, pt
    from fishtally.hierarchical.escapement.stage_model import reference_rates

    run, seen = records.run, Seen.of(records)
    with pm.Model(coords={"record": seen.names}, check_bounds=False) as built:
        if run.watched < 1:
            weeks = run.weeks[run.weeks["count"] != 0]
            built.add_coord("week", weeks["week"].tolist())
            count = pm.Data("count", weeks["count"].abs().round().to_numpy(int), dims="week")
            passing = pm.Gamma("passing", _VAGUE, _VAGUE, dims="week")
            watched = pm.Data("watched", run.watched)
            pm.Poisson("counted", watched * passing, observed=count, dims="week")
        reference_rates(run)
        # Poisson means with gamma priors are Dirichlet shares, once they are scaled to add up to 1.
        frequency = pm.Gamma("frequency", _VAGUE, _VAGUE, dims="record")
        if np.allclose(seen.fish, seen.fish.round()):
            fish = pm.Data("fish_counts", seen.fish.round().astype(int), dims="record")
            pm.Poisson("fish", frequency, observed=fish, dims="record")
        else:  # No distribution gives a fraction of a fish.
            pm.Potential("fish", (seen.fish * pt.log(frequency) - frequency).sum())
    return built

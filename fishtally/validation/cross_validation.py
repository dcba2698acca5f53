"""How well a model predicts units that it has not seen: by importance sampling, or by refits."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from fishtally._arrays import Flags, Floats, Ints
from fishtally._compat import low_rank, pm, pointwise_loo, pt
from fishtally.hierarchical.draws import by_chain
from fishtally.hierarchical.evaluation import observations, uncompiled
from fishtally.hierarchical.sampling import Prepared, sample
from fishtally.hierarchical.specification import LOG_LIKELIHOOD, log_probability

_MOST_FOR_LOW_RANK = 200  # Unknowns. With more, finding the ridges takes longer than it saves.
_HELD_OUT = "units_held_out"
_TERMS, _FITTED = "log_likelihood_by_unit", "log_likelihood_of_fitted_units"


@dataclass(frozen=True)
class Units:
    """The units to leave out, and for each observed variable the unit of each of its rows."""

    names: list[Any]
    member: dict[str, Ints]

    @classmethod
    def of(cls, labels: Mapping[str, pd.DataFrame], unit: str) -> "Units":
        """Find the units in the labels of the observations."""
        columns = {name: table[unit] for name, table in labels.items()}
        names = pd.Index(pd.concat(columns.values()).unique())
        return cls(names.tolist(), {name: names.get_indexer(x) for name, x in columns.items()})


@dataclass(frozen=True)
class Candidate:
    """A model that can be fitted without some units."""

    prepared: Prepared
    units: Units
    options: dict[str, Any]

    @classmethod
    def of(cls, model: Any, units: Units, **options: Any) -> "Candidate":
        """Copy a model, with the likelihood of the units that are not held out in place of its own.

        To subtract the others' instead would round their priors away where they predict badly.
        """
        data = observations(model)
        # A stand-in lists its whole likelihood by unit. A user's model may observe more than that.
        stands_in = not units.member.keys() <= data.keys()
        replaced = {name: x for name, x in data.items() if stands_in or name in units.member}
        replaced |= {potential.name: np.zeros(()) for potential in model.potentials if stands_in}
        with model.copy() as copy:
            held_out = pm.Data(_HELD_OUT, np.zeros(len(units.names)))
            terms = pt.zeros(len(units.names))
            for name, member in units.member.items():
                rows = copy[LOG_LIKELIHOOD + name] if stands_in else log_probability(copy, name)
                terms = terms[member].inc(rows.reshape((len(member), -1)).sum(axis=1))
            terms = pm.Deterministic(_TERMS, terms)
            fitted = (1 - held_out) * terms
            pm.Deterministic(_FITTED, fitted.sum())
            pm.Potential("fitted_units", fitted)
        with uncompiled():
            copy = pm.do(copy, replaced)
            unknowns = sum(map(np.size, copy.initial_point(random_seed=0).values()))
        # Without pooling, the data fix only sums of effects.
        ridges = {**low_rank(), "target_accept": 0.9} if unknowns <= _MOST_FOR_LOW_RANK else {}
        return cls(Prepared(copy), units, {"tune": 300} | ridges | options)

    def leave_one_out(self) -> tuple[Floats, Floats, bool]:
        """Give each unit's elpd and Pareto k from one fit, and whether that converged."""
        posterior, likelihood, converged = self._fit(np.zeros(len(self.units.names), bool))
        varies = np.ptp(likelihood, axis=0) > 1e-9  # A constant has no tail to fit.
        elpd, pareto_k = likelihood[0].copy(), np.zeros(len(varies))
        group = by_chain(posterior, "units", likelihood[:, varies], unit=np.flatnonzero(varies))
        # ArviZ takes the draws' efficiency from a posterior. That of the likelihood is what counts.
        elpd[varies], pareto_k[varies] = pointwise_loo(
            {"posterior": group, "log_likelihood": group}
        )
        return elpd, pareto_k, converged

    def refit(self, held_out: Flags) -> tuple[Floats, Floats, bool]:
        """Give the held-out units' elpd and its Monte Carlo variance, and say if it converged."""
        _, likelihood, converged = self._fit(held_out)
        likelihood = likelihood[:, held_out]
        total = logsumexp(likelihood, axis=0)
        # Where one draw has all the weight this is 1, which is only a lower bound.
        variance = np.exp(2 * (likelihood - total)).sum(axis=0) - 1 / len(likelihood)
        return total - np.log(len(likelihood)), variance, converged

    def _fit(self, held_out: Flags) -> tuple[Any, Floats, bool]:
        self.prepared.model[_HELD_OUT].set_value(held_out.astype(float))
        run = sample(self.prepared, watch=lambda draws: [draws[_FITTED].to_numpy()], **self.options)
        return run.groups["posterior"], run.values(_TERMS), run.diagnostics.passed

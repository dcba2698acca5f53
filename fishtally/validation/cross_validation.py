"""How well a model predicts units that it has not seen: by importance sampling, or by refits."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from fishtally._arrays import Flags, Floats, Ints, sum_by
from fishtally._compat import pm, pointwise_loo
from fishtally.hierarchical import evaluation
from fishtally.hierarchical.draws import by_chain, stacked
from fishtally.hierarchical.recipes import Recipe
from fishtally.hierarchical.sampling import sample

_HELD_OUT = "units_held_out"


@dataclass(frozen=True)
class Units:
    """The units to leave out, and for each observed variable the unit of each of its rows."""

    names: list[Any]
    member: dict[str, Ints]

    @classmethod
    def of(cls, recipe: Recipe) -> "Units":
        """Find a survey's units."""
        columns = {name: table[recipe.unit] for name, table in recipe.labels().items()}
        names = pd.Index(pd.concat(columns.values()).unique())
        return cls(names.tolist(), {name: names.get_indexer(x) for name, x in columns.items()})


@dataclass(frozen=True)
class Candidate:
    """A model that can be fitted without some units."""

    model: Any
    units: Units
    options: dict[str, Any]

    @classmethod
    def of(cls, model: Any, units: Units, **options: Any) -> "Candidate":
        """Copy a model, with a term that takes the held-out units' log-likelihood away again."""
        with model.copy() as copy:
            held_out, terms = pm.Data(_HELD_OUT, np.zeros(len(units.names))), []
            for name, member in units.member.items():
                logp = pm.logp(copy[name], copy.rvs_to_values[copy[name]])
                weight = held_out[pm.Data(f"unit_of_{name}", member)]
                terms.append((weight * logp.reshape((weight.shape[0], -1)).sum(axis=1)).sum())
            pm.Potential("without_held_out_units", -sum(terms))
        return cls(copy, units, options)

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
        self.model[_HELD_OUT].set_value(held_out.astype(float))

        def watch(posterior: Any) -> list[Floats]:
            fitted = self._log_likelihood(posterior)[:, ~held_out].sum(axis=1)
            return [fitted.reshape(posterior.sizes["chain"], -1)]

        run = sample(self.model, watch=watch, **self.options)
        posterior = run.groups["posterior"]
        return posterior, self._log_likelihood(posterior), run.diagnostics.passed

    def _log_likelihood(self, posterior: Any) -> Floats:
        """Give draws by units."""
        free = posterior[[rv.name for rv in self.model.free_RVs]]
        terms, parts = evaluation.log_likelihood(self.model, free), []
        for name, member in self.units.member.items():
            rows = stacked(terms, name)
            rows = rows.reshape(len(rows), len(member), -1).sum(axis=2)
            parts.append(sum_by(rows, member, len(self.units.names)))
        return np.sum(parts, axis=0)

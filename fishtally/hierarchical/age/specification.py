"""The age model of one survey, as the shared workflow uses it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from scipy.special import gammaln

from fishtally.hierarchical.age import pooled
from fishtally.hierarchical.age.bins import LengthBins
from fishtally.hierarchical.age.observation import multinomial_logp, reading_error
from fishtally.hierarchical.age.priors import Priors
from fishtally.hierarchical.specification import LOG_LIKELIHOOD, Specification
from fishtally.surveys.age import AgeSurvey


@dataclass(frozen=True)
class AgeSpecification(Specification):
    """See `Specification`."""

    survey: AgeSurvey
    priors: Priors
    bins: LengthBins

    known = ("ageing_error",)
    estimands = ("proportion",)
    derived = ("raised_fish", "cluster_weight")
    optional = ("batch_effect", "stratum_effect")
    hyperparameters = ("covariate_effect",)

    @property
    def needs(self) -> tuple[str, ...]:  # type: ignore[override]
        """The variables that fix the key."""
        return tuple(self.bins.needs)

    @property
    def unit(self) -> str:  # type: ignore[override]
        """A new survey has new clusters, if it has any."""
        return "cluster" if self.bins.clustered else "lot"

    @property
    def poolings(self) -> Mapping[str, Mapping[str, float]]:  # type: ignore[override]
        """The slopes are centred on their trend, so their spread cannot be quite 0."""
        spreads = ["cluster_sd"] * self.bins.clustered + ["stratum_sd"] * self.bins.own_keys
        spreads += ["series_sd"] * bool(self.bins.series.any())
        return {
            "complete pooling": {"age_sd": 0.02, **dict.fromkeys(spreads, 0.0)},
            "no pooling": {"age_sd": 1.5, **dict.fromkeys(spreads, 3.0)},
        }

    def model(self) -> pm.Model:
        """Build `model`."""
        return pooled.pooled_model(self.survey, self.bins, self.priors)

    def observed(self) -> pm.Model:
        """Build the observed ages on the `needs`."""
        with pm.Model(coords=self.bins.coords, model=None) as model:
            flat = {name: pm.Flat(name, dims=dims) for name, dims in self.bins.needs.items()}
            pooled.observe_key(self.bins, flat, reading_error(self.survey, self.bins.names))
        return model

    def labels(self) -> Mapping[str, pd.DataFrame]:
        """Label the lots that have aged fish."""
        lots = self.bins.informed
        table = self.bins.batches.iloc[self.bins.batch[lots]].reset_index(drop=True)
        return {"aged": table.assign(lot=table.index, length=self.bins.length[lots])}

    def sampled(self) -> pm.Model:
        """Build a stand-in that leaves out the estimand, which `fit` draws exactly afterwards.

        Without ageing error, a lot's multinomial is a binomial at each step, and only the steps
        that some fish reached are worked out.
        """
        bins, aged = self.bins, self.bins.aged[self.bins.informed]
        with pm.Model(coords=bins.coords, check_bounds=False, model=None) as model:
            parameters = pooled.key_parameters(bins, self.priors)
            error = reading_error(self.survey, bins.names)
            key = pooled.key(bins, parameters, bins.informed)
            # The key's part in the estimand, for the convergence checks. `fit` replaces it.
            expected = (aged.sum(axis=1)[:, None] * key).sum(axis=0)
            pm.Deterministic("proportion", expected / aged.sum(), dims="age_class")
            if self.survey.misreading is None:
                at_least = bins.aged[:, ::-1].cumsum(axis=1)[:, :0:-1]
                lot, step = np.nonzero(at_least)
                odds = pooled.logit(bins, parameters, lot, step)
                steps = bins.aged[lot, step] * odds - at_least[lot, step] * pt.softplus(odds)
                orders = gammaln(aged.sum(axis=1) + 1) - gammaln(aged + 1).sum(axis=1)
                terms = pt.as_tensor(orders)[np.searchsorted(bins.informed, lot)].inc(steps)
            else:
                steps = terms = multinomial_logp(aged, aged.sum(axis=1), pt.dot(key, error))
            pm.Deterministic(LOG_LIKELIHOOD + "aged", terms, dims="lot")
            pm.Potential("aged", steps.sum())
        return model

    def compared(self) -> tuple[pm.Model, Mapping[str, pd.DataFrame]]:
        """Build the stand-in, which is four times as fast."""
        return self.sampled(), self.labels()

    def in_models_terms(self, groups: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
        """Add the ages, which the stand-in does not list."""
        aged, dims = self.bins.aged[self.bins.informed], ("lot", "age_class")
        aged = aged if (aged % 1).any() else aged.astype(np.int64)
        observed = xr.Dataset({"aged": (dims, aged)}, {dim: self.bins.coords[dim] for dim in dims})
        return {**groups, "observed_data": observed}

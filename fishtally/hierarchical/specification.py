"""What a design tells the shared workflow about one survey's hierarchical model."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from fishtally.hierarchical.priors import PriorScales
    from fishtally.surveys.survey import Survey

LOG_LIKELIHOOD = "log_likelihood_of_"  # Begins the name of an observed variable's terms.


class Specification(ABC):
    """One survey's hierarchical model, as ``fit``, ``predictive`` and the checks use it.

    Attributes
    ----------
    survey, priors
    needs : tuple of str
        The variables that an `Estimate` is made from, whoever's model they come from.
    known : tuple of str
        What comes from the survey unless a model says otherwise. ``fit`` follows these.
    estimands : tuple of str
        The model's own totals.
    derived : tuple of str
        The other variables that ``fit`` works out afresh, so that it could not follow their edit.
    optional : tuple of str
        The parts of the likelihood that only some surveys, or some options, have.
    hyperparameters : tuple of str
        With the scalars and the estimands, these must meet the strict convergence checks.
    unit : str
        The column of `labels` that names what a new survey would have to predict.
    poolings : mapping
        For ``complete pooling`` and ``no pooling``, the values that ``pm.do`` gives the spreads.
    draws_unseen : bool
        Whether the `Estimate` draws unseen fish, which takes the built-in likelihood for granted.
    """

    survey: "Survey"
    priors: "PriorScales"
    known: tuple[str, ...] = ()
    derived: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    draws_unseen: bool = True
    needs: tuple[str, ...]
    estimands: tuple[str, ...]
    hyperparameters: tuple[str, ...]
    unit: str
    poolings: Mapping[str, Mapping[str, float]] = {
        "complete pooling": {"sd": 0.0},
        "no pooling": {"sd": 3.0},
    }

    @abstractmethod
    def model(self) -> "pm.Model":
        """Build the design's ``model``."""

    @abstractmethod
    def observed(self) -> "pm.Model":
        """Build ``observe`` on flat priors for the `needs`, to evaluate at anybody's draws."""

    @abstractmethod
    def labels(self) -> Mapping[str, pd.DataFrame]:
        """Give each observed variable a table, with a row for each entry of its first dimension."""

    def sampled(self) -> "pm.Model":
        """Build what the default ``fit`` samples. A stand-in for speed must be measured to pay."""
        model = self.model()
        model.check_bounds = False  # Only an edit could break them, and checking takes time.
        with model:
            self.add_log_likelihood(model)
        return model

    def compared(self) -> "tuple[pm.Model, Mapping[str, pd.DataFrame]]":
        """Build the model that is given the `poolings`, and label its log-likelihood's terms."""
        model = behind_the_data(self.model())
        model.check_bounds = False
        return model, self.labels()

    def in_models_terms(self, groups: "Mapping[str, xr.Dataset]") -> "dict[str, xr.Dataset]":
        """Give a trace of `sampled` the variables and data of `model`, if those differ."""
        return dict(groups)

    def add_log_likelihood(self, model: "pm.Model") -> None:
        """Add each observation's log-probability to the open model, for the trace to keep."""
        from fishtally._compat import pm

        for rv in model.observed_RVs:
            terms = log_probability(model, rv.name)
            dims = model.named_vars_to_dims[rv.name][: terms.ndim]
            pm.Deterministic(LOG_LIKELIHOOD + rv.name, terms, dims=dims)


def behind_the_data(model: "pm.Model") -> "pm.Model":
    """Copy a model without the unknowns that only serve its estimand, such as the unseen fish."""
    from fishtally._compat import pm

    return model if model.potentials else pm.do(model, {}, prune_vars=True)


def log_probability(model: "pm.Model", name: str) -> Any:
    """Give the log-probability of each of an observed variable's data."""
    from fishtally._compat import pm

    return pm.logp(model[name], model.rvs_to_values[model[name]], warn_rvs=False)

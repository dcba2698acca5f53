"""What a design tells the shared workflow about its hierarchical model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """One survey's hierarchical model, as `fit`, ``predictive`` and the checks use it.

    Attributes
    ----------
    readable, sampled : callable
        Build ``model``, and what the default `fit` samples: the same, or its faster twin.
    observed : callable
        Builds a model in which the observed variables follow from `needs` alone.
    needs : tuple of str
        The variables that an `Estimate` is made from, whoever's model they come from.
    hyperparameters : tuple of str
        With the scalars and the estimand, these must meet the strict convergence checks.
    estimand : callable
        From a posterior and a seed to the reported quantities, as a Dataset of chains by draws.
    labels : callable
        Gives a table for each observed variable, with a row for each entry of its first dimension.
    unit : str
        The column of those tables that names what a new survey would have to predict.
    poolings : mapping
        For ``complete pooling`` and ``no pooling``, the values that ``pm.do`` gives the spreads.
    completes : bool
        Whether the `Estimate` draws unseen fish, which takes the built-in likelihood for granted.
    redrawn : tuple of str
        The model's variables that `fit` works out afresh, so that fixing one would do nothing.
    optional : tuple of str
        The parts of the likelihood that only some surveys, or some options, have.
    renamed : mapping
        The name in `Estimate.trace` of a dimension that the model calls otherwise.
    """

    readable: Callable[[], Any]
    sampled: Callable[[], Any]
    observed: Callable[[], Any]
    needs: tuple[str, ...]
    hyperparameters: tuple[str, ...]
    estimand: "Callable[[xr.Dataset, int], xr.Dataset]"
    labels: Callable[[], Mapping[str, pd.DataFrame]]
    unit: str
    poolings: Mapping[str, Mapping[str, float]]
    completes: bool = True
    redrawn: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    renamed: Mapping[str, str] = field(default_factory=dict)

    def model(self) -> Any:
        """Build the model."""
        return self.readable()

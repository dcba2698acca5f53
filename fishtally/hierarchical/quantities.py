"""Bring a survey's dimensions and known quantities into the open model, or a named submodel."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from fishtally.errors import InputError
from fishtally.surveys.alignment import aligned


def open_model() -> pm.Model:
    """Give the model or submodel that is open, or else a new one."""
    model = pm.Model.get_context(error_if_none=False)
    return pm.Model() if model is None else model


def whole(fish: Any) -> Any:
    """Round to whole fish."""
    return pt.round(pt.cast(fish, "float64")).astype("int64")


def dimension(name: str, labels: Any) -> str:
    """Add a dimension, and give the name that it has there.

    Submodels share their dimensions, so in one the name gets the submodel's prefix, as a variable's
    does. It also gets a number if the model has other labels under that name.
    """
    model, labels = pm.modelcontext(None), tuple(pd.Index(labels).tolist())
    names = (model.name_for(name + f"_{number}" * (number > 1)) for number in range(1, 100))
    name = next(name for name in names if model.coords.get(name, labels) == labels)
    model.add_coord(name, labels)
    return name


def is_taken(name: str) -> bool:
    """Tell whether the open model, or submodel, has a variable of this name."""
    model = pm.modelcontext(None)
    return model.name_for(name) in model.named_vars


def given(name: str, value: Any, *axes: pd.DataFrame, most: float = np.inf) -> Any:
    """Broadcast a number, an array, a labelled table or a PyMC variable to a survey's axes."""
    if isinstance(value, pt.Variable):
        return pt.broadcast_to(value, tuple(map(len, axes)))
    return aligned(name, value, axes, most)


def known(
    name: str, value: Any, default: Any, axes: dict[str, pd.DataFrame], most: float = np.inf
) -> Any:
    """Add a quantity that the paper takes as known, as a node of that name.

    Parameters
    ----------
    name : str
    value : optional
        The user's: anything that `given` takes. Numbers become ``pm.Data``. A PyMC variable is
        recorded under this name, unless the model has the name already.
    default : array
        The survey's, for a `value` of None.
    axes : dict
        For each of its dimensions in the model, the labels that a table may go by.
    most : float
        The largest possible value.
    """
    dims, taken = tuple(axes), is_taken(name)
    if isinstance(value, pt.Variable):
        value = given(name, value, *axes.values())
        return value if taken else pm.Deterministic(name, value, dims=dims)
    if taken:
        raise InputError(
            f"The model has a variable {name!r} already. Pass it as {name}=, or give each survey a "
            "submodel of its own, as in `with pm.Model('1989'):`."
        )
    value = default if value is None else aligned(name, value, list(axes.values()), most)
    return sized_data(name, np.asarray(value, dtype=float), dims)


def sized_data(name: str, value: Any, dims: Any = None) -> Any:
    """Add ``pm.Data`` of a fixed shape. Only then can a lone stratum or cohort broadcast."""
    return pm.Data(name, value, dims=dims, shape=np.shape(value))

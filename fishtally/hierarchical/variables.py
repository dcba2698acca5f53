"""Small pieces that the models share. Each adds a variable to the open model."""

from typing import Any

import pymc as pm

from fishtally.errors import InputError
from fishtally.hierarchical.covariates import Covariates
from fishtally.hierarchical.priors import Prior, is_distribution


def normal(name: str, mean: Any, sd: Prior, dims: Any = None) -> Any:
    """Add ``pm.Normal(name, mean, sd)``, unless the user gave a distribution for one of the two.

    One for the mean replaces the normal. One for the sd becomes the variable ``NAME_width``.
    """
    if is_distribution(mean):
        return _from_preliz(name, mean, dims)
    return pm.Normal(name, mean, setting(f"{name}_width", sd), dims=dims)


def half_normal(name: str, scale: Prior, dims: Any = None, **options: Any) -> Any:
    """Add ``pm.HalfNormal(name, scale)``, or the distribution that the user gave instead."""
    if is_distribution(scale):
        return _from_preliz(name, scale, dims)
    return pm.HalfNormal(name, scale, dims=dims, **options)


def setting(name: str, value: Prior) -> Any:
    """Give a number as it is, and add a distribution as a variable."""
    return _from_preliz(name, value, None) if is_distribution(value) else value


def _from_preliz(name: str, distribution: Any, dims: Any) -> Any:
    try:
        return distribution.to_pymc(name, dims=dims)
    except AttributeError as error:
        raise InputError(
            f"PyMC has no {type(distribution).__name__} distribution, so it cannot be the prior of "
            f"{name}. Choose another."
        ) from error


def regression(covariates: Covariates, sd: Prior, each: str | None = None) -> list[Any]:
    """Add ``covariate_effect``, and give what it adds to each row of the covariates' tables.

    The prior is on the effect of one standard deviation of a column, so it suits any unit.
    ``covariate_effect`` is per unit. Without covariates nothing is added, and the parts are 0.
    With `each`, a column has an effect for each entry of that dimension, and so has each row.
    """
    if not covariates.names:
        return [0.0] * len(covariates.centred)
    pm.modelcontext(None).add_coord("column", covariates.names)
    dims, spare = (("column",), ()) if each is None else (("column", each), (None,))
    standard = normal("covariate_effect_per_sd", 0, sd, dims=dims)
    spread = pm.Data("covariate_spread", covariates.spread, dims="column")
    effect = pm.Deterministic("covariate_effect", standard / spread[:, *spare], dims=dims)
    return [
        (pm.Data(f"covariates_of_{table}", values)[:, :, *spare] * effect).sum(axis=1)
        for table, values in covariates.centred.items()
    ]

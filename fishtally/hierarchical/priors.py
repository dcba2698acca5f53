"""What the priors of all designs have in common."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any, Self

import numpy as np

from fishtally.errors import InputError, did_you_mean


@dataclass(frozen=True, kw_only=True)
class PriorScales:
    """Named settings of a model's priors. A field that ends in ``_sd`` is a prior's width."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            width = name.endswith("_sd")
            if (
                not isinstance(value, Real)
                or not np.isfinite(float(value))
                or (width and value <= 0)
            ):
                remedy = "a number above 0" if width else "a finite number"
                raise InputError(f"The prior setting {name} is {value!r}. Give {remedy}.")

    @classmethod
    def given(cls, priors: "Self | Mapping[str, Any] | None") -> Self:
        """Accept priors as an object, as a mapping of the settings to replace, or as None."""
        if isinstance(priors, cls):
            return priors
        if priors is not None and not isinstance(priors, Mapping):
            raise InputError(f"priors is {priors!r}. Give this design's Priors, or a dict.")
        known = [item.name for item in fields(cls)]
        for name in priors or {}:
            if name not in known:
                raise InputError(
                    f"There is no prior setting {name!r}.{did_you_mean(name, known)} "
                    f"The settings are: {', '.join(known)}."
                )
        return cls(**(priors or {}))

    def scaled(self, factor: float) -> Self:
        """Widen every prior by `factor`, or narrow it with a factor below 1."""
        widths = {name: value * factor for name, value in vars(self).items() if name[-3:] == "_sd"}
        return replace(self, **widths)

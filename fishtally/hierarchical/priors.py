"""What the priors of all designs have in common."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import TYPE_CHECKING, Any, Self, Union

import numpy as np

from fishtally.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from preliz.distributions.distributions import Continuous

Prior = Union[float, "Continuous"]


@dataclass(frozen=True, kw_only=True)
class PriorScales:
    """Named settings of a model's priors. Each is a number or a PreliZ distribution.

    A distribution in ``X_mean`` is the prior of X itself, in place of the normal one. A
    distribution in ``X_sd`` is the prior of that standard deviation, so it must be positive.
    """

    def __post_init__(self) -> None:
        defaults = {item.name: item.default for item in fields(self)}
        for name, value in vars(self).items():
            width = name.endswith("_sd")
            if is_distribution(value):
                _check_distribution(name, value, width)
                partner = name.removesuffix("_mean") + "_sd"
                if getattr(self, partner, None) != defaults.get(partner):
                    raise InputError(
                        f"The distribution in {name} is the whole prior, so {partner} would be "
                        "ignored. Leave it out."
                    )
            elif not (
                isinstance(value, Real) and (0 if width else -np.inf) < float(value) < np.inf
            ):
                remedy = "a number above 0" if width else "a finite number"
                raise InputError(
                    f"The prior setting {name} is {value!r}. Give {remedy}, or a PreliZ "
                    "distribution."
                )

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
        if named := [name for name, value in vars(self).items() if is_distribution(value)]:
            raise InputError(
                f"Only numbers can be widened, and {named[0]} is a distribution. Give a number, or "
                "fit each distribution that you want to try and use fishtally.compare."
            )
        widths = {name: value * factor for name, value in vars(self).items() if name[-3:] == "_sd"}
        return replace(self, **widths)


def is_distribution(value: object) -> bool:
    """Recognise a PreliZ distribution, without the seconds that importing PreliZ takes."""
    return hasattr(value, "to_pymc") and not isinstance(value, type)


def written(priors: PriorScales) -> dict[str, Any]:
    """Give the settings in a form that can be saved, with each distribution as text."""
    return {
        name: re.sub(r"\x1b\[\d+m", "", repr(value)) if is_distribution(value) else value
        for name, value in vars(priors).items()
    }


def _check_distribution(name: str, value: Any, width: bool) -> None:
    if not value.is_frozen or value.kind != "continuous" or np.ndim(value.rvs(random_state=0)):
        raise InputError(
            f"The prior setting {name} needs a continuous distribution of one number, with its "
            "parameters given, such as pz.Gamma(2, 4)."
        )
    if width and value.support[0] < 0:
        raise InputError(
            f"{name} is a standard deviation, but its distribution allows negative values. Give a "
            "positive one, such as pz.HalfNormal(0.5), or a number."
        )

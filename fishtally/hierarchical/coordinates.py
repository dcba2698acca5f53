"""Coordinates in which NUTS can sample random effects. They leave a model as it is.

An effect is Normal(0, sd). Sampled as such, it forms a funnel with sd. So it is sampled about its
rough posterior mean, in units of its rough posterior width, sd / sqrt(1 + information sd^2). That
is non-centred where the prior dominates, and centred where the data do.
"""

from typing import Any


def prior_width(sd: Any, information: Any) -> Any:
    """Give an effect's prior width in units of its rough posterior width."""
    return (1 + information * sd**2) ** 0.5


def normal_effects(name: str, sd: Any, information: Any, excess: Any = None, **options: Any) -> Any:
    """Add the variable ``raw_NAME`` to the open model, and give its Normal(0, sd) effects.

    Parameters
    ----------
    name : str
    sd : tensor
    information : tensor
        Roughly the precision with which the data fix each effect.
    excess : tensor, optional
        How far the rest of the model overshoots the data. Where the data fix only the sum, the
        effect then makes room as the rest moves, and there is no ridge.
    **options
        Passed to ``pm.Normal``.
    """
    from fishtally._compat import pm

    width = prior_width(sd, information)
    if excess is None:
        return pm.Normal(f"raw_{name}", 0, width, **options) / width * sd
    centre = information * sd * excess / width
    return (pm.Normal(f"raw_{name}", centre, width, **options) - centre) / width * sd

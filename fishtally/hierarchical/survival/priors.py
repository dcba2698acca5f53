"""The priors of the hierarchical model of survival."""

from dataclasses import dataclass

from fishtally.hierarchical.priors import Prior, PriorScales


@dataclass(frozen=True, kw_only=True)
class Priors(PriorScales):
    """The priors of the hierarchical model. Survival and effects are on the log scale.

    Attributes
    ----------
    baseline : float or distribution
        The log of a typical survival: about 4 fish in 1,000.
    intercept_sd : float or distribution
        How far the typical survival may lie from the baseline.
    effect_sd : float or distribution
        The scale of the half-normal prior on the standard deviation between codes, between broods,
        and between hatcheries.
    covariate_sd : float or distribution
        The normal prior on the effect of one standard deviation of a covariate.
    """

    baseline: Prior = -5.5
    intercept_sd: Prior = 1.5
    effect_sd: Prior = 1.0
    covariate_sd: Prior = 1.0

"""The priors of the hierarchical model of age at length."""

from dataclasses import dataclass

from fishtally.hierarchical.priors import Prior, PriorScales


@dataclass(frozen=True, kw_only=True)
class Priors(PriorScales):
    """The priors of the smooth key, on the logit scale, with length in standard deviations.

    Attributes
    ----------
    height_mean, height_sd : float or distribution
        The normal prior on the log-odds that a fish midway between two ages' mean lengths is the
        younger age rather than any older one.
    growth_sd : float or distribution
        How far those midpoints shift, tilt and arch away from a line in the log of age.
    slope_mean, slope_sd : float or distribution
        The normal prior on the log of how fast those odds fall with length, at a middling age.
    trend_mean, trend_sd : float or distribution
        The normal prior on how that log slope changes with log(age + 1). Old ages overlap more.
    age_sd : float or distribution
        How far one age's log slope departs from the trend.
    bend_sd : float or distribution
        How far an age's curve departs from a straight line.
    effect_sd : float or distribution
        The scale of the half-normal priors on the spread of cluster and stratum effects.
    covariate_sd : float or distribution
        The normal prior on the effect of one standard deviation of a covariate.
    """

    height_mean: Prior = -0.5
    height_sd: Prior = 1.25
    growth_sd: Prior = 0.5
    slope_mean: Prior = 1.0
    slope_sd: Prior = 1.0
    trend_mean: Prior = -0.5
    trend_sd: Prior = 0.5
    age_sd: Prior = 0.4
    bend_sd: Prior = 0.5
    effect_sd: Prior = 1.0
    covariate_sd: Prior = 1.0

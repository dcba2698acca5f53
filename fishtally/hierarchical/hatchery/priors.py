"""The priors of the hierarchical hatchery model."""

from dataclasses import dataclass

from fishtally.hierarchical.priors import Prior, PriorScales


@dataclass(frozen=True, kw_only=True)
class Priors(PriorScales):
    """The priors of the hierarchical model.

    Attributes
    ----------
    intercept_mean, intercept_sd : float or distribution
        Normal prior on the log odds that a spawner of a typical sample is of hatchery origin.
    sample_sd : float or distribution
        Half-normal prior on the standard deviation of those log odds about any trend.
    hatchery_sd : float or distribution
        Normal prior on each hatchery's typical log weight among the hatchery fish.
    mix_sd : float or distribution
        Half-normal prior on the standard deviation of a log weight between samples.
    drift_sd : float or distribution
        Normal prior on the steady change in the log odds, from the first time to the last.
    trend_sd : float or distribution
        Half-normal prior on how far the log odds wander from that line, as a random walk.
    covariate_sd : float or distribution
        Normal prior on the effect of one standard deviation of a covariate.
    """

    intercept_mean: Prior = 0.0
    intercept_sd: Prior = 2.0
    sample_sd: Prior = 1.0
    hatchery_sd: Prior = 2.0
    mix_sd: Prior = 1.0
    drift_sd: Prior = 2.0
    trend_sd: Prior = 1.0
    covariate_sd: Prior = 1.0

"""The priors of the hierarchical harvest model."""

from dataclasses import dataclass

from fishtally.hierarchical.priors import Prior, PriorScales


@dataclass(frozen=True, kw_only=True)
class Priors(PriorScales):
    """The priors of the hierarchical harvest model, all on the log scale.

    Attributes
    ----------
    intercept_mean, intercept_sd : float or distribution
        The normal prior on the log of the tagged share of a typical catch: 0.7%, give or take a
        factor of 5. The effects spread the cells about that, which raises their sum.
    effect_sd : float or distribution
        The scale of the half-normal prior on each term's standard deviation. At 1, strata or
        cohorts that differ threefold are ordinary.
    slope_sd : float or distribution
        How far a cohort's tags may depart from proportion to its tagged release.
    clumping_mean, clumping_sd : float or distribution
        The normal prior on log(1/b). A cell's expected tagged catch has a variance of 1/b times
        its mean, so 1/b is about the number of tagged fish that travel together.
    covariate_sd : float or distribution
        The normal prior on the effect of one standard deviation of a covariate.
    """

    intercept_mean: Prior = -5.0
    intercept_sd: Prior = 1.6
    effect_sd: Prior = 1.0
    slope_sd: Prior = 0.5
    clumping_mean: Prior = 0.0
    clumping_sd: Prior = 1.5
    covariate_sd: Prior = 1.0

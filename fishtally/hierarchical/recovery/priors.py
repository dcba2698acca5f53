"""The priors of both recovery models."""

from dataclasses import dataclass

from fishtally.hierarchical.priors import Prior, PriorScales


@dataclass(frozen=True, kw_only=True)
class Priors(PriorScales):
    """The priors of both recovery models. Rates and effects are on the log scale.

    Attributes
    ----------
    baseline : float or distribution
        The log of a typical rate in one stratum: about 1 fish in 10,000.
    coefficient_sd : float or distribution
        ``posterior`` only: the width of the vague normal prior on each coefficient.
    intercept_sd : float or distribution
        ``hierarchical`` only: how far the typical rate may lie from the baseline.
    group_sd : float or distribution
        ``hierarchical`` only: how far a group's effect may lie from 0. At 1.5, groups that differ
        tenfold are ordinary.
    effect_sd : float or distribution
        ``hierarchical`` only: the scale of the half-normal prior on each random term's standard
        deviation.
    dispersion_sd : float or distribution
        The scale of the half-Cauchy prior on phi - 1, or on 1/k. A distribution replaces it.
    covariate_sd : float or distribution
        ``hierarchical`` only: the normal prior on the effect of one standard deviation of a
        covariate.
    """

    baseline: Prior = -9.0
    coefficient_sd: Prior = 10.0
    intercept_sd: Prior = 2.0
    group_sd: Prior = 1.5
    effect_sd: Prior = 1.0
    dispersion_sd: Prior = 1.0
    covariate_sd: Prior = 1.0

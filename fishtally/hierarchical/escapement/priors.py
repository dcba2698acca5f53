"""The priors of the hierarchical escapement model."""

from dataclasses import dataclass

from fishtally.hierarchical.priors import Prior, PriorScales


@dataclass(frozen=True, kw_only=True)
class Priors(PriorScales):
    """The priors of the hierarchical escapement model. All are normal, on the log scale.

    Attributes
    ----------
    level_sd : float or distribution
        For the season's ratio of a level to its factor's commonest level.
    trend_mean, trend_sd : float or distribution
        For the log of how far a level's ratio wanders through the season. Each level has its own,
        so one stock can arrive all at once while the others hold steady.
    interaction_mean, interaction_sd : float or distribution
        For the log of the spread of two traits' interaction: anything from next to independence
        to stocks whose ages have little in common.
    own_scale_mean, own_scale_sd : float or distribution
        For the log of the further spread of one level's interactions, as a multiple of the pair's.
        Most levels add little, but one stock may have ages of its own while the others agree.
    concentration_mean, concentration_sd : float or distribution
        For the log of the number of fish that the trend is worth within one stratum.
    covariate_sd : float or distribution
        For the effect of one standard deviation of a covariate on a level's ratio.
    rate_mean, rate_sd : float or distribution
        For the logit of the season's rate of night passage, and of each group's fallback.
    rate_trend_mean, rate_trend_sd : float or distribution
        For the log of how far those logits wander through the season.
    """

    level_sd: Prior = 3.0
    trend_mean: Prior = -1.0
    trend_sd: Prior = 1.0
    interaction_mean: Prior = -4.0
    interaction_sd: Prior = 2.0
    own_scale_mean: Prior = -1.5
    own_scale_sd: Prior = 1.5
    concentration_mean: Prior = 9.0
    concentration_sd: Prior = 2.5
    covariate_sd: Prior = 0.5
    rate_mean: Prior = -2.5
    rate_sd: Prior = 1.5
    rate_trend_mean: Prior = -0.5
    rate_trend_sd: Prior = 1.0

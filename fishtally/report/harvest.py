"""What the report says and shows about a harvest estimate."""

from collections.abc import Iterator, Sequence
from functools import partial

from matplotlib.axes import Axes

from fishtally.errors import counted
from fishtally.report.sentences import Summary, figure
from fishtally.report.style import Panel, axes, series
from fishtally.results.estimate import Estimate
from fishtally.surveys.harvest import HarvestSurvey

__all__ = ["plot_sampling"]

CITATION = (
    "Bernard, D. R., and J. E. Clark. 1996. Estimating salmon harvest with coded-wire tags. "
    "Canadian Journal of Fisheries and Aquatic Sciences 53: 2323-2332."
)
ESTIMATOR = (
    "Each decoded tag was expanded for the sampled share of the catch, for lost heads and tags, "
    "and for the tagged fraction of its cohort (Bernard and Clark 1996, equation 2)."
)
METHODS = {
    "closed-form": "The variance is Goodman's for a product (their equations 4 to 14).",
    "bootstrap": (
        "Intervals are percentiles of a parametric bootstrap that repeats the tagging, the catch "
        "sampling and the loss of heads and tags (Bernard and Clark 1996, Table 4)."
    ),
    "posterior": (
        "The unseen fish of each stratum and cohort were drawn from their negative binomial "
        "posterior, with no pooling and a prior proportional to the reciprocal of the rate."
    ),
    "hierarchical": (
        "Tag counts were modelled as gamma-Poisson, with a mean built from log-normal effects of "
        "strata, cohorts and their pools, and the unseen fish were drawn given that model."
    ),
}


def plot_sampling(survey: HarvestSurvey, ax: Axes | None = None) -> Axes:
    """Plot the share of each stratum's catch that was sampled, against the catch."""
    ax = axes(ax)
    ax.scatter(survey.strata["catch"], 100 * survey.sampled_share, s=18, alpha=0.6, **series(0))
    ax.set(xscale="log", xlabel="Catch in the stratum (fish)", ylabel="Sampled (%)", ylim=(0, 103))
    return ax


def headline(survey: HarvestSurvey, estimate: Estimate, summary: Summary) -> tuple[str, str]:
    """Give the answer in a sentence, and what it covers."""
    total = figure(summary([]).iloc[0], "fish")
    returns = "fishery_type" in survey.strata and "escapement" in set(survey.strata["fishery_type"])
    return f"The harvest{' and escapement' * returns} of these cohorts was {total}.", (
        f"That counts the tagged and untagged fish of {counted(len(survey.cohorts), 'cohort')}, in "
        "the catches that were sampled. Fish of other cohorts or other catches are not in it."
    )


def particulars(survey: HarvestSurvey, estimate: Estimate) -> Iterator[str]:
    """Give the sentences of the methods that depend on the survey or the options."""
    if estimate.options.get("unbiased"):
        yield "We used its unbiased form, not the large-sample one."
    if estimate.method == "closed-form" and (survey.expansion_cv > 0).any():
        verb = "leaves out" if estimate.options.get("independent_strata") else "includes"
        yield f"It {verb} the covariance of strata that share an estimated tagged fraction."
    if estimate.options.get("creel"):
        yield "Estimated catches were redrawn from a simulated creel survey."
    if not survey.known_catches:
        yield "Sampling rates were taken from the agencies' expansions, and treated as known."


def panels(survey: HarvestSurvey, estimates: Sequence[Estimate], level: float) -> Iterator[Panel]:
    """Give the design's own figures for the report."""
    caption = "Sampling rates. Large, thinly sampled catches add the most uncertainty."
    if survey.known_catches:
        yield Panel(caption, partial(plot_sampling, survey))

"""What the report says and shows about survival."""

from collections.abc import Iterator, Sequence
from functools import partial

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from fishtally.report.recovery import CITATION as CITATION
from fishtally.report.style import Panel, axes, series
from fishtally.results.estimate import Estimate
from fishtally.surveys.survival import SurvivalSurvey
from fishtally.surveys.survival.survey import COMPLETE, INCOMPLETE

__all__ = ["plot_codes"]

_CODES = "Unless fixed_codes is set below, intervals allow for differences between replicate codes."
METHODS = {
    "closed-form": (
        "Survival is the sum of the agencies' expansions of the tags over the fish released, with "
        f"tag counts taken as Poisson (Cormack and Skalski 1992). {_CODES}"
    ),
    "bootstrap": f"Intervals are percentiles of a bootstrap that draws Poisson tags. {_CODES}",
    "posterior": (
        "Each kind of recovery of each code has a gamma posterior, with no pooling and a prior "
        f"proportional to the reciprocal of its rate. {_CODES}"
    ),
    "hierarchical": (
        "Each code's tags were modelled as Poisson, with a sampling fraction from the agencies' "
        f"expansions and log-normal effects of broods and codes. {_CODES}"
    ),
}


def plot_codes(survey: SurvivalSurvey, ax: Axes | None = None) -> Axes:
    """Plot each code's expanded survival against its brood year, with incomplete broods apart."""
    ax = axes(ax)
    brood, survival = survey.releases["brood_year"].astype(int), survey.expanded / survey.tagged
    for number, kind in enumerate((COMPLETE, INCOMPLETE)):
        if (rows := (survey.releases["returns"] == kind).to_numpy()).any():
            ax.scatter(brood[rows], survival[rows], s=18, alpha=0.6, label=kind, **series(number))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="Brood year", ylabel="Survival of a code")
    ax.legend(frameon=False)
    return ax


def panels(survey: SurvivalSurvey, estimates: Sequence[Estimate]) -> Iterator[Panel]:
    """Give the design's own figures for the report."""
    caption = "Each point is a tag code. An incomplete brood is still missing some ages."
    yield Panel(caption, partial(plot_codes, survey))

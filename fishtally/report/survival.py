"""What the report says and shows about survival."""

from collections.abc import Iterator, Sequence
from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from fishtally.estimands.survival.layout import MINIMUM
from fishtally.report.recovery import CITATION as CITATION
from fishtally.report.sentences import Summary, figure
from fishtally.report.style import Panel, axes, series
from fishtally.results.estimate import Estimate
from fishtally.surveys.survival import SurvivalSurvey
from fishtally.surveys.survival.survey import COMPLETE, INCOMPLETE

__all__ = ["plot_codes"]

ESTIMATOR = "The agencies' expansions of the tags were added up, and divided by the fish released."
METHODS = {
    "closed-form": "The variance takes the tag counts as Poisson (Cormack and Skalski 1992).",
    "bootstrap": "Intervals are percentiles of a bootstrap that draws Poisson tags.",
    "posterior": (
        "Each kind of recovery of each code has a gamma posterior, with no pooling and a prior "
        "proportional to the reciprocal of its rate."
    ),
    "hierarchical": (
        "Each code's tags were modelled as Poisson, with a sampling fraction from the agencies' "
        "expansions and log-normal effects of broods and codes."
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


def headline(survey: SurvivalSurvey, estimate: Estimate, summary: Summary) -> tuple[str, str]:
    """Give the answer in a sentence, and what it covers."""
    several = "species" in survey.releases and survey.releases["species"].nunique() > 1
    table = summary(["species", "returns"] if several else "returns")
    table = table[table["estimate"].notna()]
    species = table.groupby("species") if several else [("", table)]
    answer = " ".join(_answer(str(name), rows) for name, rows in species)
    whose = "fish" if survey.production else "tagged fish"
    return answer, (
        f"That is the adults that were caught or returned, as the agencies expanded their tags, "
        f"per {whose} released. Adults that went where nobody sampled are not in it."
    )


def _answer(species: str, rows: pd.DataFrame) -> str:
    complete = rows[rows["returns"] == COMPLETE]
    row = (complete if len(complete) else rows).iloc[0]
    which = "of the complete broods" if len(complete) else "so far, with no brood complete,"
    subject = f"For {species}, the" if species else "The"
    least = "at least " if row.get("expansion") == MINIMUM else ""
    return f"{subject} survival {which} was {least}{figure(row, '%')}."


def particulars(survey: SurvivalSurvey, estimate: Estimate) -> Iterator[str]:
    """Give the sentences of the methods that depend on the survey or the options."""
    if not estimate.options.get("fixed_codes"):
        yield "Where codes were replicated, intervals for sums of codes allow for their spread."
    else:
        yield "Intervals are for these very codes, and leave out the differences between codes."
    if survey.production:
        yield "Untagged fish were taken to survive as the tagged fish of their release did."
    yield f"A tag with no expansion counted as {'one' if survey.unexpanded else 'no'} fish."


def panels(survey: SurvivalSurvey, estimates: Sequence[Estimate], level: float) -> Iterator[Panel]:
    """Give the design's own figures for the report."""
    caption = "Each point is a tag code. An incomplete brood is still missing some ages."
    yield Panel(caption, partial(plot_codes, survey))

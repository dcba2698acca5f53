"""What the report says and shows about an escapement estimate."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from fishtally._arrays import ratio
from fishtally.errors import InputError
from fishtally.estimands.escapement.choices import run_of
from fishtally.estimands.escapement.estimate import fish_of
from fishtally.report.sentences import Summary, figure
from fishtally.report.style import COLOURS, Panel, axes, literal, series
from fishtally.results.cells import resolve
from fishtally.results.estimate import Estimate
from fishtally.surveys.escapement import EscapementSurvey
from fishtally.surveys.escapement.columns import ALL

__all__ = ["plot_run_timing", "plot_sampling"]

CITATION = (
    "Steinhorst, K., T. Copeland, M. W. Ackerman, W. C. Schrader, and E. C. Anderson. 2017. "
    "Abundance estimates and confidence intervals for the run composition of returning salmonids. "
    "Fishery Bulletin 115: 1-12."
)
ESTIMATOR = (
    "Each stratum's count was expanded by the trapped share of each origin and the examined share "
    "of each group (Steinhorst et al. 2017, equations 1, 4 and 5)."
)
METHODS = {
    "closed-form": "Standard errors are analytic.",
    "bootstrap": (
        "Intervals are percentiles of a parametric bootstrap that redraws each stratum's origins "
        "and then its composition (Steinhorst et al. 2017, equations 10 and 11)."
    ),
    "posterior": (
        "Each stratum's shares were drawn from a Dirichlet posterior with half a fish of prior "
        "over the whole run, and the unsampled fish were drawn given those shares."
    ),
    "hierarchical": (
        "Shares were modelled as Dirichlet-multinomial around a seasonal random walk for each "
        "level and a constant interaction of traits, and the unsampled fish were drawn given them."
    ),
}
_MOST_TICKS = 14
_LINES = ("-", "--", ":")


def plot_run_timing(
    estimate: Estimate, by: str = "origin", level: float = 0.9, ax: Axes | None = None
) -> Axes:
    """Plot the fish that passed in each stratum, with a line and an interval for each group.

    Parameters
    ----------
    estimate : Estimate
    by : str
        ``origin`` or one trait.
    level : float
    ax : Axes, optional
    """
    name, *others = resolve(by, estimate.labels)
    if estimate.design != "escapement" or others or name == "stratum":
        raise InputError("Run timing needs an escapement estimate, and origin or one trait as by.")
    table, ax = fish_of(estimate).summary(["stratum", name], level), axes(ax)
    for number, (label, rows) in enumerate(table.groupby(name, sort=False)):
        time, style = np.arange(len(rows)), series(number)
        line = _LINES[number // len(COLOURS) % len(_LINES)]
        ax.fill_between(time, rows["lower"], rows["upper"], color=style["color"], alpha=0.15, lw=0)
        ax.plot(time, rows["estimate"], line, markersize=3, label=literal(label), **style)
    _mark_strata(ax, table["stratum"].unique().tolist())
    ax.set_ylabel(f"Fish, with {level * 100:g}% intervals")
    ax.legend(title=literal(name), frameon=False, fontsize="small", ncols=1 + number // 6)
    return ax


def plot_sampling(survey: EscapementSurvey, ax: Axes | None = None) -> Axes:
    """Plot the share of each stratum's count that was trapped."""
    run, ax = run_of(survey), axes(ax)
    ax.bar(range(len(run.count)), 100 * ratio(run.trapped.sum(axis=1), run.count, 0.0))
    _mark_strata(ax, run.strata)
    ax.set_ylabel("Trapped (% of the count)")
    return ax


def _mark_strata(ax: Axes, strata: Sequence[str]) -> None:
    places = range(0, len(strata), -(-len(strata) // _MOST_TICKS))
    turned = 45 if max(map(len, strata)) > 4 else 0
    ax.set_xticks(places, [literal(strata[place]) for place in places], rotation=turned)
    ax.set_xlabel("Stratum, in the order of the run")


def headline(survey: EscapementSurvey, estimate: Estimate, summary: Summary) -> tuple[str, str]:
    """Give the answer in a sentence, and what it covers."""
    total, origin = summary([]).iloc[0], estimate.options.get("origin") or "wild"
    runs = len(run_of(survey).runs)
    together = f" It is of all {runs} runs together." * (runs > 1)
    if survey.mean:
        return f"The mean {survey.mean} was {figure(total, '')}.".replace(" .", "."), (
            f"That is of {origin} fish, with each stratum weighted by its passage.{together}"
        )
    if origin == ALL:
        covers = "That is all the fish that were counted in the strata, whatever their origin."
        fish = (
            figure(total, "fish") if total["se"] else f"{total['estimate']:,.0f} fish, as counted"
        )
        return f"The escapement was {fish}.", covers + together
    rise = "after" if survey.fallback is not None else "with no"
    return f"The escapement was {figure(total, f'{origin} fish')}.", (
        f"That is the fish of that origin only, which passed in the counted strata, {rise} "
        "allowance for fish that fell back and climbed again." + together
    )


def particulars(survey: EscapementSurvey, estimate: Estimate) -> Iterator[str]:
    """Give the sentences of the methods that depend on the survey or the options."""
    if estimate.method == "closed-form":
        formula = "Goodman's variance of a product" if survey.weeks is None else "the delta method"
        yield f"They come from {formula}."
    if survey.mean:
        whose = "the group's" if survey.mean_weights == "group" else "all the"
        yield f"A group's mean {survey.mean} in each stratum was weighted by {whose} fish."
    if survey.series:
        yield f"Each {' and '.join(survey.series)} has strata and shares of its own."
    choices = {
        "pooled": "The classical composition was pooled over the season, not stratified.",
        "nested": "The classical composition took further traits within each level of the first.",
        "collapse": "Any stratum with too few fish was merged with a neighbour.",
    }
    yield from (text for name, text in choices.items() if estimate.options.get(name))
    if survey.confusion is not None:
        yield "Misassigned fish were allowed for with a known confusion matrix."
    watched = float(survey.watched or 1)
    stages = {
        f"for the share of the day that was watched ({watched:.3g})": watched != 1,
        "for passage at night": survey.night is not None,
        "for fallback and reascension": survey.fallback is not None,
    }
    if applied := [text for text, given in stages.items() if given]:
        yield f"The count was adjusted {' and '.join(applied)}."
    if survey.tag_rates is not None:
        how = estimate.options.get("parentage") or "accounting"
        yield f"Parentage tag rates moved untagged hatchery fish out of the wild run, by {how}."
    if survey.stock_draws is not None:
        yield "Uncertainty in each fish's stock was carried into the intervals."


def panels(
    survey: EscapementSurvey, estimates: Sequence[Estimate], level: float
) -> Iterator[Panel]:
    """Give the design's own figures for the report."""
    for estimate in estimates[:1]:
        yield Panel(
            f"Run timing by origin ({estimate.method}).",
            partial(plot_run_timing, estimate, "origin", level),
        )
    caption = "Trapping rates. Where they vary, a composition pooled over the season is biased."
    yield Panel(caption, partial(plot_sampling, survey))

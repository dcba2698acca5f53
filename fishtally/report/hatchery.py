"""What the report says and shows about hatchery-origin spawners, and the curves of a plan."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fishtally.errors import InputError
from fishtally.frequentist.hatchery import sweep
from fishtally.frequentist.hatchery.analytic import fitted_shares
from fishtally.report.sentences import Summary, figure
from fishtally.report.style import GREY, Panel, axes, literal, series
from fishtally.results.cells import resolve
from fishtally.results.estimate import Estimate
from fishtally.surveys.hatchery import HatcherySurvey
from fishtally.surveys.hatchery.overlap import BOTH, releases_of

__all__ = ["plot_sampling", "plot_sweep"]

CITATION = (
    "Hinrichsen, R. A. 2022. HatchPBT: a statistical tool to conduct an a priori analysis of the "
    "precision and accuracy of the maximum likelihood estimator of the proportion of "
    "hatchery-origin spawners using parentage-based tagging."
)
ESTIMATOR = (
    "Shares were estimated by maximum likelihood from marks and tags, with none below 0 and their "
    "total at most 1 (Hinrichsen 2022, equations 2 and 3)."
)
METHODS = {
    "closed-form": "Standard errors come from the Fisher information (equations 12 to 20).",
    "bootstrap": (
        "Intervals are percentiles of a parametric bootstrap that repeats the sampling and "
        "genotyping of carcasses at the maximum likelihood shares (Hinrichsen 2022, equation 1)."
    ),
    "posterior": (
        "Each sample's shares were drawn from their posterior under a Dirichlet prior with half a "
        "fish on wild origin and half a fish spread over the hatcheries."
    ),
    "hierarchical": (
        "The log odds of hatchery origin, and each hatchery's log weight among the hatchery fish, "
        "were modelled as normal across samples, with the likelihood of Hinrichsen (2022). Where "
        "the samples had an order in time, the log odds followed a random walk with drift."
    ),
}
_AXES = {
    "cv": "CV of the hatchery share",
    "se": "Standard error of the hatchery share",
    "carcasses": "Carcasses sampled",
    "genotyped": "Carcasses genotyped",
    "genotyped_marked": "Marked carcasses genotyped",
    "mark_fraction": "Marked fraction",
    "pbt_fraction": "Tagged fraction",
}


def plot_sweep(
    table: pd.DataFrame, x: str, y: str = "cv", by: str | Sequence[str] = (), ax: Axes | None = None
) -> Axes:
    """Plot column `y` of a planning ``sweep`` against `x`, with a curve for each value of `by`."""
    (x,), (y,), groups = (resolve(names, list(table)) for names in (x, y, by))
    ax = axes(ax)
    for number, (key, rows) in enumerate(table.groupby(groups) if groups else [((), table)]):
        label = ", ".join(f"{name} = {value}" for name, value in zip(groups, key, strict=True))
        rows = rows.sort_values(x)
        ax.plot(rows[x], rows[y], markersize=3, label=literal(label), **series(number))
    ax.set(xlabel=literal(_AXES.get(x, x)), ylabel=literal(_AXES.get(y, y)))
    if groups:
        ax.legend(frameon=False)
    return ax


def plot_sampling(survey: HatcherySurvey, ax: Axes | None = None) -> Axes:
    """Plot each sample's carcasses, by whether they were marked and whether they were genotyped."""
    ax, samples = axes(ax), [sample for _, sample in survey.parts]
    fish = np.array([[s.n1, s.untraced[0], s.n2, s.untraced[1]] for s in samples])
    names = [literal(name) for name in survey.samples["sample"]]
    labels = [
        "Marked, genotyped",
        "Marked, not genotyped",
        "Unmarked, genotyped",
        "Unmarked, not genotyped",
    ]
    if not fish[:, 2].any() and (
        releases_of(survey.hatcheries).marks_are_tags or not fish[:, 0].any()
    ):
        labels = ["Marked, release known", "Marked", "", "Unmarked"]
    for k in np.flatnonzero(fish.any(axis=0)).tolist():
        label = labels[k]
        look = {"color": series(k // 2)["color"], "alpha": 0.4 if k % 2 else 1.0}
        ax.barh(names, fish[:, k], left=fish[:, :k].sum(axis=1), label=label, **look)
    ax.set(xlabel="Carcasses", ylabel="Sample", ylim=(len(names) - 0.4, -0.6))
    ax.legend(frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax


def headline(survey: HatcherySurvey, estimate: Estimate, summary: Summary) -> tuple[str, str]:
    """Give the answer in a sentence, and what it covers."""
    total, count = summary([]), len(survey.samples)
    unlisted = "an unmarked fish from any other counts as wild."
    if estimate.options.get("numbers"):
        hatchery, wild = (figure(row, "fish") for _, row in total.iterrows())
        covers = f"Hatchery spawners are those of the listed hatcheries: {unlisted}"
        return f"Hatchery spawners numbered {hatchery}, and wild ones {wild}.", covers
    covers = "That is a share of the spawners whose carcasses could be sampled, and of the listed "
    covers += f"hatcheries only: {unlisted}"
    if count > 1:
        weights = "spawners" if survey.weighted else "carcasses"
        covers += f" It averages {count} samples by their {weights}."
    return f"The hatchery share of the spawners was {figure(total.iloc[0], '%')}.", covers


def particulars(survey: HatcherySurvey, estimate: Estimate) -> Iterator[str]:
    """Give the sentences of the methods that depend on the survey or the options."""
    by_marks = releases_of(survey.hatcheries).marks_are_tags
    tagged = survey.hatcheries["pbt_fraction"].any() and not by_marks
    if survey.inspections:
        yield "Mark fractions that were estimated from inspected fish carried their binomial error."
    else:
        yield "The marked fraction of each release was taken as known."
    if tagged:
        yield "The tagged fraction of each release was taken as known."
    if tagged and BOTH in survey.hatcheries:
        yield "So was the fraction with both, in place of the paper's independent marks and tags."
    if by_marks:
        yield "A marked carcass's release was told by its mark or its age, in place of parentage."
    if survey.weighted:
        error = survey.samples["spawners_cv"].any()
        known = "with their stated errors" if error else "which were taken as known"
        yield f"Samples were weighted by their spawners, {known}."


def panels(survey: HatcherySurvey, estimates: Sequence[Estimate], level: float) -> Iterator[Panel]:
    """Give the design's own figures for the report."""
    yield Panel("The carcasses, by what is known of them.", partial(plot_sampling, survey))
    if releases_of(survey.hatcheries).marks_are_tags or not survey.hatcheries["pbt_fraction"].any():
        return
    with suppress(InputError):  # With no estimate, or one of 0, there is nothing to plan from.
        rows, last = survey.parts[-1]
        shares, names = fitted_shares(survey)[0][-1][:-1], survey.release_names[rows]
        assumed = survey.hatcheries[rows].assign(proportion=shares, hatchery=names)
        assumed = assumed[assumed["proportion"] > 0]
        tests = np.unique(np.round(np.geomspace(1, max(last.carcasses, 1), 30)))
        over = {"carcasses": [last.carcasses, 2 * last.carcasses], "genotyped": list(tests)}
        caption = (
            f"Planning: the CV to expect at the shares of sample {assumed['sample'].max()}, "
            "with the best split of genotyping between marked and unmarked fish. The dotted line "
            "is the number that was genotyped."
        )
        yield Panel(caption, partial(_plot_effort, sweep(assumed, over), last.n1 + last.n2))


def _plot_effort(table: pd.DataFrame, genotyped: float, ax: Axes) -> Axes:
    plot_sweep(table, "genotyped", by="carcasses", ax=ax)
    ax.axvline(genotyped, color=GREY, linestyle=":")
    ax.set(xscale="log", ylim=(0, None))
    return ax

"""Use each design's ``model`` at PyMC's defaults, and rewrite what docs/pymc.md shows of it.

python -m benchmarks.workflow
"""

import argparse

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import fishtally as ft
from benchmarks.pages import DOCS, markdown, publish
from fishtally._compat import group, pm
from fishtally.report.style import GREY, axes, series

EXAMPLES = {
    "chinook-1989": ("recovered", "tags in a cell"),
    "steelhead-simulated": ("fish", "fish of a group in a stratum"),
    "hatchery-decade": ("carcasses", "carcasses of a kind in a sample"),
    "swordfish-simulated": ("aged", "fish of an age in a length class"),
    "coho-troll": ("recovered", "tags in a cell"),
}


def plot_counts(ax, draws, seen):
    """Rank each data set's counts, largest first."""
    for number, counts in enumerate([*draws[:40], seen]):
        ranked = np.sort(counts, axis=None)[::-1]
        look = {
            "color": GREY,
            "alpha": 0.35,
            "linewidth": 0.8,
            "label": "prior draws" * (not number),
        }
        if counts is seen:
            look = {"color": series(1)["color"], "linewidth": 2, "label": "the example's data"}
        ax.plot(np.arange(len(ranked)) + 1, ranked, **look)
    ax.set_yscale("symlog", linthresh=1, linscale=0.4)
    ax.set(xscale="log", xlabel="Rank", ylim=(0, None))


def draw_graphs():
    """Draw each design's model, for its page of the manual."""
    for example in [*EXAMPLES, "sacramento-winter"]:
        survey = ft.datasets.load(example)
        # With a third trait, the model has too many cells to record `composition`.
        options = {"traits": ["age", "stock"]} if survey.design == "escapement" else {}
        model = getattr(ft.hierarchical, survey.design).model(survey, **options)
        graph = pm.model_to_graphviz(model)
        graph.attr(dpi="70")
        (DOCS / "images" / f"{survey.design}-graph.png").write_bytes(graph.pipe("png"))


def draw_pooling():
    """Draw the README's picture."""
    survey, figure = (
        ft.datasets.load("chinook-1989"),
        Figure(figsize=(7, 5.5), layout="constrained"),
    )
    both = [ft.estimate(survey, method, seed=1) for method in ("closed-form", "hierarchical")]
    ft.report.plot_intervals(*both, by=["cohort", "stratum"], ax=figure.add_subplot())
    figure.savefig(DOCS / "images" / "pooling.png", dpi=90)


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    draw_graphs()
    draw_pooling()
    figure, rows = Figure(figsize=(11, 5.6), layout="constrained"), []
    for place, (example, (name, label)) in enumerate(EXAMPLES.items(), 1):
        survey = ft.datasets.load(example)
        with getattr(ft.hierarchical, survey.design).model(survey):
            prior = pm.sample_prior_predictive(random_seed=1)
            diverging = group(pm.sample(random_seed=1), "sample_stats")["diverging"]
        ax = axes(figure.add_subplot(2, 3, place))
        draws = group(prior, "prior_predictive")[name].to_numpy()[0]
        plot_counts(ax, draws, group(prior, "observed_data")[name].to_numpy())
        ax.set(title=example, ylabel=label.capitalize())
        rows.append(
            {
                "example": f"`{example}`",
                "divergences": f"{int(diverging.sum())} of {diverging.size:,}",
            }
        )
    figure.legend(
        *ax.get_legend_handles_labels(), loc="center", bbox_to_anchor=(0.85, 0.25), frameon=False
    )
    figure.savefig(DOCS / "images" / "prior-predictive.png", dpi=90)
    publish(
        "pymc.md",
        "workflow",
        markdown(
            pd.DataFrame(rows).rename(
                columns={"divergences": f"divergences, PyMC {pm.__version__}"}
            )
        ),
    )


if __name__ == "__main__":
    main()

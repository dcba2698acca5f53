"""Coverage of catch-weighted age compositions, for docs/designs/age.md.

    python -m benchmarks.weighted_ages

Each of five years of Atka mackerel is a population, whose hauls are drawn again within strata
with their catches, lengths and ages. One haul holds up to a sixth of a year's catch.
"""

import numpy as np
import pandas as pd

import fishtally as ft
from benchmarks.pages import RESULTS, markdown, publish
from benchmarks.scenarios import DATA

REPLICATES = 200
KINDS = {"rare (under 1%)": 0, "1 to 5%": 0.01, "common (5% or more)": 0.05}


def study(weighted_key):
    survey = ft.read_age(
        DATA / "age" / "atka-mackerel",
        each="year",
        shared_key=True,
        weighted_key=weighted_key,
        class_edges=[0, 27, *range(30, 49, 2), np.inf],
        plus_age=11,
    )
    table = ft.validation.coverage(
        survey, ["jackknife", "posterior"], level=0.9, replicates=REPLICATES, seed=1, draws=1000
    ).table.query("truth > 0")
    kind = pd.cut(table["truth"], [*KINDS.values(), 1], labels=list(KINDS), right=False)
    return table.assign(key="weighted" if weighted_key else "plain", ages=kind)


def main():
    table = pd.concat([study(False), study(True)])
    found = table.groupby(["key", "method", "ages"], observed=True)["coverage"].agg(["mean", "min"])
    found.to_csv(RESULTS / "age-weighted.csv", float_format="%.4g")
    text = found.apply(lambda row: f"{row['mean']:.3f} ({row['min']:.2f})", axis=1)
    shown = text.unstack().iloc[:, ::-1].reset_index()
    print(shown.to_string())
    publish("designs/age.md", "weighted", markdown(shown))


if __name__ == "__main__":
    main()

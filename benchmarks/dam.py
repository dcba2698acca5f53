"""Measure coverage with every stage at a dam, and rewrite the table in the escapement page.

    python -m benchmarks.dam [unpooled|hierarchical...] [--jobs 2] [--checkpoints FOLDER]

Parts that are not named keep their rows.
"""

import argparse
from functools import partial
from pathlib import Path

import pandas as pd

import fishtally as ft
from benchmarks.pages import RESULTS, markdown, publish
from tests.support.dam import TOTAL, Dam

LEVEL = 0.9
PARTS = {
    "unpooled": (["closed-form", "bootstrap", "posterior"], 500),
    "hierarchical": (["hierarchical"], 160),
}
NUTS = {"draws": 2000, "progress": False, "sampler": {"tune": 200, "cores": 1}}


def total_and_stocks(method, survey, seed):
    options = {"closed-form": {}, "hierarchical": NUTS}.get(method, {"draws": 1000})
    result = ft.estimate(survey, method, seed=seed, **options)
    if result.diagnostics and not result.diagnostics.passed:
        raise RuntimeError("The sampler did not converge.")
    total = result.summary([], LEVEL).assign(stock=TOTAL)
    return pd.concat([total, result.summary("stock", LEVEL)], ignore_index=True)


def study(methods, replicates, **options):
    estimators = {method: partial(total_and_stocks, method) for method in methods}
    return ft.validation.coverage(
        Dam(), estimators, by="stock", level=LEVEL, replicates=replicates, seed=1, **options
    )


def row(table):
    cells = {
        "wild total" if item.stock == TOTAL else f"stock {item.stock}": (
            f"{item.coverage:.3f} ({item.coverage_mcse:.3f})"
        )
        for item in table.itertuples()
    }
    first = table.iloc[0]
    failed = f", {first.failed:.1%} failed" * bool(first.failed)
    return {"method": f"`{first.method}`", "surveys": f"{first.replicates:,}{failed}"} | cells


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--checkpoints", type=Path)
    arguments = parser.parse_args()
    paths = {part: RESULTS / f"dam-{part}.csv" for part in PARTS}
    for part in arguments.parts:
        checkpoint = arguments.checkpoints and arguments.checkpoints / f"dam-{part}.jsonl"
        found = study(*PARTS[part], jobs=arguments.jobs, checkpoint=checkpoint).table
        print(found.to_string(index=False), flush=True)
        found.assign(replicates=PARTS[part][1]).to_csv(
            paths[part], index=False, float_format="%.5g"
        )
    table = pd.concat(pd.read_csv(path) for path in paths.values() if path.exists())
    rows = [row(own) for _, own in table.groupby("method", sort=False)]
    publish("designs/escapement.md", "dam", markdown(pd.DataFrame(rows)))


if __name__ == "__main__":
    main()

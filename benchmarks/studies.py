"""Run the coverage studies, and rewrite the table in docs/choosing.md.

    python -m benchmarks.studies [DESIGN[:SCENARIO]...] [--jobs 2] [--checkpoints FOLDER]

Scenarios that are not named keep their rows. With checkpoints, an interrupted run resumes.
"""

import argparse
from importlib import import_module
from pathlib import Path

import fishtally as ft
from fishtally.designs import DESIGNS

RESULTS = Path(__file__).parent / "results"
SEED = 1


def scenarios(design):
    return import_module(f"benchmarks.scenarios.{design}").SCENARIOS


def run(design, scenario, jobs, checkpoints):
    stem = f"{design}-{scenario.name}"
    result = ft.validation.coverage(
        scenario.population(),
        scenario.methods,
        by=scenario.by,
        level=scenario.level,
        replicates=scenario.replicates,
        seed=SEED,
        jobs=jobs,
        checkpoint=checkpoints / f"{stem}.jsonl" if checkpoints else None,
        **scenario.options,
    )
    print(stem, result, sep="\n", flush=True)
    worst = result.table.groupby("method")["coverage"].min()
    table = result.overall.assign(worst_coverage=result.overall["method"].map(worst))
    RESULTS.mkdir(exist_ok=True)
    table = table.assign(level=scenario.level, replicates=scenario.replicates)
    table.to_csv(RESULTS / f"{stem}.csv", index=False, float_format="%.5g")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(DESIGNS))
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--checkpoints", type=Path)
    arguments = parser.parse_args()
    for name in arguments.names:
        design, _, only = name.partition(":")
        for scenario in scenarios(design):
            if only in ("", scenario.name):
                run(design, scenario, arguments.jobs, arguments.checkpoints)


if __name__ == "__main__":
    main()

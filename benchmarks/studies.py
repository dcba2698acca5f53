"""Run the coverage studies, and rewrite the table in docs/choosing.md.

    python -m benchmarks.studies [DESIGN[:SCENARIO]...] [--jobs 2] [--checkpoints FOLDER]

Scenarios that are not named keep their rows. With checkpoints, an interrupted run resumes.
"""

import argparse
from importlib import import_module
from pathlib import Path

import pandas as pd

import fishtally as ft
from benchmarks.pages import RESULTS, markdown, publish
from fishtally.designs import DESIGNS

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


def _score(row):
    error = float(f"{row.interval_score_mcse:.2g}")
    return f"{row.interval_score:.4g} ({error:g})"


def table(design):
    rows = []
    for scenario in scenarios(design):
        if not (path := RESULTS / f"{design}-{scenario.name}.csv").exists():
            continue
        results = pd.read_csv(path)
        first = results.iloc[0]
        title = f"{scenario.description}; {first.level:.0%} intervals, {first.replicates:,} surveys"
        for number, row in results.iterrows():
            trouble = [f"{row.failed:.1%} failed"] * (row.failed > 0)
            trouble += [f"{row.unconverged} unconverged"] * (row.unconverged > 0)
            joint = [f"all jointly {row.joint_coverage:.2f}"] if "joint_coverage" in row else []
            rows.append(
                {
                    "population": "" if number else title,
                    "method": f"`{row.method}`",
                    "coverage": f"{row.coverage:.3f} ({row.coverage_mcse:.3f})",
                    "worst group": f"{row.worst_coverage:.2f}",
                    "interval score": _score(row),
                    "against best": f"{row.interval_score / results.interval_score.min():.2f}",
                    "remarks": ", ".join(joint + trouble),
                }
            )
    return pd.DataFrame(rows)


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
        publish("choosing.md", design, markdown(table(design)))


if __name__ == "__main__":
    main()

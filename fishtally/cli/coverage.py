"""Score each method over many simulated surveys."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from fishtally.cli import options as o
from fishtally.cli.inputs import Job


def coverage(
    job: Job,
    method: Annotated[
        list[str] | None,
        Option(
            metavar="NAME[,NAME...]", help="The methods to score. Default: all but hierarchical."
        ),
    ] = None,
    by: o.By = None,
    level: o.Level = 0.95,
    joint: Annotated[bool, Option("--joint", help="Also score the joint intervals.")] = False,
    replicates: Annotated[int, Option(help="Surveys to simulate.")] = 1000,
    seed: o.Seed = None,
    draws: o.Draws = None,
    jobs: Annotated[int, Option(help="Worker processes; -1 uses every core.")] = 1,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")
    ] = None,
    checkpoint: Annotated[
        Path | None,
        Option(metavar="FILE.jsonl", help="Save replicates here, and resume from them."),
    ] = None,
    style: o.Format = o.Style.table,
    out: o.TableOut = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Score methods on surveys simulated from a population, or from one fitted to your survey."""
    from fishtally import validation
    from fishtally.cli import output
    from fishtally.storage.tables import write_tables
    from fishtally.surveys.survey import Survey

    output.check_destinations(job.inputs.files, {"--out": out}, overwrite)
    source = job.read(kinds=("survey", "population"))
    implied = job.implied(source, job.groups(by)) if isinstance(source, Survey) else {}
    result = validation.coverage(
        source,
        o.names(method),
        by=job.groups(by),
        level=level,
        joint=joint,
        replicates=replicates,
        seed=seed,
        draws=draws,
        jobs=jobs,
        scheduler=scheduler,
        checkpoint=checkpoint,
        **{**implied, **job.options},
    )
    if out:
        write_tables({"by group": result.table, "overall": result.overall}, out)
    if style == o.Style.table:
        errors = [name for name in result.table if name.endswith("_mcse")]
        output.show(result.table.drop(columns=errors), style)
        print("\nOver all groups, with Monte Carlo errors (--format csv has them for each group)")
    output.show(result.overall if style == o.Style.table else result.table, style)
    output.notes([*result.notes, *job.unchecked, *output.seed_notes(result.seed)])
    if (result.overall["failed"] == 1).all():
        raise Exit(1)

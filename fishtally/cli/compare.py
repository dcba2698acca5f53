"""Compare complete, partial and no pooling, with and without covariates."""

from typing import Annotated

from typer import Exit, Option

from fishtally.cli import options as o
from fishtally.cli.inputs import Job


def compare(
    job: Job,
    seed: o.Seed = None,
    draws: Annotated[int, Option(help="Posterior draws for each fit.")] = 2000,
    folds: Annotated[int, Option(help="The most refits of each model.")] = 5,
    style: o.Format = o.Style.table,
    out: o.TableOut = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Rank complete, partial and no pooling by how well they predict what is left out.

    With --covariate, each is tried with and without. Exits with 1 if a fit did not converge.
    """
    from fishtally.cli import output
    from fishtally.storage.tables import write_tables
    from fishtally.validation import compare_models

    output.check_destinations(job.inputs.files, {"--out": out}, overwrite)
    survey = job.read()
    result = compare_models(survey, seed=seed, draws=draws, folds=folds, **job.options)
    if out:
        write_tables({"models": result.table, "pointwise": result.pointwise.reset_index()}, out)
    output.show(result.table, style)
    output.notes([*survey.all_notes(), *result.notes, *output.seed_notes(result.seed)])
    output.say(result.conclusion)
    if not result.reliable:
        raise Exit(1)

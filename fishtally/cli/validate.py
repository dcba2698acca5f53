"""Check that the methods agree on one survey."""

from typing import Annotated

from typer import Exit, Option

from fishtally.cli import options as o
from fishtally.cli.inputs import Job


def validate(
    job: Job,
    by: o.By = None,
    seed: o.Seed = None,
    draws: Annotated[int, Option(help="Bootstrap replicates and posterior draws.")] = 4000,
    simulations: Annotated[int, Option(help="Surveys to simulate.")] = 500,
    pymc: Annotated[
        bool, Option(help="Check through the PyMC models. Without them it is quick, and weaker.")
    ] = True,
    style: o.Format = o.Style.table,
    out: o.TableOut = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Check the analytic estimates and standard errors.

    Exits with 1 if any group differs, or none
    could be judged.
    """
    from fishtally.cli import output
    from fishtally.storage.tables import write_tables
    from fishtally.validation import agreement

    output.check_destinations(job.inputs.files, {"--out": out}, overwrite)
    settings = {
        "seed": seed,
        "draws": draws,
        "simulations": simulations,
        "progress": True,
        "pymc": pymc,
    }
    survey, groups = job.read(), job.groups(by)
    options = {**job.implied(survey, groups), **job.options}
    result = agreement(survey, groups, **settings, **options)  # type: ignore[arg-type]
    if out:
        write_tables({"agreement": result.table, "details": result.details}, out)
    output.show(result.table, style)
    output.notes([*result.notes, *job.unchecked, *output.seed_notes(result.seed)])
    output.say(result.conclusion)
    if not result.passed:
        raise Exit(1)
